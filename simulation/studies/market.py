"""Variants of one scenario, each run with the same seeds."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from scenarios.base import Input, NonNegative
from scenarios.errors import InputError
from scenarios.kinds.genco import CostStrategy
from scenarios.plugins import Plugins
from scenarios.scenario import Scenario
from simulation import audit, runner
from simulation.day_results import DayResults
from simulation.errors import RunError
from simulation.results import Run, rows_per_day
from simulation.streams import stream
from simulation.studies.account import account_of
from simulation.studies.contest import SOCIAL_COST_OF_CARBON, Contest
from simulation.studies.given import BaseScenario, Overrides, load_variant
from simulation.studies.kind import Findings, Frames, Inputs, StudyKind, Task
from simulation.studies.learning import learning_curves
from simulation.studies.measures import measure_run
from simulation.studies.reactions import describe
from simulation.studies.variant_findings import CHARTS, compare_variants
from simulation.studies.variants import Varied
from simulation.summary import Summary, add_day, opening_summary

# A longer run goes to a temporary folder. These rows take up to about 200 MB, with their bids.
_MOST_ROWS_IN_MEMORY = 5_000_000
REPORTING_KEYS = ("confidence", "social_cost_of_carbon")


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
    burn_in_days: Annotated[int, Field(ge=0, le=3659)] = 0
    """Days in which bidders learn and nothing is measured. The scenario's `days` follow them."""
    social_cost_of_carbon: NonNegative = SOCIAL_COST_OF_CARBON
    """The harm of a tonne of CO2, in the scenario's money. It counts in welfare, and in no bid."""


class MarketStudy(Varied, Replicated):
    pass


def seed_of(study_seed: int, replication: int) -> int:
    return int(stream(study_seed, "replication", str(replication)).integers(2**53))


def simulate_measured(
    scenario: Scenario, folder: Path | None, plugins: Plugins, burn_in_days: int, **options: Any
) -> tuple[Run, Summary | None]:
    """A run, and a summary of its days after the burn-in if it has one."""
    totals = opening_summary(scenario, {}, {}) if burn_in_days else None

    def count(results: DayResults) -> None:
        if totals and (results.day - scenario.start).days >= burn_in_days:
            add_day(totals, results, scenario)

    return runner.simulate(scenario, folder, plugins, on_day=count, **options), totals


@contextmanager
def _audited(scenario: Scenario, plugins: Plugins, burn_in_days: int) -> Iterator[tuple[Run, Summary | None]]:
    fits = rows_per_day(scenario) * scenario.days <= _MOST_ROWS_IN_MEMORY
    with nullcontext() if fits else tempfile.TemporaryDirectory() as folder:
        run, totals = simulate_measured(scenario, Path(folder) if folder else None, plugins, burn_in_days)
        if failures := audit.check(run).failures:
            raise RunError(f"the run fails its audit: {next(iter(failures.values()))[0]}")
        yield run, totals


def _measured(scenario: Scenario, plugins: Plugins, burn_in_days: int = 0) -> tuple[pd.DataFrame, list[str]]:
    with _audited(scenario, plugins, burn_in_days) as (run, totals):
        return measure_run(run, totals), run.summary["warnings"]


def _replicate(
    scenario: Scenario,
    plugins: Plugins,
    variant: str,
    replication: int,
    seed: int,
    markups: bool,
    burn_in_days: int,
) -> Frames:
    scenario = scenario.model_copy(update={"seed": seed})
    key = {"variant": variant, "replication": replication, "seed": seed}
    with _audited(scenario, plugins, burn_in_days) as (run, totals):
        rows = measure_run(run, totals)
        account = account_of(run, totals)
        warnings = run.summary["warnings"]
        curves = learning_curves(run, burn_in_days)
    if markups:
        honest = [
            a.model_copy(update={"strategy": CostStrategy(), "plugin": None}) if a.kind == "genco" else a
            for a in scenario.agents
        ]
        at_cost, _ = _measured(scenario.model_copy(update={"agents": tuple(honest)}), plugins, burn_in_days)
        price, cost = (
            found.loc[found["measure"] == "day_ahead_price", "value"].item() for found in (rows, at_cost)
        )
        markup = (price - cost) / abs(cost) if cost else float("nan")
        rows.loc[len(rows)] = {**rows.iloc[0], "measure": "price_markup", "agent": "", "value": markup}
    told = pd.DataFrame(
        {"message": [f"{variant}, replication {replication}: {warning}" for warning in warnings]}, dtype=str
    )
    frames = {"runs": rows.assign(**key)[[*key, *rows]], "warnings": told}
    frames |= {name: own.assign(variant=variant, replication=replication) for name, own in account.items()}
    if curves is not None:
        frames["learning_curves"] = curves.assign(**key)[[*key, *curves]]
    return frames


def load_with_burn_in(settings: Replicated, name: str, changes: Overrides, inputs: Inputs) -> Scenario:
    """The variant with these changes, made longer by the burn-in."""
    if "seed" in (overrides := {**settings.set, **changes}):
        raise InputError(
            f"variant '{name}': the study's own `seed` sets the seeds, so that variants are paired"
        )
    place = f"variant '{name}'"
    try:
        scenario = load_variant(settings.scenario, overrides, inputs)
        if settings.burn_in_days:
            days = scenario.days + settings.burn_in_days
            place += f", which runs for {days} days with its burn_in_days"
            scenario = load_variant(settings.scenario, {**overrides, "days": days}, inputs)
    except InputError as error:
        raise InputError(*(f"{place}: {problem}" for problem in error.problems)) from None
    return scenario


def replications(settings: Replicated, variants: Mapping[str, Overrides], inputs: Inputs) -> dict[str, Task]:
    """Every variant is read and checked here, before any is run."""
    inputs.check_task_count(
        len(variants) * settings.replications,
        f" ({len(variants):,} variants times {settings.replications:,} `replications`)",
    )
    scenarios = {name: load_with_burn_in(settings, name, own, inputs) for name, own in variants.items()}
    inputs.frames.update(describe(scenarios))
    inputs.scenarios.update(scenarios)
    seeds = {number: seed_of(settings.seed, number) for number in range(1, settings.replications + 1)}
    return {
        f"{name}, replication {number}": partial(
            _replicate, scenario, inputs.plugins, name, number, seed, settings.markups, settings.burn_in_days
        )
        for number, seed in seeds.items()
        for name, scenario in scenarios.items()
    }


def conclude(settings: MarketStudy, frames: Frames) -> Findings:
    baseline = settings.baseline or next(iter(settings.expanded()))
    contest = Contest(frames, baseline, settings.confidence, settings.social_cost_of_carbon, varied=settings)
    return compare_variants(contest)


STUDY = StudyKind(
    MarketStudy,
    lambda settings, inputs: replications(settings, settings.expanded(), inputs),
    conclude,
    CHARTS,
    reporting_keys=REPORTING_KEYS,
)
