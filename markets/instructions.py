"""How units follow their day-ahead commitment in real time.

Each instruction can be carried out from the unit's present state, so a dispatch always exists. A
unit that cannot stop or start on time does so as soon as its ramp and minimum times allow.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from markets.bids import Bid, UnitOffer
from markets.extra_running import Displacement
from markets.grid import Grid
from markets.outcome import Outcome
from markets.rejoining import ScheduledPath
from markets.terms import EndCharges, Instruction, Terms
from optimization.unit_limits import UnitState, periods_covering

# Charged on running that was not scheduled, so that no tie leaves a unit on.
_TICK = 1e-3


class _Timetable:
    """When a unit is wanted, in periods from the opening of its offer's window.

    `schedule` is its day-ahead status from then on. The last status that is known holds for ever.
    """

    def __init__(self, offer: UnitOffer, schedule: list[bool], period_hours: float) -> None:
        self.offer = offer
        self.period_hours = period_hours
        self.window = window = len(offer.available)
        self.min_up = periods_covering(offer.limits.min_up_hours, period_hours)
        self.min_down = periods_covering(offer.limits.min_down_hours, period_hours)
        available, must_run = offer.available.tolist(), offer.must_run.tolist()
        known = schedule + (schedule[-1:] or [False]) * (window + 1 - len(schedule))
        self.wanted = [(known[k] or must_run[k]) and available[k] for k in range(window)]
        self.wanted += [status or must_run[-1] for status in known[window:]]

    def _next(self, status: bool, start: float) -> float:
        try:
            return max(start, self.wanted.index(status, int(min(start, len(self.wanted) - 1))))
        except ValueError:
            return math.inf

    def _may_stop(self, period: float) -> bool:
        """A fast unit stays on where a stop would leave it resting at its next scheduled start."""
        return not self.offer.fast_start or self._next(True, period) >= period + self.min_down

    def _next_stop(self, earliest: float) -> float:
        stop = self._next(False, earliest)
        while stop < math.inf and not self._may_stop(stop):
            stop = self._next(False, self._next(True, stop))
        return stop

    def instruction(self) -> Instruction:
        """A fast-start unit may also run outside its schedule."""
        offer, state, hours = self.offer, self.offer.state, self.period_hours
        assert state is not None
        may_stop = [self._may_stop(k) or not offer.available[k] for k in range(self.window)]
        least_hours = offer.limits.min_up_hours if state.on else offer.limits.min_down_hours
        free_from = max(
            periods_covering(least_hours - state.hours, hours), offer.limits.periods_before_stop(state, hours)
        )
        on, plan = state.on, []
        for k in range(self.window):
            if k >= free_from and on != self.wanted[k] and (not on or may_stop[k]):
                on = not on
                free_from = k + (self.min_up if on else self.min_down)
            plan.append(on)
        if not on:  # Should it run all the same, that run is the present one or begins now at the earliest.
            free_from = 0 if state.on else self.min_up
        planned, stop = np.array(plan), self._next_stop(max(self.window, free_from))
        if not offer.fast_start:
            return Instruction(planned, planned, next_stop=stop if on else math.inf)
        must_run = planned & self.wanted[: self.window]
        return Instruction(must_run, planned | offer.available, np.array(may_stop), stop)

    def _loss_until(self, earliest_stop: float, loss: np.ndarray) -> float:
        """The loss of the unscheduled periods beyond the window, for a unit that cannot stop sooner."""
        stop = self._next_stop(earliest_stop)
        periods = np.arange(self.window, len(self.wanted) if math.isinf(stop) else int(stop))
        unwanted = periods[~np.take(self.wanted, periods, mode="clip")]
        return float(np.take(loss, unwanted, mode="clip").sum())

    def _latest_stop(self, state: UnitState) -> int:
        """When the unit could stop after ending the window at the highest output that it can reach."""
        limits, hours = self.offer.limits, self.period_hours
        opening_mw = max(state.output_mw, limits.min_mw + limits.start_room())
        highest_mw = min(limits.max_mw, opening_mw + limits.ramp_up_mw_per_hour * hours * self.window)
        return self.window + limits.periods_before_stop(UnitState(True, 0, highest_mw), hours)

    def charges(self, told: Instruction, loss: np.ndarray) -> EndCharges:
        """For a fast-start unit that loses `loss` in each period at its minimum output."""
        offer, window = self.offer, self.window
        assert offer.state is not None
        late_stop = None
        if offer.limits.stop_room() < offer.limits.range_mw:
            latest = max(self._latest_stop(offer.state), told.next_stop + 1)
            late_stop = self._loss_until(latest, loss) - self._loss_until(told.next_stop, loss) + _TICK
        if told.must_run[-1]:
            return EndCharges(late_stop=late_stop)
        left_on = self._loss_until(window, loss)
        # Only a start that is made now is charged. Charging later ones would pull them forward, to where
        # their whole run lies in the window, and give up the chance to wait for a better forecast.
        start = np.zeros(window)
        if self.min_up > window:
            start[0] = self._loss_until(self.min_up, loss) - left_on
        if self._next_stop(window) < self._next(True, window):  # No scheduled stop pays for this one.
            left_on += offer.shut_down_cost
        return EndCharges(left_on=left_on + _TICK, start=start, late_stop=late_stop)


class Schedules:
    """The day-ahead auction's final schedules, which real time follows in intervals of `minutes`."""

    def __init__(self, bids: Sequence[Bid], outcome: Outcome, grid: Grid, minutes: int) -> None:
        self._per_hour = 60 // minutes
        self._prices = dict(zip(grid.index, np.nan_to_num(outcome.marginal_price), strict=True))
        self._displacement = Displacement(bids, outcome)
        self._on = {
            name: np.repeat(award.on, self._per_hour).tolist()
            for name, award in outcome.awards.items()
            if award.on is not None
        }
        self._paths = {
            bid.resource: ScheduledPath.of(bid, outcome, self._prices[bid.bus])
            for bid in bids
            if isinstance(bid, UnitOffer) and bid.limits.step_mw
        }
        self._losses: dict[tuple[str, float, float], np.ndarray] = {}

    def _loss(self, offer: UnitOffer, terms: Terms) -> np.ndarray:
        """What the unit's minimum output loses in each interval of the day, if added to the schedule."""
        mw = offer.limits.min_mw
        cost = offer.min_output_cost.item(-1)
        if (key := (offer.bus, mw, cost)) not in self._losses:
            hourly = self._displacement.hourly_loss(mw, cost, self._prices[offer.bus], terms.surplus_price)
            self._losses[key] = np.repeat(hourly / self._per_hour, self._per_hour)
        return self._losses[key]

    def _charges(self, timetable: _Timetable, told: Instruction, interval: int, terms: Terms) -> EndCharges:
        offer, charges = timetable.offer, EndCharges()
        if offer.fast_start:
            charges = timetable.charges(told, self._loss(offer, terms)[interval:])
        if (path := self._paths.get(offer.resource)) is None or not told.must_run[-1]:
            return charges
        return replace(
            charges,
            too_low=path.tiers(offer, "up", interval, terms),
            too_high=path.tiers(offer, "down", interval, terms),
        )

    def instruct(self, offer: UnitOffer, interval: int) -> Instruction:
        """For a window that opens with this interval of the day."""
        timetable = _Timetable(offer, self._on.get(offer.resource, [])[interval:], 1 / self._per_hour)
        told = timetable.instruction()
        return replace(told, end_charges=partial(self._charges, timetable, told, interval))
