"""The capacity auction alone."""

from typing import Any, get_args

import pandas as pd

from gridagora.models._firm import table
from gridagora.models._result import Result, one_solve, result, solving
from gridagora.models._setting import rows_of
from markets.capacity import clear_capacity, consumers_gain
from scenarios.capacity_areas import Rules
from scenarios.errors import InputError, Located, listed, suggestion
from scenarios.frame_tables import FrameTables
from scenarios.readers.capacity_files import AuctionTables, checked_auction
from simulation.capacity_auction import ended_curves

_FUNCTION = "capacity_auction"


def _document(offers: Any, areas: Any, frames: FrameTables) -> Located:
    document = Located(_FUNCTION, offers=table(offers, "offers"), areas=table(areas, "areas", naming="area"))
    frames.open([AuctionTables], document)
    areas = rows_of(document, ["areas"])
    for number, offer in enumerate(rows_of(document, ["offers"]), 1):
        offer.setdefault("name", f"offer_{number}")
        if len(areas) == 1:
            offer.setdefault("area", areas[0].setdefault("area", "market"))
    return document


def capacity_auction(offers: Any, areas: Any, rules: Any = "nested") -> Result:
    """Clear one capacity auction under the `nested` or the `flat` rules. Prices are for a MW for a day.

    `offers` has `name`, `area`, `kind`, `mw`, `price` and `lumpy`, and `areas` has the keys of
    `capacity.areas`. With a single area, `area` may be left out. The objective is the market's cost for a
    day: the cost of the offers that clear and of any shortfall, less the value of the demand that is met. The
    flat rules minimise it. The nested rules meet each area's curve exactly, by sorting. So the bound equals
    the objective, unless the search among lumpy offers reaches its limit.

    The summary has the objective's parts, the `payment` to all sellers, and the `consumers_gain` from demand
    response. The schedule has each offer's `cleared_mw`, `paid_price` and `make_whole`. The table `areas` has
    `price`, `cleared_mw`, `upgrade_mw` and `shortfall_mw`.

    >>> offers = pd.DataFrame({"mw": [100, 50], "price": [40, 150]}, ["old", "new"])
    >>> cleared = models.capacity_auction(offers, {"area": "north", "points": [[100, 300], [130, 0]]})
    >>> cleared.table("areas").loc["north", ["price", "cleared_mw"]].tolist()
    [150.0, 115.0]
    """
    if not isinstance(rules, str) or rules not in get_args(Rules):
        known = get_args(Rules)
        raise InputError(f"rules: {rules!r:.60} is not one of {listed(known)}{suggestion(rules, known)}")
    frames = FrameTables(_FUNCTION)
    chosen: Rules = "flat" if rules == "flat" else "nested"
    own_areas, own_offers = checked_auction(_document(offers, areas, frames), chosen)
    with solving(_FUNCTION):
        cleared = clear_capacity(own_areas, own_offers, chosen)
        gain = consumers_gain(own_areas, cleared, chosen)
    schedule = pd.DataFrame([offer.model_dump() for offer in own_offers]).set_index("name")
    by_area = {
        "price": cleared.prices,
        "cleared_mw": cleared.cleared_mw,
        "upgrade_mw": cleared.upgrade_mw,
        "shortfall_mw": cleared.shortfall_mw,
    }
    costs = cleared.costs
    market_cost = costs.pop("market_cost")
    return result(
        "minimise",
        one_solve(chosen, "stopped" if cleared.gap else "optimal", market_cost, market_cost - cleared.gap),
        {**costs, "payment": cleared.payment, "consumers_gain": gain},
        schedule.assign(cleared_mw=cleared.mw, paid_price=cleared.paid_price, make_whole=cleared.make_whole),
        {
            "areas": pd.DataFrame(
                by_area, pd.Index([area.area for area in own_areas], name="area"), dtype=float
            )
        },
        [*cleared.warnings, *ended_curves(own_areas, cleared), *frames.notes],
    )
