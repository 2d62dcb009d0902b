"""Policies that name what the scenario lacks, or that contradict themselves."""

from collections.abc import Iterator

from scenarios.base import Names, Problem, matching
from scenarios.checks.base import problems
from scenarios.competition import Mitigation
from scenarios.errors import listed, suggestion
from scenarios.policy import Change, Policy, Support
from scenarios.scenario import Scenario


def _unmatched(patterns: Names, names: list[str], what: str) -> Iterator[Problem]:
    for pattern in patterns:
        if not matching(pattern, names):
            yield ("assets",), f"'{pattern}' matches no {what}{suggestion(pattern, names)}"


@problems.register
def _support(support: Support, scenario: Scenario) -> Iterator[Problem]:
    return _unmatched(support.assets, [plant.name for plant in scenario.renewables], "renewable plant")


@problems.register
def _change(change: Change, scenario: Scenario) -> Iterator[Problem]:
    yield from _unmatched(
        change.assets,
        scenario.switchable,
        "line, DC link, unit or renewable plant, store, reservoir or interconnector",
    )
    if change.until is not None and (change.action != "outage" or change.until < change.date):
        yield ("until",), "goes only with an outage, and must not be before its date"
    elif change.is_timed:
        yield from _problems_of_times(change, scenario)


def _problems_of_times(change: Change, scenario: Scenario) -> Iterator[Problem]:
    key = "from_time" if change.until_time is None else "until_time"
    begins, ends = change.minutes(scenario.timezone)
    if change.action != "outage":
        yield (key,), "goes only with an outage"
    elif ends <= begins:
        yield (key,), "the outage must end after it begins; `until` gives its last day"
    named = {name for pattern in change.assets for name in matching(pattern, scenario.switchable)}
    if others := named - {plant.name for plant in (*scenario.units, *scenario.renewables)}:
        cause = f"only units and renewables can be out for part of a day, not {listed(sorted(others))}"
        yield (key,), cause


@problems.register
def _mitigation(rules: Mitigation, scenario: Scenario) -> Iterator[Problem]:
    policy = scenario.policy
    firms = {str(plant.owner) for plant in (*scenario.units, *scenario.renewables)}
    firms |= {sale.to for sale in policy.divestitures}
    for name in rules.exempt:
        if name not in firms:
            yield ("exempt",), f"there is no GenCo '{name}' that owns a plant{suggestion(name, firms)}"
    if policy.mergers or policy.divestitures:  # The firms that come of them are checked again.
        return
    committing = set(scenario.exchange_units)
    if left := {str(unit.owner) for unit in scenario.units if unit.name in committing} - set(rules.exempt):
        cause = (
            "offers of the strategy 'exchange' carry start costs in their hourly prices, and so have no "
            f"reference cost; list {listed(sorted(left))} under `exempt`, or choose another strategy"
        )
        yield (), cause


def _problems_of_contracts(policy: Policy, scenario: Scenario) -> Iterator[Problem]:
    firms = {str(asset.owner) for asset in scenario.assets} | {sale.to for sale in policy.divestitures}
    buses = {bus.name for bus in scenario.buses}
    taken = {asset.name for asset in scenario.assets}
    for index, contract in enumerate(policy.forward_contracts):
        if contract.name in taken:
            yield ("forward_contracts", index), "the name is already that of an asset or a contract"
        taken.add(contract.name)
        if contract.bus not in buses:
            cause = f"there is no bus '{contract.bus}'{suggestion(contract.bus, buses)}"
            yield ("forward_contracts", index, "bus"), cause
        for key, name in (("seller", contract.seller), ("buyer", contract.buyer)):
            if name not in firms:
                cause = f"there is no agent '{name}' that owns an asset{suggestion(name, firms)}"
                yield ("forward_contracts", index, key), cause


@problems.register
def _policy(policy: Policy, scenario: Scenario) -> Iterator[Problem]:
    for name, (floor, cap) in (("offer", policy.offer_range), ("price", policy.price_range)):
        if floor > cap:
            yield (f"{name}_floor",), f"is above {name}_cap ({cap:g})"
    if policy.forward_contracts:
        yield from _problems_of_contracts(policy, scenario)
    fuels = {fuel for asset in scenario.assets for fuel in asset.fuels()}
    for fuel in sorted(policy.fuel_prices.keys() - fuels):
        yield ("fuel_prices", fuel), f"no asset burns a measured amount of it{suggestion(fuel, fuels)}"
