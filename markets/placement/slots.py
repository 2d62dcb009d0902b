"""Which slot of a program each bid needs, and in which order the slots stand."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Sequence

from markets.assembly import Slot
from markets.bids import (
    Bid,
    CallOffer,
    CurveBid,
    ScheduledStorageOffer,
    StandbyOffer,
    StorageOffer,
    UnitOffer,
    starts_and_stops_free,
)
from markets.placement.curve import curve_template
from markets.placement.interruptible import call_template, standby_template
from markets.placement.storage import storage_template
from markets.placement.unit import limits_reserve, unit_template
from markets.terms import AuctionTerms
from optimization.thermal import needs_no_switches


def slot_for(bid: Bid, terms: AuctionTerms, room: int = 0) -> Slot:
    """A curve's slot has `room` for that many steps, if it has fewer itself."""
    products = tuple(offer.product for offer in bid.reserves)
    shape = tuple((terms.products[p].direction, terms.products[p].response_minutes) for p in products)
    periods, hours = terms.periods, terms.period_hours
    if isinstance(bid, UnitOffer):
        spills = math.isfinite(terms.surplus_price)
        switches = not (starts_and_stops_free(bid) and needs_no_switches(bid.limits, hours))
        block = "bounded" if bid.bounds else "switched" if switches else "plain"
        limited = limits_reserve(bid)
        template = unit_template(
            bid.limits, periods, hours, shape, spills, terms.follows_schedule, block, limited
        )
    elif isinstance(bid, StorageOffer):
        template = storage_template(bid.limits, periods, hours, shape, isinstance(bid, ScheduledStorageOffer))
    elif isinstance(bid, StandbyOffer):
        template = standby_template(periods, shape)
    elif not isinstance(bid, CurveBid):
        template = curve_template(periods, 0, 1, ())
    elif isinstance(bid, CallOffer) and bid.least_cut_mw:
        steps = max(room, bid.step_mw.shape[1])
        template = call_template(periods, steps, shape, bid.least_cut_mw, bid.largest_mw)
    else:
        template = curve_template(periods, max(room, bid.step_mw.shape[1]), bid.sign, shape)
    return Slot(template, bid.bus, products)


def _tied_groups(bids: Sequence[Bid], slots: Sequence[Slot]) -> list[list[int]]:
    """The groups of bids that have the same limits, and whose ties cannot be shared pro rata.

    Units must also open with the same prices. Any other pair is told apart by its prices, and
    swapping it would only spoil the solver's start from the day before.
    """
    groups = defaultdict(list)
    for row, (bid, slot) in enumerate(zip(bids, slots, strict=True)):
        if isinstance(bid, UnitOffer):
            prices = bid.min_output_cost.item(0), *bid.step_price[0].tolist()
            groups[slot.template, slot.products, prices].append(row)
        elif isinstance(bid, StorageOffer | StandbyOffer | CallOffer):
            groups[slot.template, slot.products, ()].append(row)
    return [group for group in groups.values() if len(group) > 1]


def lottery_order(bids: Sequence[Bid], slots: Sequence[Slot], lottery: str) -> list[int]:
    """For each place in the program, the bid that stands there. Tied bids draw lots for their places."""

    def ticket(row: int) -> bytes:
        return hashlib.blake2b(f"{lottery}/{bids[row].resource}".encode(), digest_size=16).digest()

    order = list(range(len(bids)))
    for group in _tied_groups(bids, slots):
        for place, row in zip(group, sorted(group, key=ticket), strict=True):
            order[place] = row
    return order
