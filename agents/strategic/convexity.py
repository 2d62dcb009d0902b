"""When a day's auction is nothing but one linear program for each hour."""

from collections.abc import Sequence

from agents.notices import Notice
from markets.bids import Bid, BorderBid, CurveBid, SelfSchedule, UnitOffer, starts_and_stops_free


def _is_hourly_curve(bid: Bid) -> bool:
    if not isinstance(bid, UnitOffer):
        return type(bid) in (CurveBid, BorderBid, SelfSchedule)
    limits, state = bid.limits, bid.state
    ramp_mw = min(limits.ramp_up_mw_per_hour, limits.ramp_down_mw_per_hour)
    if state is None or min(ramp_mw, limits.start_room(), limits.stop_room()) < limits.range_mw:
        return False
    if not bid.available.any():
        return True
    if state.on and bid.must_run.all() and bid.available.all():
        return True
    may_run = bid.available.all() and (state.on or state.hours >= limits.min_down_hours)
    idles_free = not (bid.least_mw.any() or bid.min_output_cost.any()) and starts_and_stops_free(bid)
    return bool(idles_free and (may_run or not limits.min_down_hours))


def is_convex(notice: Notice, bids: Sequence[Bid]) -> bool:
    """No reserve is bought, nothing has to be committed, and no ramp or store links the hours."""
    return not notice.products and all(map(_is_hourly_curve, bids))
