"""The keys of an equilibrium study, and the game that each of its variants makes of a scenario."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from scenarios.base import Input, IsoDate, Names, matching
from scenarios.errors import InputError, Located, listed, suggestion
from scenarios.kinds.genco import ExchangeStrategy, PriceMakerStrategy
from scenarios.scenario import Scenario
from scenarios.validation import validate
from simulation.studies.given import BaseScenario, Overrides, load_variant
from simulation.studies.kind import Inputs
from simulation.studies.variants import Varied

_MOST_UNNAMED_FIRMS = 20


class Search(Input):
    """Who responds, and how. A variant may set any of these keys beside those of the scenario."""

    firms: Names = ()
    """The GenCos that respond, in this order; `*` and `?` match as usual. Absent: all, the largest first."""
    offers: Literal["prices", "quantities", "both"] | None = None
    """What a firm chooses. Absent: `both`, or what a firm's own strategy `price_maker` says."""
    order: Literal["forward", "reversed"] = "forward"
    """`reversed` gives the last firm the first turn."""
    first_offers: Literal["cost", "sold", "highest"] | None = None
    """All at cost; only what sells at cost; or nothing below the highest price that may be asked.
    Absent: `sold` for a firm that offers quantities alone, and `cost` for the others."""
    tolerance: Annotated[float, Field(ge=0, le=0.5)] = 1e-4
    """A firm keeps its offers unless others add more than this share of its profit."""
    undercut: Annotated[float, Field(ge=0, le=0.5)] = 0.1
    """A firm that cuts a price goes this share of its mark-up further, to shorten price wars."""
    max_rounds: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """Absent: 100 in a convex market. Otherwise 8, or 3 where there are more than 50 assets."""


class _Subject(Input):
    scenario: BaseScenario
    """A built-in name, a YAML file, a case, or a scenario written out. From Python, also a loaded one."""
    set: Overrides = Field(default_factory=dict)
    """Values by dotted path, for all variants."""
    dates: tuple[IsoDate, ...] = ()
    """The days to study, each on its own. Absent: all of the scenario's."""


class EquilibriumStudy(Search, Varied, _Subject):
    pass


@dataclass(frozen=True)
class Game:
    """`firms` are in the order of their turns. In `scenario`, each has the strategy `price_maker`."""

    scenario: Scenario
    firms: Mapping[str, PriceMakerStrategy]
    search: Search
    dates: list[date]


def _firms(scenario: Scenario, search: Search) -> list[str]:
    """Neither the default order nor that within a pattern depends on the order of the scenario's rows."""
    size: Counter[str] = Counter()
    for unit in scenario.units:
        size[str(unit.owner)] += round(unit.max_mw)
    for plant in scenario.renewables:
        size[str(plant.owner)] += round(scenario.scaled(plant, plant.mw, scenario.settled_hours).max())
    gencos = sorted(size, key=lambda name: (-size[name], name))
    if not gencos:
        raise InputError("the scenario has no GenCo, so no firm can respond")
    if not search.firms and len(gencos) > _MOST_UNNAMED_FIRMS:
        raise InputError(
            f"the scenario has {len(gencos):,} GenCos, and each would take a turn in every round; give its "
            "plants to a few firms under `agents` and name those in `firms`, or say `firms: ['*']`"
        )
    kinds = {agent.name: agent.kind for agent in scenario.agents}
    named: list[str] = []
    for pattern in search.firms or ["*"]:
        if kinds.get(pattern, "genco") != "genco":
            raise InputError(f"firms: '{pattern}' is of kind {kinds[pattern]}, and only GenCos can respond")
        if not (matches := matching(pattern, gencos)):
            raise InputError(
                f"firms: there is no GenCo '{pattern}'{suggestion(pattern, gencos)}; "
                "a variant in which a firm is taken over can set its own `firms`"
            )
        named += matches
    names = list(dict.fromkeys(named))
    return names[::-1] if search.order == "reversed" else names


def _refusals(scenario: Scenario, firms: list[str], search: Search) -> Iterator[str]:
    if others := [
        a.name for a in scenario.agents if isinstance(a.strategy, ExchangeStrategy) and a.name not in firms
    ]:
        yield (
            f"firms: the strategy `exchange` of {listed(others)} commits units after the auction, which no "
            "best response allows for; name them in `firms`, or give them another strategy"
        )
    if search.first_offers == "sold" and search.offers == "prices":
        yield "first_offers: `sold` withholds capacity, which `offers: prices` does not allow"


def _dates(scenario: Scenario, wanted: tuple[date, ...]) -> list[date]:
    for day in wanted:
        if day not in scenario.dates:
            raise InputError(
                f"dates: {day} is not among the scenario's days, {scenario.start} to {scenario.dates[-1]}"
            )
    return sorted(set(wanted)) or scenario.dates


def game_of(settings: EquilibriumStudy, changes: Overrides, inputs: Inputs) -> Game:
    overrides = {**settings.set, **changes}
    own = {key: overrides.pop(key, getattr(settings, key)) for key in Search.model_fields}
    search = validate(Search, Located(inputs.place, **own))
    if overrides.get("real_time.enabled"):
        raise InputError("real_time.enabled: an equilibrium study has the day-ahead market alone")
    try:
        scenario = load_variant(settings.scenario, overrides | {"real_time.enabled": False}, inputs)
    except InputError as error:
        if "real_time.enabled" not in str(error):
            raise
        raise InputError(*error.problems, "an equilibrium study runs without real time") from None
    names = _firms(scenario, search)
    if problems := list(_refusals(scenario, names, search)):
        raise InputError(*problems)
    given = {agent.name: agent.strategy for agent in scenario.agents}
    firms = {}
    for name in names:
        strategy = given[name]
        if not isinstance(strategy, PriceMakerStrategy):
            strategy = PriceMakerStrategy()
        firms[name] = PriceMakerStrategy(
            offers=search.offers or strategy.offers, max_nodes=strategy.max_nodes
        )
    agents = tuple(
        agent.model_copy(update={"strategy": firms[agent.name], "plugin": None})
        if agent.name in firms
        else agent
        for agent in scenario.agents
    )
    dates = _dates(scenario, settings.dates)
    return Game(scenario.model_copy(update={"agents": agents}), firms, search, dates)
