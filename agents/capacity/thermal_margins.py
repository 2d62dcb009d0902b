"""What thermal units would earn if they committed themselves against simulated prices."""

from collections.abc import Sequence

import numpy as np

from agents.capacity.prices import PRICE_TOLERANCE, LocalPrices, Takings, sample_by_size
from agents.genco.costs import Rates, UnitCosts
from agents.long_run import LongRunOutlook
from optimization.self_commitment import SelfCommitment, SwitchCosts, last_where
from scenarios.assets import ThermalUnit

# The days on which each unit is committed, and the units that are committed at a time.
_COMMITTED_DAYS, _BATCH = 32, 64
_LONG_HOURS = 1e9


class UnitDays:
    """One unit on all the days that may come. Arrays run by day and hour, and may have a single column.

    It is scheduled in `outlook`. If it may fail after that, `delivery` has those outages too.
    """

    def __init__(
        self,
        unit: ThermalUnit,
        outlook: LongRunOutlook,
        prices: LocalPrices,
        duty_mw: float,
        delivery: LongRunOutlook | None = None,
    ) -> None:
        self.unit, self._costs = unit, UnitCosts(unit)
        supplies, policy, shape = outlook.supplies, outlook.scenario.policy, prices.ahead.shape

        def rate(reference: float | str) -> np.ndarray:
            hourly = supplies.by_case(reference)[prices.case]
            return hourly if policy.price_period == "hour" else hourly.mean(axis=1, keepdims=True)

        self._rates = Rates(
            rate(policy.fuel_prices.get(unit.fuel or "", unit.fuel_price)),
            rate(policy.carbon_price),
            supplies.by_case(unit.marginal_cost)[prices.case],
        )
        self._most_mw = supplies.of(unit).available_mw[prices.case]
        self._works = (delivery or outlook).supplies.of(unit).available_mw[prices.case] > 0
        wanted_mw = supplies.by_case(unit.must_run_mw)[prices.case]
        least_mw = np.maximum(supplies.by_case(unit.min_mw)[prices.case].clip(min=unit.lowest_mw), wanted_mw)
        self._least_mw = np.minimum(least_mw, self._most_mw)
        available = np.broadcast_to(self._most_mw > 0, shape)
        must_run = available & (unit.must_run | (wanted_mw > 0))

        earnings, sold_mw = self._hour_on(prices.ahead)
        on = must_run | (available & (earnings >= -PRICE_TOLERANCE * unit.max_mw))
        #: If starts were free and it had no minimum times.
        self.free = Takings(
            prices.mean(earnings * on) + self._real_time_gain(prices, on, earnings, sold_mw),
            self._undelivered_mwh(prices, on, duty_mw),
        )
        self.least_margin = prices.mean(np.minimum(earnings, 0) * must_run)

        sample, self.weight = sample_by_size(
            prices.weight, (earnings.clip(min=0) * available).sum(axis=1), _COMMITTED_DAYS
        )
        #: These, and `weight`, are of the days on which it is committed.
        self.earnings, self.on = earnings[sample], on[sample]
        self.available, self.must_run = available[sample], must_run[sample]
        fuel_cost = (self._rates.fuel + self._rates.carbon * unit.co2_t_per_fuel)[sample]
        starts = [unit.start_cost + start.cost + start.fuel * fuel_cost for start in unit.starts]
        self.start_cost = [np.broadcast_to(cost, self.on.shape) for cost in starts or [unit.start_cost]]

    @property
    def switches_freely(self) -> bool:
        unit = self.unit
        has_costs = unit.shut_down_cost or any(cost.any() for cost in self.start_cost)
        return not has_costs and max(unit.min_up_hours, unit.min_down_hours) <= 1

    def _real_time_gain(
        self, prices: LocalPrices, on: np.ndarray, earnings: np.ndarray, sold_mw: np.ndarray
    ) -> float:
        """Beyond the `earnings` of the day-ahead schedule. Real time starts only a unit that is fast.

        A unit that fails buys back what it had sold.
        """
        if np.array_equal(prices.price, prices.ahead) and (self._works >= on).all():
            return 0.0
        later = self._hour_on(prices.price)[0] * self._works
        moved = later - earnings - (prices.price - prices.ahead) * sold_mw
        started = later.clip(min=0) if self.unit.fast_start else 0.0
        return prices.mean(np.where(on, moved, started) * (self._most_mw > 0))

    def _undelivered_mwh(self, prices: LocalPrices, on: np.ndarray, duty_mw: float) -> float:
        """A scarcity that is known a day ahead has it started, even where a cap hides what that is worth."""
        if not prices.scarce.any():
            return 0.0
        worth, mw = self._hour_on(prices.marginal)
        in_time = self.unit.fast_start | (prices.ahead >= prices.price)
        runs = on | (in_time & (worth >= -PRICE_TOLERANCE * self.unit.max_mw))
        return prices.mean((duty_mw - mw * runs * self._works).clip(min=0) * prices.scarce)

    def _hour_on(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What it earns in an hour at its best output for this price, and the highest such output."""
        corners = self._costs.corners_mw
        costs = self._costs.hourly_cost(corners, self._rates.at((..., None)))
        mw = np.full(price.shape, corners[0])
        earnings = price * corners[0] - costs[..., 0]
        for step, width in enumerate(np.diff(corners)):
            gain = price - (costs[..., step + 1] - costs[..., step]) / width
            least, most = (
                (limit - corners[step]).clip(0, width) for limit in (self._least_mw, self._most_mw)
            )
            used_mw = np.where(gain >= -PRICE_TOLERANCE, most, least)
            mw += used_mw
            earnings += gain * used_mw
        return earnings, mw * (self._most_mw > 0)


def _best_value(units: Sequence[UnitDays], times: int) -> np.ndarray:
    """For each of their days: the most that a unit earns if it opens on and meets that day so many times."""

    def hourly(arrays: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.concatenate(arrays)] * times, axis=1)

    def by_row(values: Sequence[object]) -> np.ndarray:
        return np.repeat(np.array(values, float), [len(own.weight) for own in units], axis=0)

    kinds = range(max(len(own.start_cost) for own in units))
    after_hours = [[start.after_hours for start in own.unit.starts] or [0.0] for own in units]
    costs = SwitchCosts(
        start=hourly([np.stack(own.start_cost, axis=-1).take(kinds, -1, mode="clip") for own in units]),
        after_hours=by_row([np.take(own, kinds, mode="clip") for own in after_hours]),
        stop=by_row([[own.unit.shut_down_cost] for own in units]),
    )
    available, earnings = hourly([own.available for own in units]), hourly([own.earnings for own in units])
    on = SelfCommitment(
        on=available[:, :1],
        hours=np.full(costs.stop.shape, _LONG_HOURS),
        min_up_hours=by_row([[own.unit.min_up_hours] for own in units]),
        min_down_hours=by_row([[own.unit.min_down_hours] for own in units]),
        available=available,
        must_run=hourly([own.must_run for own in units]),
        may_stop=np.ones(available.shape, bool),
    ).best(earnings, costs)
    was_on = np.hstack([available[:, :1], on[:, :-1]])
    hours_off = np.arange(on.shape[1]) - last_where(was_on)
    paid = costs.start_after(hours_off) * (on & ~was_on) + costs.stop * (was_on & ~on & available)
    return np.asarray((earnings * on - paid).sum(axis=1))


def thermal_takings(units: Sequence[UnitDays]) -> dict[str, Takings]:
    """By name. Starts and minimum times cost a unit on a day what they cost it if that day came twice."""
    takings = {own.unit.name: own.free for own in units}
    bound = [own for own in units if own.weight.size and not own.switches_freely]
    for first in range(0, len(bound), _BATCH):
        batch = bound[first : first + _BATCH]
        one_more_day = _best_value(batch, 2) - _best_value(batch, 1)
        ends = np.cumsum([len(own.weight) for own in batch])[:-1]
        for own, earned in zip(batch, np.split(one_more_day, ends), strict=True):
            if not own.must_run.any():
                earned = earned.clip(min=0)
            loss = own.weight @ ((own.earnings * own.on).sum(axis=1) - earned)
            margin = max(own.free.margin - float(loss), min(own.least_margin, own.free.margin))
            takings[own.unit.name] = own.free._replace(margin=margin)
    return takings
