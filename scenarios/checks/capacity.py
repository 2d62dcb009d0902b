"""What can be wrong with the settings of the capacity market."""

from collections.abc import Iterator

from scenarios.base import Problem, matching
from scenarios.capacity_areas import TOTAL, area_problems, offer_problems
from scenarios.checks.base import problems
from scenarios.errors import suggestion
from scenarios.kinds.capacity import CapacityCredit, CapacityRules, Upgrade
from scenarios.scenario import Scenario


@problems.register
def _capacity_rules(rules: CapacityRules, scenario: Scenario) -> Iterator[Problem]:
    yield from ((("areas", *way), cause) for way, cause in area_problems(rules.areas, rules.rules))
    upgrades = offer_problems(rules.upgrades, rules.areas, rules.rules)
    yield from ((("upgrades", *way), cause) for way, cause in upgrades)
    regions, seen = {bus.region for bus in scenario.buses}, set()
    parents = {area.parent for area in rules.areas}
    for index, area in enumerate(rules.areas):
        if index and TOTAL.match(area.area) and not area.regions and area.area not in parents:
            yield ("areas", index), f"'{area.area}' looks like a sum of the other rows; remove it"
        for region in area.regions:
            if region not in regions or region in seen:
                cause = "lies in another area already" if region in seen else "has no bus"
                yield (
                    ("areas", index, "regions"),
                    f"'{region}' {cause}{suggestion(region, regions - {region})}",
                )
            seen.add(region)
    names = [asset.name for asset in scenario.assets]
    buildable = {plant.name for plant in scenario.plants} - {plant.name for plant in scenario.reservoirs}
    for index, entry in enumerate(rules.costs):
        for pattern in entry.assets:
            if not (found := matching(pattern, names)):
                yield (
                    ("costs", index, "assets"),
                    f"'{pattern}' matches no asset{suggestion(pattern, names)}",
                )
            elif entry.candidate and (others := [name for name in found if name not in buildable]):
                yield (
                    ("costs", index, "assets"),
                    f"only units, renewables and storage can be candidates, and '{others[0]}' is none",
                )
    for plant in scenario.renewables:
        if (entry := rules.costs_of(plant)).candidate and (
            plant.max_mw is None or not rules.credit_of(plant)
        ):
            need = "a max_mw" if plant.max_mw is None else "an entry under `credits`, or it can never clear"
            yield ("costs", rules.costs.index(entry), "assets"), f"the candidate '{plant.name}' needs {need}"
    for load in () if scenario.real_time.enabled else scenario.interruptible_loads:
        if rules.credits and (credit := rules.credit_of(load)):
            yield (
                ("credits", rules.credits.index(credit), "assets"),
                f"the interruptible load '{load.name}' is cut only in real time, so it cannot sell capacity "
                "with real_time.enabled: false",
            )
    taken = [upgrade.name for upgrade in rules.upgrades]
    for index, name in enumerate(taken):
        if name in names or name in taken[:index]:
            yield ("upgrades", index), "the name is already in use"
    if len({revision.date for revision in rules.revisions}) < len(rules.revisions):
        yield ("revisions",), "two have the same date"
    if rules.scarcity_price > scenario.scarcity.value_of_lost_load:
        yield ("scarcity_price",), "is above the value of lost load, so delivery would never be due"


@problems.register
def _upgrade(upgrade: Upgrade, scenario: Scenario) -> Iterator[Problem]:
    limits = {line.name: line.limit_mw for line in scenario.lines}
    limits |= {link.name: link.rating_mw for link in scenario.dc_links}
    for name in upgrade.lines:
        if name not in limits:
            yield ("lines",), f"there is no line or DC link '{name}'{suggestion(name, limits)}"
        elif limits[name] is None:
            yield ("lines",), f"'{name}' has no limit_mw to raise"
    closed = [name for name in upgrade.lines if limits.get(name) == 0]
    if closed and len(upgrade.lines) > 1 and not upgrade.line_factors:
        yield ("lines",), f"'{closed[0]}' has a limit of 0, and so would get no share; give line_factors"


@problems.register
def _credit(credit: CapacityCredit, scenario: Scenario) -> Iterator[Problem]:
    names = [plant.name for plant in scenario.renewables]
    names += [load.name for load in scenario.interruptible_loads]
    for pattern in credit.assets:
        if not matching(pattern, names):
            cause = "matches no renewable plant or interruptible load"
            yield ("assets",), f"'{pattern}' {cause}{suggestion(pattern, names)}"
