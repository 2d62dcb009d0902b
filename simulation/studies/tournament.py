"""One agent tries each of a list of strategies in the live market, so that its effect on prices counts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from scenarios.base import Name
from simulation.report.style import signed_bars
from simulation.studies.contest import Contest
from simulation.studies.given import Overrides, recorded
from simulation.studies.intervals import interval, verdict
from simulation.studies.kind import Chart, Findings, Frames, Inputs, StudyKind, Task
from simulation.studies.market import REPORTING_KEYS, Replicated, replications
from simulation.studies.measures import currency_of
from simulation.studies.variant_findings import CHARTS, compare_variants


def _checked_entrant(strategy: Any) -> Any:
    if not (isinstance(strategy, str | dict) or hasattr(strategy, "bids")):
        raise ValueError(
            f"expected a strategy's name, or its name and settings, found {str(strategy)[:60]!r}"
        )
    return strategy


Entrant = Annotated[
    str | dict[str, Any], PlainValidator(_checked_entrant), PlainSerializer(recorded, when_used="json")
]


class Tournament(Replicated):
    agent: Name
    """One that the scenario lists under `agents`."""
    strategies: Annotated[tuple[Entrant, ...], Field(min_length=2, max_length=100)]
    """As they are written in a scenario. The first is the baseline."""

    def entrants(self) -> dict[str, Any]:
        def label(strategy: Any) -> str:
            given = recorded(strategy)
            given = {"name": given} if isinstance(given, str) else given
            settings = ", ".join(f"{key} {value}" for key, value in given.items() if key != "name")
            return f"{given.get('name')} ({settings})" if settings else str(given.get("name"))

        return {label(strategy): strategy for strategy in self.strategies}

    def expanded(self) -> dict[str, Overrides]:
        return {name: {f"agents.{self.agent}.strategy": own} for name, own in self.entrants().items()}

    @model_validator(mode="after")
    def _strategies_differ(self) -> Self:
        if len(self.entrants()) < len(self.strategies):
            raise ValueError("strategies: one is given twice")
        return self


def tasks(settings: Tournament, inputs: Inputs) -> Mapping[str, Task]:
    return replications(settings, settings.expanded(), inputs)


def _ranking(settings: Tournament, runs: pd.DataFrame) -> pd.DataFrame:
    own = runs[runs["agent"] == settings.agent].pivot(
        index="replication", columns=["measure", "variant"], values="value"
    )
    profits = own["profit"][own["profit"].mean().sort_values(ascending=False, kind="stable").index]
    rows = []
    for rank, name in enumerate(profits, 1):
        lead = interval(profits[name] - profits.iloc[:, min(rank, profits.shape[1] - 1)], settings.confidence)
        said = verdict(*lead, profits[name].mean()) if rank < profits.shape[1] else "last"
        rows.append((rank, name, profits[name].mean(), own["daily_profit_cvar", name].mean(), *lead, said))
    return pd.DataFrame(
        rows,
        columns=[
            "rank",
            "strategy",
            "profit",
            "daily_profit_cvar",
            "lead_over_next",
            "low",
            "high",
            "verdict",
        ],
    )


def ranking(tables: Mapping[str, pd.DataFrame]) -> Figure:
    profits = tables["ranking"].set_index("strategy")["profit"][::-1]
    return signed_bars(profits, f"Mean profit ({currency_of(tables['runs'])})", "Strategy")


def conclude(settings: Tournament, frames: Frames) -> Findings:
    baseline = next(iter(settings.entrants()))
    contest = Contest(frames, baseline, settings.confidence, settings.social_cost_of_carbon, settings.agent)
    found = compare_variants(contest)
    ranks = _ranking(settings, frames["runs"])
    return replace(
        found,
        tables={"ranking": ranks, **found.tables},
        figures={**found.figures, "ranking": ranks.to_dict("records")},
    )


STUDY = StudyKind(
    Tournament,
    tasks,
    conclude,
    (Chart("ranking", "Profit by strategy", "Means over the replications.", ranking, "ranking"), *CHARTS),
    reporting_keys=REPORTING_KEYS,
)
