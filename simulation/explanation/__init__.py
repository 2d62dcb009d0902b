"""Why a price was what it was, from a run's stored results. docs/explain.md has the method."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from pathlib import Path

from scenarios.clock import from_minute, midnight
from scenarios.loader import load_outline
from simulation.explanation.explainer import Explainer
from simulation.explanation.facts import Explanation
from simulation.explanation.question import chosen_bus, chosen_market, chosen_minute
from simulation.explanation.stored import Span
from simulation.results import Run, open_run

__all__ = ["Explanation", "explain", "explain_days"]


def explain(
    run: Run | str | Path, time: str | datetime, bus: str | None = None, market: str = "day_ahead"
) -> Explanation:
    """Why a price of a run, or of the run in a folder, was what it was.

    `time` may lie anywhere in a period, and is in the market's zone unless it has an offset. With no `bus`,
    the price is the mean over the buses, weighted by consumption. `market` is `day_ahead` or `real_time`.

    >>> import gridagora
    >>> run = gridagora.run("six-bus", overrides={"days": 1})
    >>> why = gridagora.explain(run, "2030-06-03 18:00", bus="City")
    >>> why.complete, why.set_by[0], why.binding_lines
    (True, 'gas_combined', ['mill_city'])
    """
    if not isinstance(run, Run):
        folder, run = run, open_run(run)
        run.scenario = load_outline(Path(folder) / "scenario.yaml")
    market, bus, minute = chosen_market(run, market), chosen_bus(run, bus), chosen_minute(run, time)
    scenario = run.scenario
    day = from_minute(minute, scenario.timezone).date()
    minutes = scenario.real_time.minutes if market == "real_time" else 60
    return Explainer(Span(run, [day]), market, bus).explain(
        (minute - midnight(day, scenario.timezone)) // minutes
    )


def explain_days(
    run: Run, days: Sequence[date] | None = None, market: str = "day_ahead", buses: bool = False
) -> Iterator[Explanation]:
    """The mean price of each period of some consecutive days, or of all, as `explain` gives it.

    With `buses`, a period whose prices differ also has each bus's first sentences in `by_bus`.
    """
    market, wanted = chosen_market(run, market), set(run.days if days is None else days)
    for span in filter(None, ([day for day in span if day in wanted] for span in run.spans)):
        explainer = Explainer(Span(run, span), market, None)
        for period in explainer.periods:
            yield explainer.explain(period, buses)
