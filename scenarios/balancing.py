"""What stochastic clearing adds to a scenario."""

from scenarios.base import matching
from scenarios.errors import InputError
from scenarios.kinds.stochastic import BALANCING
from scenarios.rules import ReserveProduct
from scenarios.scenario import Scenario

_IN_PLACE_OF = "stochastic clearing decides balancing reserve in place of"


def with_decided_reserves(scenario: Scenario) -> Scenario:
    """The scenario with what stochastic clearing adds to it. Applied twice, it changes nothing more.

    Balancing reserve takes the place of the products that real time releases to follow the wind.
    """
    if scenario.day_ahead.clearing != "stochastic":
        for note in scenario.notes:
            if note.startswith(_IN_PLACE_OF):
                raise InputError(
                    f"{scenario.name}: day_ahead.clearing: this scenario was stored with the note "
                    f"'{note.partition(';')[0]}', and so lacks that reserve; change the original, "
                    "or give `reserves` anew and empty `notes`"
                )
        return scenario
    rules, notes = scenario.day_ahead.stochastic, []
    types = sorted({asset.asset_type for asset in scenario.assets} - {"renewable"}) or ["renewable"]
    decided = [
        ReserveProduct(
            name=name,
            direction=direction,
            mw=0,
            providers=rules.providers or tuple(types),
            response_minutes=rules.response_minutes,
            shortfall_price=scenario.scarcity.value_of_lost_load,
        )
        for direction, name in BALANCING.items()
    ]
    given = [product for product in scenario.reserves if product.name not in BALANCING.values()]
    kept = [
        product
        for product in given
        if product.held_in_real_time or any(matching(k, [product.name]) for k in rules.keep_reserves)
    ]
    if replaced := sorted(product.name for product in given if product not in kept):
        notes.append(
            f"{_IN_PLACE_OF} {', '.join(replaced)}; day_ahead.stochastic.keep_reserves keeps a product"
        )
    if not rules.wind_plants(scenario.renewables):
        notes.append("no renewable plant is uncertain, so stochastic clearing has the forecast alone")
    new_notes = [note for note in notes if note not in scenario.notes]
    return scenario.model_copy(update={"reserves": (*kept, *decided), "notes": (*scenario.notes, *new_notes)})
