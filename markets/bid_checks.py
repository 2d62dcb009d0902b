"""Refuse a bid that the auction could not clear as its author meant it."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from markets.bids import (
    Bid,
    CallOffer,
    CurveBid,
    SelfSchedule,
    StandbyOffer,
    StorageOffer,
    UnitCurve,
    UnitOffer,
)
from markets.grid import Grid
from optimization.unit_limits import UnitLimits, UnitState
from scenarios.base import LARGEST
from scenarios.errors import suggestion
from scenarios.kinds.stochastic import BALANCING
from scenarios.rules import ReserveProduct

_TOLERANCE = 1e-6
#: A price may fall by this much from one step to the next, as rounding.
PRICE_ROUNDING = 1e-9


class BidError(ValueError):
    """A bid breaks the rules of the bid language."""

    def __init__(self, resource: str, cause: str) -> None:
        self.resource = resource
        super().__init__(f"the bid for '{resource}' is refused: {cause}")


def _array(name: str, values: np.ndarray, shape: tuple[int, ...], lowest: float = -LARGEST) -> Iterator[str]:
    if not isinstance(values, np.ndarray) or values.shape != shape:
        yield f"{name} must be an array of shape {shape}, not {np.shape(values)}"
    elif values.size and not (lowest <= values.min() and values.max() <= LARGEST):
        yield f"{name} must hold finite numbers" + (f" of at least {lowest:g}" if lowest > -LARGEST else "")


def _falls(prices: np.ndarray) -> bool:
    return prices.shape[1] > 1 and bool((prices[:, 1:] - prices[:, :-1]).min() < -PRICE_ROUNDING)


def state_fits(limits: UnitLimits, state: UnitState | None) -> bool:
    if state is None:
        return True
    low, high = (limits.min_mw, limits.max_mw) if state.on else (0, 0)
    return low - _TOLERANCE <= state.output_mw <= high + _TOLERANCE and 0 <= state.hours <= LARGEST


def _unit(bid: UnitOffer, periods: int) -> Iterator[str]:
    limits, state = bid.limits, bid.state
    sizes = (
        limits.min_mw,
        limits.min_up_hours,
        limits.min_down_hours,
        *limits.step_mw,
        *limits.start_after_hours,
    )
    if not all(0 <= size <= LARGEST for size in sizes):
        yield "its sizes and times must be finite and not negative"
    if not (limits.ramp_up_mw_per_hour > 0 and limits.ramp_down_mw_per_hour > 0):
        yield "its ramps must be positive"
    if not (limits.start_up_mw >= limits.min_mw and limits.shut_down_mw >= limits.min_mw):
        yield "its start-up and shut-down limits must be at least its minimum output"
    yield from _array("min_output_cost", bid.min_output_cost, (periods,))
    yield from _array("step_price", bid.step_price, (periods, len(limits.step_mw)))
    for name, flags in (("must_run", bid.must_run), ("available", bid.available)):
        if not isinstance(flags, np.ndarray) or flags.shape != (periods,) or flags.dtype != bool:
            yield f"{name} must be an array of {periods} booleans"
    if bid.most_mw is not None:
        yield from _array("most_mw", bid.most_mw, (periods,), lowest=0)
    if bounds := bid.bounds:
        yield from _array("bounds.least_mw", bounds.least_mw, (periods,), lowest=0)
        yield from _array("bounds.most_mw", bounds.most_mw, (periods,), lowest=0)
        yield from _array("bounds.before_mw", np.array(bounds.before_mw), (2,), lowest=0)
        if (bounds.least_mw > bounds.most_mw).any():
            yield "the least output of its bounds is above the most"
    if _falls(bid.step_price):
        yield "its step prices fall"
    if not bid.start_cost or len(bid.start_cost) != len(limits.start_after_hours):
        yield "it needs one start cost for each kind of start"
    if not all(0 <= cost <= LARGEST for cost in (*bid.start_cost, bid.shut_down_cost)):
        yield "its start and shut-down costs must be finite and not negative"
    if any(a > b for a, b in pairwise(bid.start_cost)) or any(
        a >= b for a, b in pairwise(limits.start_after_hours)
    ):
        yield "its kinds of start must go from hot to cold, at costs that do not fall"
    if state is not None and not state_fits(limits, state):
        yield f"its last output ({state.output_mw:g} MW) or its hours do not fit its status"


def _unit_curve(bid: UnitCurve, periods: int) -> Iterator[str]:
    yield from _array("firm_mw", bid.firm_mw, (periods,), lowest=0)
    if (bid.firm_mw > bid.most_mw).any():
        yield "its firm output is more than the most that it offers"
    if ((bid.firm_mw > 0) & ~(bid.must_run & bid.available)).any():
        yield "it can have firm output only where it is available and must run"


def _curve(bid: CurveBid, periods: int) -> Iterator[str]:
    if bid.side not in ("sell", "buy"):
        yield f"its side must be 'sell' or 'buy', not {bid.side!r}"
    shape = (periods, np.shape(bid.step_mw)[-1] if np.ndim(bid.step_mw) == 2 else 1)
    yield from _array("step_mw", bid.step_mw, shape, lowest=0)
    yield from _array("step_price", bid.step_price, shape)
    yield from _array("firm_mw", bid.firm_mw, (periods,))
    if bid.slope is not None:
        yield from _array("slope", bid.slope, shape, lowest=0)
    if _falls(bid.sign * bid.step_price):
        yield "a seller's prices must not fall from step to step, nor a buyer's rise"


def _standby(bid: StandbyOffer, periods: int) -> Iterator[str]:
    limits = bid.limits
    if bid.side != "buy" or bid.step_mw.size:
        yield "a load on standby buys its firm demand, and has no steps"
    if min(limits.window_hours, limits.interruptions or 0) < 0 or not all(
        0 <= size <= LARGEST
        for size in (limits.least_cut_mw, limits.recovery_rate, bid.exercise_price, bid.unrecovered_price)
    ):
        yield "its limits and prices must be finite and not negative"
    yield from _array("cut_mw", limits.cut_mw, (periods,), lowest=0)
    yield from _array("rebound_mw", limits.rebound_mw, (periods + limits.window_hours,), lowest=0)
    yield from _array("rebound_price", bid.rebound_price, (periods + limits.window_hours,))
    if (limits.cut_mw > bid.firm_mw + _TOLERANCE).any():
        yield "it offers to cut more than its demand"


def _call(bid: CallOffer, periods: int) -> Iterator[str]:
    if bid.side != "buy" or not bid.step_mw.size:
        yield "a load on call buys, and its first step is what can be cut"
    if not 0 <= bid.least_cut_mw <= LARGEST:
        yield "its least cut must be finite and not negative"
    if not bid.step_mw.sum(axis=1).max() <= bid.largest_mw <= LARGEST:
        yield "its steps add up to more than largest_mw"
    if bid.baseline_mw is not None:
        yield from _array("baseline_mw", bid.baseline_mw, (periods,))


def _storage(bid: StorageOffer, periods: int) -> Iterator[str]:
    limits, end = bid.limits, bid.end_value
    if not all(
        0 <= size <= LARGEST
        for size in (limits.charge_mw, limits.discharge_mw, limits.min_mwh, limits.max_mwh)
    ):
        yield "its sizes must be finite and not negative"
    if not (0 < limits.charge_efficiency <= 1 and 0 < limits.discharge_efficiency <= 1):
        yield "its efficiencies must be above 0 and at most 1"
    for name, level in (("level", bid.level_mwh), ("target", end.target_mwh)):
        if not limits.min_mwh - _TOLERANCE <= level <= limits.max_mwh + _TOLERANCE:
            yield f"its {name} ({level:g} MWh) is outside its limits"
    if not (end.price_below >= end.price_above and abs(end.price_above) <= LARGEST):
        yield "energy below its target must be worth at least as much as energy above it"
    if not 0 <= limits.standing_loss < 1:
        yield "its standing loss must be at least 0 and below 1"
    if limits.has_inflow != (bid.inflow_mw is not None):
        yield "it needs inflow_mw if, and only if, its limits have an inflow"
    elif bid.inflow_mw is not None:
        yield from _array("inflow_mw", bid.inflow_mw, (periods,), lowest=0)
    yield from _array("discharge_price", bid.discharge_price, (periods,))
    yield from _array("charge_price", bid.charge_price, (periods,))


def _problems(bid: Bid, periods: int, grid: Grid, products: Mapping[str, ReserveProduct]) -> Iterator[str]:
    """Only the first is read, so a later check may rely on the earlier ones."""
    if bid.bus not in grid.index:
        yield f"there is no bus '{bid.bus}'{suggestion(bid.bus, grid.index)}"
    if isinstance(bid, UnitOffer):
        yield from _unit(bid, periods)
        if isinstance(bid, UnitCurve):
            yield from _unit_curve(bid, periods)
    elif isinstance(bid, CurveBid):
        yield from _curve(bid, periods)
        if isinstance(bid, StandbyOffer):
            yield from _standby(bid, periods)
        elif isinstance(bid, CallOffer):
            yield from _call(bid, periods)
    elif isinstance(bid, StorageOffer):
        yield from _storage(bid, periods)
    elif isinstance(bid, SelfSchedule):
        yield from _array("injection_mw", bid.injection_mw, (periods,))
        if bid.reserves:
            yield "a self-schedule cannot move, and so cannot offer reserve"
    else:
        yield "it is not a unit offer, a curve, a self-schedule or a storage offer"
    if len({offer.product for offer in bid.reserves}) < len(bid.reserves):
        yield "it offers one reserve product twice"
    for offer in bid.reserves:
        if offer.product not in products:
            yield f"this auction buys no reserve '{offer.product}'{suggestion(offer.product, products)}"
        if not products[offer.product].covers(grid.bus(bid.bus).region):
            yield f"bus '{bid.bus}' is outside the regions of '{offer.product}'"
        is_up = products[offer.product].direction == "up"
        if isinstance(bid, StandbyOffer) and not is_up and offer.product != BALANCING["down"]:
            yield f"a load on standby gives up-reserve or {BALANCING['down']}; '{offer.product}' is neither"
        yield from _array(f"the {offer.product} offer's mw", offer.mw, (periods,), lowest=0)
        yield from _array(f"the {offer.product} offer's price", offer.price, (periods,), lowest=0)


def check_bids(bids: list[Bid], periods: int, grid: Grid, products: Mapping[str, ReserveProduct]) -> None:
    seen = set()
    for bid in bids:
        if bid.resource in seen:
            raise BidError(bid.resource, "the resource has another bid already")
        seen.add(bid.resource)
        if problem := next(_problems(bid, periods, grid, products), None):
            raise BidError(bid.resource, problem)
