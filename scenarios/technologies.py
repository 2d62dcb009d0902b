"""Technologies and investors, read together with the scenario in which they build."""

import re
from collections.abc import Iterator, Sequence

from scenarios.assets import Asset, Renewable, ThermalUnit
from scenarios.base import Problem, matching
from scenarios.consistency import find_problems
from scenarios.errors import suggestion
from scenarios.fixed_costs import installed_mw
from scenarios.kinds.base import RESERVED_PREFIXES
from scenarios.kinds.investment import BLOCK_TABLES, InvestmentRules, Investor, Technology
from scenarios.scenario import ASSET_TABLES, Scenario
from scenarios.storage import Storage

Block = ThermalUnit | Renewable | Storage
_TABLE_OF = {table: key for key, table in BLOCK_TABLES.items()}
_NO_HISTORY = {"initial_on": None, "initial_hours": None, "initial_mw": None}
_NO_SERIES = (
    "expected a number, or the name of a series that the scenario uses; for weather that no plant has yet, "
    "give the scenario a renewable plant with that series and `scale: 0`"
)
_SERIES_OF_SIZE = ("min_mw", "available_mw", "must_run_mw", "inflow_mw")


def _copyable(scenario: Scenario) -> dict[str, Block]:
    return {plant.name: plant for table in BLOCK_TABLES.values() for plant in getattr(scenario, table)}


def block_of(technology: Technology, scenario: Scenario) -> Block:
    """One block, still without its own name, owner and fixed costs."""
    block = technology.unit or technology.renewable or technology.storage
    block = block or _copyable(scenario)[str(technology.like)]
    changes = {"name": technology.name, "owner": None, "life_years": None}
    changes |= {"technology": block.technology or technology.name, **dict.fromkeys(block.fixed_cost_keys)}
    return block.model_copy(update=changes | (_NO_HISTORY if isinstance(block, ThermalUnit) else {}))


def agent_name(investor: str, plant: Asset) -> str:
    """An agent bids either stores or other plants, so an investor in both is two agents."""
    return f"{investor} (storage)" if isinstance(plant, Storage) else investor


def table_of(plant: Asset) -> str:
    return BLOCK_TABLES[plant.asset_type]


def may_build(investor: Investor, technology: Technology) -> bool:
    return any(matching(pattern, [technology.name]) for pattern in investor.technologies)


def with_assets(scenario: Scenario, assets: Sequence[Asset]) -> Scenario:
    """These in place of its own. Any that it does not have must be units, renewables or stores."""
    tables = {asset.name: table for table in ASSET_TABLES for asset in getattr(scenario, table)}
    rows: dict[str, list[Asset]] = {table: [] for table in ASSET_TABLES}
    for asset in assets:
        rows[BLOCK_TABLES.get(asset.asset_type) or tables[asset.name]].append(asset)
    return scenario.model_copy(update={table: tuple(own) for table, own in rows.items()})


def _block_problems(technology: Technology, scenario: Scenario) -> Iterator[Problem]:
    if technology.like and technology.like not in (plants := _copyable(scenario)):
        hint = suggestion(technology.like, plants)
        yield ("like",), f"the scenario has no unit, renewable plant or store '{technology.like}'{hint}"
        return
    block, buses = block_of(technology, scenario), [bus.name for bus in scenario.buses]
    table = table_of(block)
    key = "like" if technology.like else _TABLE_OF[table]
    if block.bus not in buses:
        yield (key, "bus"), f"there is no bus '{block.bus}'{suggestion(block.bus, buses)}"
        return
    block = block.model_copy(update={"name": f"{technology.name}_new_0"})
    place = (table, len(getattr(scenario, table)))
    alone = scenario.model_copy(update={table: (*getattr(scenario, table), block)})
    found = [(path[2:], cause) for path, cause in find_problems(alone) if tuple(path[:2]) == place]
    for path, cause in found:
        missing = "is neither a number nor a series" in cause
        yield (key, *path), _NO_SERIES if missing else cause
    if found:
        return
    if not (mw := installed_mw(scenario, block)):
        yield (key,), "a block has a size of 0 MW"
    elif not technology.divisible:
        for limit in ("max_mw", "max_mw_per_year"):
            if 0 < (getattr(technology, limit) or 0) < mw:
                yield (limit,), f"it is less than one block ({mw:g} MW), so nothing could be built"
    elif not isinstance(block, Renewable):
        for field in _SERIES_OF_SIZE:
            if isinstance(getattr(block, field, None), str):
                yield ("divisible",), f"a block whose {field} is a series cannot be divided"


def _technology_problems(rules: InvestmentRules, scenario: Scenario) -> Iterator[Problem]:
    names = [technology.name for technology in rules.technologies]
    for index, technology in enumerate(rules.technologies):
        here = ("technologies", index)
        if technology.name in names[:index]:
            yield here, "the name is given twice"
        numbered = re.compile(re.escape(technology.name) + r"_new_\d+")
        if taken := [asset.name for asset in scenario.assets if numbered.fullmatch(asset.name)]:
            yield here, f"its plants get names such as '{taken[0]}', which the scenario already uses"
        if not any(may_build(investor, technology) for investor in rules.builders):
            yield here, "no investor may build it; list it under an investor's `technologies`"
        yield from (((*here, *path), cause) for path, cause in _block_problems(technology, scenario))


def _investor_problems(rules: InvestmentRules, scenario: Scenario) -> Iterator[Problem]:
    kinds: dict[str, str] = {agent.name: agent.kind for agent in scenario.agents}
    technologies = [technology.name for technology in rules.technologies]
    claimed: set[str] = set()
    for index, investor in enumerate(rules.builders):
        here = ("investors", index) if rules.investors else ("investors",)
        if investor.name.startswith(RESERVED_PREFIXES):
            yield here, f"names that start with {' or '.join(RESERVED_PREFIXES)} are reserved"
        for agent, kind in ((investor.name, "genco"), (f"{investor.name} (storage)", "storage")):
            if kinds.get(agent, kind) != kind:
                yield (
                    here,
                    f"the agent '{agent}' is of kind {kinds[agent]}; take another name, and use `owns`",
                )
        for pattern in investor.technologies:
            if pattern != "*" and not matching(pattern, technologies):
                hint = suggestion(pattern, technologies)
                yield (*here, "technologies"), f"'{pattern}' matches no technology{hint}"
        for agent in investor.owns:
            if kinds.get(agent) not in ("genco", "storage", "reservoir"):
                yield (*here, "owns"), f"no owner of plants is called '{agent}'{suggestion(agent, kinds)}"
        if twice := claimed & {investor.name, *investor.owns}:
            yield here, f"'{min(twice)}' is already the name of an investor, or owned by one"
        claimed |= {investor.name, *investor.owns}


def _capacity_problems(rules: InvestmentRules, scenario: Scenario) -> Iterator[Problem]:
    technologies = {technology.name: technology for technology in rules.technologies}
    reference, here = rules.reference_technology, ("reference_technology",)
    if reference is None and rules.reliability_hours is not None:
        yield ("reliability_hours",), "it needs a reference_technology"
    if reference is not None and reference not in technologies:
        yield here, f"there is no technology '{reference}'{suggestion(reference, technologies)}"
    elif reference is not None:
        technology = technologies[reference]
        if not technology.unit and technology.like not in {unit.name for unit in scenario.units}:
            yield here, f"'{reference}' is not a thermal unit"
    if not (capacity := scenario.capacity):
        return
    for key, advice in (
        ("costs", "give each plant its fixed_cost_per_mw_year, and candidates as technologies"),
        ("upgrades", "investors build no lines"),
        ("revisions", "the need follows the load's growth"),
        ("retire_uncleared", "a plant closes if it sells nothing and cannot cover its fixed cost"),
    ):
        if getattr(capacity, key):
            yield ("scenario",), f"capacity.{key} cannot be used over years; {advice}"
    for area in capacity.areas if reference else ():
        if area.has_points or area.requirement_mw is not None:
            yield here, f"the area '{area.area}' has points or a requirement_mw, which this would replace"


def investment_problems(rules: InvestmentRules, scenario: Scenario) -> Iterator[Problem]:
    """Each with the path to its value among the rules."""
    yield from _technology_problems(rules, scenario)
    yield from _investor_problems(rules, scenario)
    yield from _capacity_problems(rules, scenario)
