"""Variants of one scenario, each run with the same seeds."""

import tempfile
from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from itertools import product
from math import prod
from typing import Annotated, Self

import pandas as pd
from pydantic import Field, model_validator

from scenarios.base import Input, Name
from scenarios.errors import InputError, suggestion
from scenarios.kinds.genco import CostStrategy
from scenarios.plugins import Plugins
from scenarios.scenario import Scenario
from simulation import audit, runner
from simulation.errors import RunError
from simulation.results import rows_per_day
from simulation.streams import stream
from simulation.studies.given import BaseScenario, Overrides, Value, load_variant, recorded
from simulation.studies.kind import Findings, Frames, Inputs, StudyKind, Task
from simulation.studies.measures import measure_run
from simulation.studies.pairing import CHARTS, compare_variants

_MOST_VARIANTS = 1000
# A longer run goes to a temporary folder. These rows take up to about 200 MB, with their bids.
_MOST_ROWS_IN_MEMORY = 5_000_000


class Variant(Input):
    name: Name
    set: Overrides = Field(default_factory=dict)
    """Values by dotted path, as with `--set`."""


class Replicated(Input):
    scenario: BaseScenario
    """A built-in name, a YAML file, a case, or a scenario written out. From Python, also a loaded one."""
    set: Overrides = Field(default_factory=dict)
    """Values by dotted path, for all variants."""
    replications: Annotated[int, Field(ge=1, le=10_000)] = 5
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """Each replication's seed comes from this."""
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    markups: bool = False
    """Repeat each run with all GenCos bidding at cost, to measure the mark-up on prices."""


class MarketStudy(Replicated):
    variants: Annotated[tuple[Variant, ...], Field(max_length=_MOST_VARIANTS)] = ()
    grid: dict[str, Annotated[tuple[Value, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Lists of values by dotted path. Every combination is run, with each of `variants`."""
    baseline: str | None = None
    """Default: the first variant."""

    def expanded(self) -> dict[str, Overrides]:
        found = {}
        for variant, values in product(self.variants or [None], product(*self.grid.values())):
            chosen = dict(zip(self.grid, values, strict=True))
            name = ", ".join(
                [
                    *([variant.name] if variant else []),
                    *(f"{path}={recorded(value)}" for path, value in chosen.items()),
                ]
            )
            found[name or "base"] = {**(variant.set if variant else {}), **chosen}
        return found

    @model_validator(mode="after")
    def _variants_differ(self) -> Self:
        if (count := max(len(self.variants), 1) * prod(map(len, self.grid.values()))) > _MOST_VARIANTS:
            raise ValueError(f"that makes {count:,} variants, and the limit is {_MOST_VARIANTS:,}")
        if len(names := self.expanded()) < count:
            raise ValueError("two variants have the same name or the same values")
        if self.baseline is not None and self.baseline not in names:
            raise ValueError(
                f"baseline: there is no variant '{self.baseline}'{suggestion(self.baseline, names)}"
            )
        return self


def _measured(scenario: Scenario, plugins: Plugins) -> tuple[pd.DataFrame, list[str]]:
    fits = rows_per_day(scenario) * scenario.days <= _MOST_ROWS_IN_MEMORY
    with nullcontext() if fits else tempfile.TemporaryDirectory() as folder:
        run = runner.run(scenario, folder, plugins=plugins, report=False)
        if failures := audit.check(run).failures:
            raise RunError(f"the run fails its audit: {next(iter(failures.values()))[0]}")
        return measure_run(run), run.summary["warnings"]


def _replicate(
    scenario: Scenario, plugins: Plugins, variant: str, replication: int, seed: int, markups: bool
) -> Frames:
    scenario, key = (
        scenario.model_copy(update={"seed": seed}),
        {"variant": variant, "replication": replication, "seed": seed},
    )
    rows, warnings = _measured(scenario, plugins)
    if markups:
        honest = [
            a.model_copy(update={"strategy": CostStrategy(), "plugin": None}) if a.kind == "genco" else a
            for a in scenario.agents
        ]
        at_cost, _ = _measured(scenario.model_copy(update={"agents": tuple(honest)}), plugins)
        price, cost = (
            found.loc[found["measure"] == "day_ahead_price", "value"].item() for found in (rows, at_cost)
        )
        markup = (price - cost) / abs(cost) if cost else float("nan")
        rows.loc[len(rows)] = {**rows.iloc[0], "measure": "price_markup", "agent": "", "value": markup}
    told = pd.DataFrame(
        {"message": [f"{variant}, replication {replication}: {warning}" for warning in warnings]}, dtype=str
    )
    return {"runs": rows.assign(**key)[[*key, *rows]], "warnings": told}


def replications(settings: Replicated, variants: Mapping[str, Overrides], inputs: Inputs) -> dict[str, Task]:
    """Every variant is read and checked here, before any is run."""
    inputs.check_task_count(
        len(variants) * settings.replications,
        f" ({len(variants):,} variants times {settings.replications:,} `replications`)",
    )
    scenarios = {}
    for name, changes in variants.items():
        if "seed" in (overrides := {**settings.set, **changes}):
            raise InputError(
                f"variant '{name}': the study's own `seed` sets the seeds, so that variants are paired"
            )
        try:
            scenarios[name] = load_variant(settings.scenario, overrides, inputs)
        except InputError as error:
            raise InputError(*(f"variant '{name}': {problem}" for problem in error.problems)) from None
    seeds = {
        n: int(stream(settings.seed, "replication", str(n)).integers(2**53))
        for n in range(1, settings.replications + 1)
    }
    return {
        f"{name}, replication {number}": partial(
            _replicate, scenario, inputs.plugins, name, number, seed, settings.markups
        )
        for number, seed in seeds.items()
        for name, scenario in scenarios.items()
    }


def conclude(settings: MarketStudy, frames: Frames) -> Findings:
    baseline = settings.baseline or next(iter(settings.expanded()))
    return compare_variants(
        frames["runs"], baseline, settings.confidence, frames["warnings"]["message"].tolist()
    )


STUDY = StudyKind(
    MarketStudy,
    lambda settings, inputs: replications(settings, settings.expanded(), inputs),
    conclude,
    CHARTS,
)
