"""How units follow their day-ahead commitment in real time.

Each instruction can be carried out from the unit's present state, so a dispatch always exists. A
unit that cannot stop or start on time does so as soon as its ramp and minimum times allow.
"""

import math
from collections.abc import Sequence

import numpy as np

from markets.bids import Bid, UnitOffer
from markets.grid import Grid
from markets.outcome import Outcome
from markets.terms import Instruction
from optimization.unit_limits import periods_covering


def _next(schedule: list[bool], status: bool, start: int) -> float:
    """The first period from `start` on that shows `status`. The schedule's last status holds for ever."""
    try:
        return max(start, schedule.index(status, min(start, len(schedule) - 1)))
    except ValueError:
        return math.inf


def instruct(offer: UnitOffer, schedule: list[bool], period_hours: float) -> Instruction:
    """Limits on a unit's status over the offer's periods.

    `schedule` is its day-ahead status from the first of these periods on, for as far as it is known.
    A fast-start unit may also run outside its schedule.
    """
    limits, state, window = offer.limits, offer.state, len(offer.available)
    assert state is not None
    available, must_run = offer.available.tolist(), offer.must_run.tolist()
    known = schedule + (schedule[-1:] or [False]) * (window + 1 - len(schedule))
    wanted = [(known[k] or must_run[k]) and available[k] for k in range(window)]
    wanted += [status or must_run[-1] for status in known[window:]]
    min_up = periods_covering(limits.min_up_hours, period_hours)
    min_down = periods_covering(limits.min_down_hours, period_hours)

    # A fast unit stays on where a stop would leave it resting at its next scheduled start.
    may_stop = [
        not (offer.fast_start and available[k] and _next(wanted, True, k) < k + min_down)
        for k in range(window)
    ]
    on, plan = state.on, []
    free_from = max(
        periods_covering((limits.min_up_hours if on else limits.min_down_hours) - state.hours, period_hours),
        limits.periods_before_stop(state, period_hours),
    )
    for k in range(window):
        if k >= free_from and on != wanted[k] and (not on or may_stop[k]):
            on = not on
            free_from = k + (min_up if on else min_down)
        plan.append(on)

    planned = np.array(plan)
    if offer.fast_start:
        return Instruction(planned & wanted[:window], planned | offer.available, np.array(may_stop))
    next_stop = _next(wanted, False, max(window, free_from)) if on else math.inf
    return Instruction(planned, planned, next_stop=next_stop)


class Schedules:
    """The day-ahead auction's final schedules, which real time follows in intervals of `minutes`."""

    def __init__(self, bids: Sequence[Bid], outcome: Outcome, grid: Grid, minutes: int) -> None:
        self._period_hours = minutes / 60
        self._on = {
            name: np.repeat(award.on, 60 // minutes).tolist()
            for name, award in outcome.awards.items()
            if award.on is not None
        }

    def instruct(self, offer: UnitOffer, interval: int) -> Instruction:
        """For a window that opens with this interval of the day."""
        return instruct(offer, self._on.get(offer.resource, [])[interval:], self._period_hours)
