"""One interruptible load through the day: what it offers, and what it then owes."""

import math

import numpy as np

from agents.capacity.duty import price_of_duty
from agents.delivery import require_delivery
from agents.interruptible.recovery import NOTHING_MWH, Debt, cheapest_rebound, latest_rebound, recovery_price
from agents.journal import Journal
from agents.notices import Notice
from agents.participant import Operation, Planned
from markets.bids import CallOffer, ReserveOffer, StandbyOffer
from markets.outcome import Award
from optimization.interruption import InterruptionLimits
from scenarios.clock import Horizon
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.kinds.stochastic import BALANCING

# Keeps the steps of a curve apart from each other and from the scarcity prices.
_TICK = 0.01
_NOTHING_MW = 1e-6


class Site:
    """Hours count from the start of the day. Its offers leave the market no way to break its limits."""

    def __init__(self, load: InterruptibleLoad) -> None:
        self.load, self.debt = load, Debt()
        self.open_day()

    def open_day(self) -> None:
        self._carried_mwh = self.debt.owed_mwh
        self._forecast_error_cost = 0.0
        self._cut_hours: set[int] = set()
        self._awarded_mw: dict[str, np.ndarray] = {}
        self._totals = dict.fromkeys(("served_mwh", "cut_mwh", "rebound_mwh", "unrecovered_mwh"), 0.0)

    def _demand(self, notice: Notice) -> np.ndarray:
        demand = notice.outlooks[self.load.name].mw
        assert demand is not None
        return demand

    def _lay_out(self, notice: Notice, priced: bool) -> None:
        load, horizon = self.load, notice.horizon
        hours = Horizon(horizon.start, 60, horizon.periods + load.window_hours)
        minutes = load.response_minutes(notice.products, notice.grid.bus(load.bus).region)
        self._start, self._day_hours = horizon.start, notice.binding_periods
        self._duty_mw = notice.capacity_duty_mw.get(load.name, 0.0)
        self._drop_mw = (load.drop_mw_per_minute or math.inf) * minutes
        self._room_mw = np.minimum(
            load.rebound_share * notice.series.forecast(load, hours),
            (load.pick_up_mw_per_minute or math.inf) * minutes,
        )
        self._price = notice.marginal_forecast(load.bus, hours).copy() if priced else np.zeros(hours.periods)

    def _recovery_hours(self) -> range:
        """The hours in which what is owed can be taken."""
        if not (window := self.load.window_hours):
            return range(self._day_hours)
        if self.debt.last_cut is None:
            return range(0)
        first = (self.debt.last_cut - self._start) // 60 + 1
        return range(first, first + window)

    def _largest_cut(self, demand_mw: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """By period: within its share and drop rate, and no more than its window can make up."""
        load = self.load
        cut = np.minimum(load.curtailable_share * demand_mw, self._drop_mw)
        if window := load.window_hours:
            if load.recovery_rate:
                room = np.array([self._room_mw[hour + 1 : hour + 1 + window].sum() for hour in hours])
                cut = np.minimum(cut, room / load.recovery_rate)
            cut[np.isin(hours, self._recovery_hours())] = 0
        return np.where((cut >= load.min_curtailment_mw) & (load.max_interruptions != 0), cut, 0.0)

    def _reserve_offers(
        self, notice: Notice, cut_mw: np.ndarray, rebound_mw: np.ndarray
    ) -> tuple[ReserveOffer, ...]:
        """It has a rebound to give only around a cut, so no product but the one planned with cuts gets it."""
        load, products = self.load, {product.name: product for product in notice.products}
        offers = []
        for offer in notice.reserve_offers(load, cut_mw):
            product = products[offer.product]
            is_planned = product.name == BALANCING["down"] and product.mw == 0
            if product.direction == "up":
                offers.append(offer)
            elif is_planned and load.recovery_rate and cut_mw.any():
                offers.append(
                    ReserveOffer(offer.product, rebound_mw, notice.constant(load.down_reserve_price))
                )
        return tuple(offers)

    def standby_offer(self, notice: Notice, priced: bool = True) -> StandbyOffer:
        """It buys its forecast and yesterday's debt, and offers no cut while it takes the latter."""
        self._lay_out(notice, priced)
        load, demand, hours = self.load, self._demand(notice), np.arange(notice.horizon.periods)
        usable = np.isin(np.arange(len(self._room_mw)), self._recovery_hours())
        planned = cheapest_rebound(self.debt.owed_mwh, self._room_mw * usable, self._price, 1.0)
        self._forecast_mw = demand
        self._planned_debt_mwh = self.debt.owed_mwh - float(planned[: self._day_hours].sum())
        cut = self._largest_cut(demand, hours) * (planned[hours] == 0)
        self._planned_rebound_mw, room = planned[hours], self._room_mw - planned
        return StandbyOffer(
            resource=load.name,
            bus=load.bus,
            side="buy",
            firm_mw=demand + planned[hours],
            step_mw=np.zeros((len(hours), 0)),
            step_price=np.zeros((len(hours), 0)),
            reserves=self._reserve_offers(notice, cut, room[hours]),
            limits=InterruptionLimits(
                cut_mw=cut,
                rebound_mw=room,
                least_cut_mw=load.min_curtailment_mw,
                interruptions=load.max_interruptions,
                recovery_rate=load.recovery_rate,
                window_hours=load.window_hours,
            ),
            exercise_price=load.exercise_price,
            unrecovered_price=load.unrecovered_price,
            rebound_price=self._price.copy(),
        )

    def stand_by(self, award: Award, marginal_price: np.ndarray) -> None:
        day = self._day_hours
        self._price[: len(marginal_price)] = marginal_price
        self._bought_mwh = -float(award.injection_mw[:day].sum())
        self._awarded_mw = {
            name: mw[:day] for name, mw in award.reserve_mw.items() if name != BALANCING["down"]
        }
        self._standby_mw = sum(self._awarded_mw.values(), np.zeros(day))
        on_call_mw = max(self._standby_mw.max(), self._duty_mw)
        self._largest_mw = float(on_call_mw + self._room_mw.max() + self.load.min_curtailment_mw)

    def deliver_schedule(self, notice: Notice, award: Award, journal: Journal) -> None:
        """Without a real-time market its reserve is never called, so it cuts nothing and owes nothing."""
        name, none = self.load.name, notice.constant(0.0)
        require_delivery(name, award, -self._forecast_mw[: self._day_hours])
        self._totals["served_mwh"] = self._bought_mwh
        journal.device(
            notice, name, "load", demand_mw=self._forecast_mw, cut_mw=none, rebound_mw=none, owed_mwh=none,
            unrecovered_mwh=none,
        )  # fmt: skip

    def _callable_mw(self, notice: Notice) -> np.ndarray:
        """The largest of its award, its capacity duty and its least cut, for what is left of this hour."""
        load, hours = self.load, notice.hours_into_day
        hour = int(hours[0])
        awarded = max(self._standby_mw[hour], self._duty_mw)
        spent = len(self._cut_hours - {hour}) >= (load.max_interruptions or math.inf)
        if spent or awarded <= _NOTHING_MW:
            return notice.constant(0.0)
        largest = self._largest_cut(self._demand(notice), np.full(len(hours), hour))
        return np.minimum(largest, max(awarded, load.min_curtailment_mw)) * (hours == hour)

    def _call_price(self, hour: int, cut_mw: float) -> float:
        """The exercise price, the sales that are lost, and the expected cost of making up for an hour's cut.

        It stands above the day-ahead price, so that a reserve is not spent on a day that goes to plan.
        """
        load, later = self.load, slice(hour + 1, self._day_hours)
        owed_mwh = load.recovery_rate * cut_mw
        if load.window_hours:
            later = slice(hour + 1, hour + 1 + load.window_hours)
        else:
            owed_mwh += self.debt.owed_mwh
        price = recovery_price(owed_mwh, self._room_mw[later], self._price[later], 1.0, self._tomorrow_price)
        lost_sales = max(load.retail_price * (1 - load.recovery_rate), 0)
        return max(load.exercise_price + lost_sales + load.recovery_rate * price, self._price[hour] + _TICK)

    def _cut_price(self, notice: Notice, hour: int, cut_mw: float) -> float:
        """A cut that stands by only for a capacity duty is kept for scarcity."""
        cost = self._call_price(hour, cut_mw)
        if not (notice.capacity and self._duty_mw and cut_mw):
            return cost
        for_duty = price_of_duty(notice.capacity, cost, min(self._duty_mw / cut_mw, 1.0))
        return min(cost, for_duty) if self._standby_mw[hour] > _NOTHING_MW else for_duty

    @property
    def _tomorrow_price(self) -> float:
        return float(self._price[: self._day_hours].mean())

    def call_offer(self, notice: Notice) -> CallOffer:
        """Its steps are the cut, the rebound that could wait, and energy taken ahead of a cut."""
        load, window, owed = self.load, notice.horizon, self.debt.owed_mwh
        hour, length, recovery = int(notice.hours_into_day[0]), window.period_hours, self._recovery_hours()
        until = max(self._start + 60 * recovery.stop, window.start + window.minutes)
        hours = (np.arange(window.start, until, window.minutes) - self._start) // 60
        room, price = self._room_mw[hours] * np.isin(hours, recovery), self._price[hours]
        due = latest_rebound(owed, room, length)[: window.periods]
        self._due_mw = due = np.pad(due, (0, window.periods - len(due)))

        step_mw = np.zeros((window.periods, 3))
        step_mw[:, 0] = self._callable_mw(notice) * (due <= _NOTHING_MW)
        step_mw[0, 1] = max(min(owed / length, room[0]) - due[0], 0)
        if not load.window_hours:
            may_be_owed = load.recovery_rate * self._standby_mw[hour + 1 :].sum() + min(owed, 0)
            step_mw[0, 2] = max(min(may_be_owed / length, room[0] - due[0] - step_mw[0, 1]), 0)
        waiting = recovery_price(owed - due[0] * length, room[1:], price[1:], length, float(price.max()))
        ticks, scarcity = _TICK * np.arange(3), notice.scarcity
        asked = np.array(
            [self._cut_price(notice, hour, step_mw[0, 0]), waiting, min(_TICK, self._price[hour] - _TICK)]
        )
        asked = asked.clip(scarcity.surplus_price + 3 * _TICK, scarcity.value_of_lost_load - _TICK)
        # A step of no size must not hold down the price of the next.
        asked = np.where(step_mw.any(axis=0), asked, scarcity.value_of_lost_load - _TICK)
        asked = np.minimum.accumulate(asked + ticks) - ticks
        self._step_mw = step_mw[0]
        return CallOffer(
            resource=load.name,
            bus=load.bus,
            side="buy",
            firm_mw=self._demand(notice) + due - step_mw[:, 0],
            step_mw=step_mw,
            step_price=np.tile(asked, (window.periods, 1)),
            reserves=tuple(
                ReserveOffer(p.name, np.minimum(step_mw[:, 0], mw[hour]), notice.constant(load.reserve_price))
                for p in notice.products
                if (mw := self._awarded_mw.get(p.name)) is not None
            ),
            least_cut_mw=load.min_curtailment_mw,
            largest_mw=self._largest_mw + 1,
            baseline_mw=self._demand(notice)
            + self._planned_rebound_mw.take(notice.hours_into_day, mode="clip"),
        )

    def run(self, notice: Notice, award: Award, journal: Journal) -> None:
        """Pass one interval. Shedding takes the rebound first, which then stays owed."""
        assert award.step_mw is not None
        load, debt, length = self.load, self.debt, notice.horizon.period_hours
        hour, shed = int(notice.hours_into_day[0]), -float(award.curtailed_mw[0])
        extra = float(award.step_mw[0].sum() - self._step_mw[0] + max(self._due_mw[0] - shed, 0))
        cut, rebound = (-extra if extra < -_NOTHING_MW else 0.0), max(extra, 0.0)
        debt.owed_mwh += (load.recovery_rate * cut - rebound) * length
        if cut:
            self._cut_hours.add(hour)
            debt.last_cut = self._start + 60 * hour
        self._totals["served_mwh"] -= float(award.injection_mw[0]) * length
        self._totals["cut_mwh"] += cut * length
        self._totals["rebound_mwh"] += rebound * length
        lost = 0.0
        if notice.horizon.start + notice.horizon.minutes == self._start + 60 * self._recovery_hours().stop:
            overdue = debt.owed_mwh if load.window_hours else self._carried_mwh - self._totals["rebound_mwh"]
            lost = overdue if overdue > _NOTHING_MW else 0.0
            left = 0.0 if load.window_hours else debt.owed_mwh - lost
            debt.owed_mwh = left if left > NOTHING_MWH else 0.0
        if lost:
            self._totals["unrecovered_mwh"] += lost
            journal.warn(f"'{load.name}' could not recover {lost:,.3f} MWh in time")
        journal.device(
            notice, load.name, "load", demand_mw=self._demand(notice), cut_mw=cut, rebound_mw=rebound,
            owed_mwh=debt.owed_mwh, unrecovered_mwh=lost,
        )  # fmt: skip

    def settle_error(self, notice: Notice, price: float) -> None:
        """Count what it loses in one interval on load that it had not forecast."""
        error_mw = self._demand(notice)[0] - self._forecast_mw[notice.hours_into_day[0]]
        self._forecast_error_cost += error_mw * (price - self.load.retail_price) * notice.horizon.period_hours

    def close_day(self, journal: Journal) -> Operation:
        load, totals = self.load, self._totals
        journal.decision(load.name, interruptions=len(self._cut_hours), **totals)
        cost = load.exercise_price * totals["cut_mwh"] + load.unrecovered_price * totals["unrecovered_mwh"]
        further_debt_mwh = self.debt.owed_mwh - self._planned_debt_mwh
        planned = Planned(
            retail_revenue=load.retail_price * self._bought_mwh,
            stored_value=further_debt_mwh * (load.retail_price - self._tomorrow_price),
            forecast_error_cost=self._forecast_error_cost,
        )
        revenue = load.retail_price * totals["served_mwh"]
        return Operation(load.name, production_cost=cost, retail_revenue=revenue, planned=planned)
