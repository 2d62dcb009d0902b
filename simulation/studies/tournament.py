"""One agent tries each of a list of strategies in the live market, so that its effect on prices counts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from scenarios.base import Name
from simulation.report.page import show_number
from simulation.report.style import signed_bars
from simulation.studies.given import recorded
from simulation.studies.kind import Chart, Findings, Frames, Inputs, StudyKind, Task
from simulation.studies.market import Replicated, replications
from simulation.studies.measures import currency_of
from simulation.studies.pairing import CHARTS, compare_variants, interval, verdict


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

    @model_validator(mode="after")
    def _strategies_differ(self) -> Self:
        if len(self.entrants()) < len(self.strategies):
            raise ValueError("strategies: one is given twice")
        return self


def tasks(settings: Tournament, inputs: Inputs) -> Mapping[str, Task]:
    path = f"agents.{settings.agent}.strategy"
    return replications(
        settings, {name: {path: strategy} for name, strategy in settings.entrants().items()}, inputs
    )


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
    found = compare_variants(frames, next(iter(settings.entrants())), settings.confidence)
    ranks = _ranking(settings, frames["runs"])
    currency = currency_of(frames["runs"])
    answer = [
        f"{settings.agent} earns most with {ranks['strategy'][0]}: "
        f"{show_number(ranks['profit'][0])} {currency} on average."
    ]
    answer += [
        f"{row.strategy} leads {following} by {show_number(row.lead_over_next)} {currency}"
        + (
            ""
            if pd.isna(row.low)
            else f", {settings.confidence:.0%} interval {show_number(row.low)} to {show_number(row.high)}"
        )
        + f": {row.verdict}."
        for row, following in zip(ranks.itertuples(), ranks["strategy"][1:7], strict=False)
    ]
    return replace(
        found,
        answer=[*answer, *found.figures["cautions"]],
        tables={"ranking": ranks, **found.tables},
        figures={**found.figures, "ranking": ranks.to_dict("records")},
        shown={"ranking": "The ranking", **found.shown},
    )


STUDY = StudyKind(
    Tournament,
    tasks,
    conclude,
    (Chart("ranking", "Profit by strategy", "Means over the replications.", ranking, "ranking"), *CHARTS),
)
