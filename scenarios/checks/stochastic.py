"""What stochastic clearing needs from the rest of a scenario."""

from collections.abc import Iterator

from scenarios.base import Problem, matching
from scenarios.checks.base import problems
from scenarios.errors import suggestion
from scenarios.kinds.stochastic import BALANCING, StochasticRules
from scenarios.scenario import Scenario


@problems.register
def _stochastic_rules(rules: StochasticRules, scenario: Scenario) -> Iterator[Problem]:
    if scenario.day_ahead.clearing != "stochastic":
        return
    needs = "stochastic clearing needs network: nodal, and pricing: lmp or pay_as_bid"
    if scenario.day_ahead.network != "nodal":
        yield (), f"{needs}; it cannot be combined with network: {scenario.day_ahead.network}"
    if scenario.day_ahead.pricing == "relaxed":
        yield (), f"{needs}; it cannot be combined with pricing: relaxed"
    if not scenario.real_time.enabled:
        yield (
            (),
            "stochastic clearing plans for real time, so it needs real_time.enabled: true",
        )
    labels = {label for a in scenario.assets for label in (a.asset_type, a.technology) if label}
    for field, known, what in (
        ("plants", [plant.name for plant in scenario.renewables], "renewable plant"),
        ("keep_reserves", [product.name for product in scenario.reserves], "reserve product"),
    ):
        for pattern in getattr(rules, field):
            if not matching(pattern, known):
                yield (field,), f"'{pattern}' matches no {what}{suggestion(pattern, known)}"
    if rules.providers and not labels & set(rules.providers):
        yield ("providers",), f"none is among the assets' {', '.join(sorted(labels))}"
    for product in scenario.reserves:
        if product.name in BALANCING.values() and (product.mw != 0 or product.held_in_real_time):
            yield (), f"the clearing decides the volume of '{product.name}'; rename your product"
    yield from _supplied_problems(rules, scenario)


def _supplied_problems(rules: StochasticRules, scenario: Scenario) -> Iterator[Problem]:
    plants = {plant.name: plant for plant in scenario.renewables}
    for index, case in enumerate(rules.supplied):
        for name, series in case.mw.items():
            place = ("supplied", index, "mw", name)
            if name not in plants:
                yield place, f"there is no renewable plant '{name}'{suggestion(name, plants)}"
                continue
            most = scenario.sample(series, scenario.settled_hours).max() * plants[name].scale
            if most > plants[name].capacity_mw * (1 + 1e-9):
                yield place, f"{most:g} MW is above the plant's max_mw ({plants[name].capacity_mw:g})"
