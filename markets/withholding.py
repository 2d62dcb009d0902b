"""How much of a thermal unit its owner can withhold, from where the unit stands."""

from dataclasses import replace

import numpy as np

from markets.bids import UnitOffer
from optimization.bounded_unit import Corridor
from optimization.unit_limits import Opening, opening, periods_covering


def _way_down(offer: UnitOffer, period_hours: float) -> tuple[Opening, np.ndarray, np.ndarray]:
    """The unit's opening state, its lowest output in each period if it stays on, and when it can stop."""
    limits, periods = offer.limits, np.arange(len(offer.available))
    if offer.bounds:
        corridor = Corridor(limits, offer.bounds, offer.available, offer.state, period_hours)
        return corridor.opening, limits.min_mw + corridor.lowest, corridor.may_stop(corridor.lowest)
    opens = opening(limits, offer.state, period_hours)
    fall_mw = limits.ramp_down_mw_per_hour * period_hours * (periods + 1)
    return opens, limits.min_mw + np.maximum(opens.above_minimum_mw - fall_mw, 0), periods >= 0


def _has_to_run(offer: UnitOffer, opens: Opening, may_stop: np.ndarray, period_hours: float) -> np.ndarray:
    """The status of a unit that starts only where it must run, and stops where it is withheld and can."""
    shortest_run = periods_covering(offer.limits.min_up_hours, period_hours)
    shortest_rest = periods_covering(offer.limits.min_down_hours, period_hours)
    available, must_run = offer.available.tolist(), (offer.must_run & offer.available).tolist()
    on, free_from = opens.on, max(opens.running, opens.before_stop * opens.on, opens.resting)
    status = []
    for period, could_stop in enumerate((offer.withheld & may_stop).tolist()):
        if not available[period]:
            if on or (period and available[period - 1]):
                free_from = period + shortest_rest
            on = False
        elif period >= free_from and not on and must_run[period]:
            on = True
            free_from = period + shortest_run
        elif period >= free_from and on and could_stop:
            on = any(must_run[period : period + max(shortest_rest, 1)])
        status.append(on)
    return np.array(status)


def within_reach(offer: UnitOffer, period_hours: float) -> UnitOffer:
    """The offer, with `most_mw` raised wherever the unit cannot come down or stop in time.

    So the unit always has a schedule that keeps both its limits and its offer.
    """
    assert offer.most_mw is not None
    opens, lowest_mw, may_stop = _way_down(offer, period_hours)
    if (offer.most_mw >= lowest_mw).all():
        return offer
    runs = _has_to_run(offer, opens, may_stop, period_hours)
    return replace(offer, most_mw=np.maximum(offer.most_mw, lowest_mw * (runs | ~offer.withheld)))
