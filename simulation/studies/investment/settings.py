"""The keys of an investment study, and each variant's scenario and plan."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, ModelWrapValidatorHandler, PrivateAttr, model_validator

from scenarios.assets import DAYS_A_YEAR
from scenarios.errors import InputError, Located, listed
from scenarios.kinds.investment import InvestmentRules
from scenarios.overrides import apply_override
from scenarios.python_values import plain
from scenarios.references import Reading
from scenarios.scenario import Scenario
from scenarios.technologies import block_of, investment_problems, with_assets
from scenarios.validation import describe, validate
from simulation.studies.given import BaseScenario, Overrides, load_variant
from simulation.studies.investment.paths import Paths
from simulation.studies.investment.sampling import Sample
from simulation.studies.kind import Inputs
from simulation.studies.variants import Varied

# A store that takes longer than this to empty moves energy between days.
_LONGEST_STORE_HOURS = 24


class Plan(Paths, InvestmentRules):
    """The keys of the study that a variant may change, beside those of the scenario."""


class InvestmentStudy(Varied, Plan):
    scenario: BaseScenario
    """The base year: a built-in name, a YAML file, a case, or a scenario written out."""
    set: Overrides = Field(default_factory=dict)
    """Values of the scenario by dotted path, for all variants."""
    years: Annotated[int, Field(ge=1, le=60)] = 20
    """The first is the calendar year in which the scenario starts."""
    judged_years: Annotated[int, Field(ge=1, le=60)] | None = None
    """The answer compares the means of so many last years. Absent: the later half."""
    draws: Annotated[int, Field(ge=1, le=1000)] = 4
    """How often each year is simulated, with other outages, forecast errors and days."""
    all_days: bool = False
    """Simulate all of the scenario's days in a row, in place of a `sample`."""
    sample: Sample = Sample()
    full_year_draws: Annotated[int, Field(ge=0, le=1000)] = 0
    """Simulate the last year so many more times on all days, to measure the error of the sample."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """All draws come from this."""
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    # The plan's keys as they were written, since short forms are folded away as they are read.
    _written: dict[str, Any] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _keep_the_plan(cls, given: Any, read: ModelWrapValidatorHandler[Self]) -> Self:
        settings = read(given)
        if isinstance(given, dict):
            settings._written = {key: given[key] for key in Plan.model_fields if key in given}
        return settings

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.judged_years and self.judged_years > self.years:
            raise ValueError(f"judged_years ({self.judged_years}) is more than years ({self.years})")
        if self.all_days and self.full_year_draws:
            raise ValueError("full_year_draws measures the error of a sample, and all_days takes none")
        if self.all_days and self.sample != Sample():
            raise ValueError("all_days takes no sample; give one of the two, or set sample to {}")
        return self

    @property
    def judged(self) -> int:
        return self.judged_years or (self.years + 1) // 2

    @property
    def sample_or_all(self) -> Sample | None:
        return None if self.all_days else self.sample

    def plan_with(self, changes: Overrides, inputs: Inputs) -> tuple[Plan, Located]:
        document = Located(inputs.place, **plain(self._written, inputs.place))
        for path, value in changes.items():
            apply_override(document, path, plain(value, path), f"set {path}")
        return validate(Plan, document, Reading(inputs.folder)), document


@dataclass(frozen=True)
class Design:
    """One variant. Years count from 0."""

    name: str
    base: Scenario
    plan: Plan

    def scenario_in(self, year: int) -> Scenario:
        """With the base year's own assets."""
        return self.plan.scenario_in(self.base, year)

    def calendar_year(self, year: int) -> int:
        return self.base.start.year + year


def _unfit_for_years(scenario: Scenario) -> Iterator[str]:
    for change in scenario.policy.changes:
        if change.action != "outage":
            yield (
                f"policy.changes: '{change.action}' of {listed(change.assets)} would happen again in every "
                "year; let the investors build, and give old plants their `life_years`"
            )


def _unfit_for_a_sample(scenario: Scenario) -> Iterator[str]:
    """What carries something from day to day cannot be judged on single days."""
    remedy = "so single days cannot stand for its year; set all_days: true"
    for reservoir in scenario.reservoirs:
        yield f"the reservoir '{reservoir.name}' keeps water between seasons, {remedy}"
    for store in scenario.storage:
        if store.max_mwh - store.min_mwh > _LONGEST_STORE_HOURS * store.discharge_mw > 0:
            yield f"the store '{store.name}' holds more than {_LONGEST_STORE_HOURS} hours of output, {remedy}"
    for agent in scenario.agents:
        if getattr(agent.strategy, "learns", False):
            yield f"'{agent.name}' learns from day to day with the strategy {agent.strategy.name}, {remedy}"


def _design(settings: InvestmentStudy, name: str, changes: Overrides, inputs: Inputs) -> Design:
    of_plan = {path: value for path, value in changes.items() if path.partition(".")[0] in Plan.model_fields}
    overrides = settings.set | {path: value for path, value in changes.items() if path not in of_plan}
    if "seed" in overrides:
        raise InputError("the study's own `seed` sets the seeds, so that variants are paired")
    base = load_variant(settings.scenario, overrides, inputs)
    plan, document = settings.plan_with(of_plan, inputs)
    if problems := [f"{describe(document, way)}: {cause}" for way, cause in investment_problems(plan, base)]:
        raise InputError(*problems)
    with_blocks = with_assets(base, [*base.assets, *(block_of(one, base) for one in plan.technologies)])
    problems = [*plan.path_problems(with_blocks), *plan.overruled(base, overrides), *_unfit_for_years(base)]
    if not settings.all_days:
        problems += _unfit_for_a_sample(with_blocks)
    if problems:
        raise InputError(*problems)
    return Design(name, base.model_copy(update={"seed": settings.seed}), plan)


def designs(settings: InvestmentStudy, inputs: Inputs) -> list[Design]:
    """Every variant is read and checked here, before any is run."""
    found = []
    for name, changes in settings.expanded().items():
        try:
            found.append(_design(settings, name, changes, inputs))
        except InputError as error:
            raise InputError(*(f"variant '{name}': {problem}" for problem in error.problems)) from None
    first = found[0]
    for design in found:
        if (design.base.start.year, design.base.currency) != (first.base.start.year, first.base.currency):
            raise InputError(
                f"variant '{design.name}': it starts in another year, or has another currency, than "
                f"'{first.name}', so the two cannot be compared"
            )
    return found


def base_year_caution(scenario: Scenario) -> str | None:
    """Whole years of days hold every season equally."""
    years = max(round(scenario.days / DAYS_A_YEAR), 1)
    if abs(scenario.days - years * DAYS_A_YEAR) <= 7:
        return None
    return (
        f"The scenario's {scenario.days:,} day(s) from {scenario.start} are no whole year, but stand for "
        "one. Their seasons and peaks therefore count too much. Set `days` to a whole year."
    )
