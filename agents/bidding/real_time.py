"""A flexible asset in real time: its curve for each interval, and the dispatch of what is cleared."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agents.bidding.curves import TICK, Steps, bid_of_steps, price_range
from agents.bidding.marginal import MarginalCurve
from agents.bidding.portfolio import Portfolio
from agents.bidding.schedule import Schedule
from agents.notices import Notice
from agents.participant import Design
from markets.bids import CurveBid
from markets.outcome import Award
from optimization.solver import InfeasibleError
from optimization.thermal import room_before_stop
from scenarios.assets import Asset

# Curves are padded to a multiple of this many steps, so that the auction seldom needs a new program.
_STEPS_AT_A_TIME = 4
_LEAST_GAIN = 0.01


class RealTimeBidder:
    """The agent sets the numbers of `portfolio`, which covers one window, before each `bid`.

    `hourly_curves` are those of the day-ahead market, and stand for the window's later periods.
    """

    def __init__(
        self,
        asset: Asset,
        portfolio: Portfolio,
        schedule: Schedule,
        hourly_curves: Sequence[Steps],
        design: Design,
    ) -> None:
        self._asset, self.portfolio, self._schedule = asset, portfolio, schedule
        self._hourly_curves, self._design = hourly_curves, design
        self._columns = _STEPS_AT_A_TIME
        self._last_price: float | None = None
        #: What errors in its own forecasts have cost it so far, at the real-time prices.
        self._error_cost = 0.0
        self._went_short = False

    def _keep_in_reach(self, notice: Notice) -> None:
        """Each unit should be able to stop on time, and to ramp to its schedule after the window ends."""
        schedule, portfolio = self._schedule, self.portfolio
        lowest, highest = np.zeros(portfolio.status.shape), np.full(portfolio.status.shape, np.inf)
        hour, length = int(notice.hours_into_day[-1]), portfolio.period_hours
        ends = schedule.hours_until_end(notice) - length * np.arange(portfolio.periods)[::-1]
        for row, limits in enumerate(unit.limits for unit in portfolio.devices.units.values()):
            for period, now in enumerate(notice.hours_into_day):
                if (off := np.flatnonzero(schedule.on[row, now:] == 0)).size:
                    between = max(round((now + off[0] - ends[period]) / length), 0)
                    highest[row, period] = limits.min_mw + room_before_stop(limits, between, length)
            if hour + 1 < schedule.portfolio.periods and schedule.on[row, hour : hour + 2].all():
                mw, following = schedule.output_mw[row, hour : hour + 2]
                highest[row, -1] = min(highest[row, -1], max(mw, following + limits.ramp_down_mw_per_hour))
                lowest[row, -1] = np.clip(
                    following - limits.ramp_up_mw_per_hour, 0, min(mw, highest[row, -1])
                )
        # At worst, a megawatt stays off its schedule for the rest of the day.
        later = np.abs(schedule.marginal_price[hour + 1 : schedule.portfolio.periods]).sum()
        portfolio.keep_outputs(lowest, highest, min(later + 1, notice.scarcity.value_of_lost_load / 4))

    def _offer(self, notice: Notice, values: np.ndarray) -> tuple[MarginalCurve, CurveBid]:
        portfolio, schedule = self.portfolio, self._schedule
        expected = schedule.marginal_price[notice.hours_into_day[0]]
        curve = MarginalCurve(portfolio, 0, portfolio.holding(values), price_range(notice.scarcity), expected)
        periods = [
            Steps(curve.least_mw, curve.step_mw, curve.step_price).under(
                max(self._design.offer_cap, expected)
            )
        ]
        surprise = portfolio.metered_mw(values) - schedule.position_mw[schedule.hours(notice)]
        for hour, mw in zip(schedule.hours(notice)[1:], surprise[1:], strict=True):
            price = schedule.marginal_price[hour]
            steps = self._hourly_curves[hour].repriced(schedule.position_mw[hour], price - TICK, price + TICK)
            periods.append(replace(steps, least_mw=steps.least_mw + mw))
        needed = max(int((steps.step_mw > 0).sum()) for steps in periods)
        self._columns = max(self._columns, -(-needed // _STEPS_AT_A_TIME) * _STEPS_AT_A_TIME)
        return curve, bid_of_steps(self._asset, periods, self._columns)

    def bid(self, notice: Notice) -> CurveBid:
        """The curve for this interval, with its units on or off as scheduled."""
        portfolio, schedule = self.portfolio, self._schedule
        self._position_mw = schedule.returning_mw[schedule.hours(notice)]
        self._prices = schedule.window_prices(notice, self._position_mw, self._last_price)
        portfolio.trade(self._prices, self._position_mw)
        self._keep_in_reach(notice)
        scheduled = int((notice.hours_into_day < schedule.portfolio.periods).sum())
        after = portfolio.links[:, scheduled:]  # Nothing is borrowed from beyond the schedule's end.
        portfolio.program.lower[after] = portfolio.program.upper[after] = 0
        values = portfolio.following(schedule.on[:, schedule.hours(notice)], scheduled).values
        self._on = values[portfolio.status].round()
        self._curve, bid = self._as_scheduled = self._offer(notice, values)
        self._answered = 0
        return bid

    def _with_a_start(self, notice: Notice, price: float) -> np.ndarray | None:
        """Its dispatch at this price with more units on, if one of them then runs at once."""
        portfolio, schedule, window = self.portfolio, self._schedule, notice.horizon
        length, now, may_run = window.periods * window.period_hours, notice.hours_into_day[0], self._on.copy()
        for row, (name, unit) in enumerate(portfolio.devices.units.items()):
            limits = unit.limits
            # A run must not leave the unit resting when it is next scheduled.
            busy = int(np.ceil(max(limits.min_up_hours, length) + limits.min_down_hours)) + 1
            if not (limits.min_down_hours and schedule.on[row, now : now + busy].any()):
                may_run[row] = 1
            beyond = max(limits.min_up_hours - length, 0) * max(unit.min_output_cost, 0)
            portfolio.program.cost[portfolio.part.columns[f"{name}.start"][0]] += beyond * (
                1 - self._on[row, 0]
            )
        prices = self._prices.price.copy()
        prices[0] = price
        portfolio.trade(replace(self._prices, price=prices), self._position_mw)
        try:
            values = portfolio.best(self._on, may_run).values
        except InfeasibleError:
            return None
        return values if (values[portfolio.status[:, 0]].round() > self._on[:, 0]).any() else None

    def reconsider(self, notice: Notice, price: float) -> CurveBid | None:
        """Start a unit that pays for itself at this price, and take that back if the price then falls."""
        usual, usual_bid = self._as_scheduled
        self._answered += 1
        if self._curve is not usual:
            if self._curve.best_profit(price) > usual.best_profit(price):
                return None
            self._curve = usual
            return usual_bid
        if (
            self._answered > 1
            or self._on[:, 0].all()
            or not price > self._schedule.marginal_price[notice.hours_into_day[0]] + TICK
        ):
            return None
        if (values := self._with_a_start(notice, price)) is None:
            return None
        curve, bid = self._offer(notice, values)
        if curve.best_profit(price) < usual.best_profit(price) + _LEAST_GAIN:
            return None
        self._curve = curve
        return bid

    def dispatch(self, award: Award) -> np.ndarray:
        """The values of the program, of which the first period happens."""
        values = self._curve.dispatch(float(award.injection_mw[0] + award.curtailed_mw[0]))
        self._went_short |= bool(abs(award.curtailed_mw[0]) > 1e-6) or self.portfolio.goes_short(values, 1)
        return values

    def forecast_error_cost(self, lost_bills: float) -> float | None:
        """What its forecast errors cost over the day.

        It is None after a shortage, whose cost is not a payment and cannot be told apart from the rest.
        """
        return None if self._went_short else self._error_cost + lost_bills

    def observe(self, notice: Notice, price: float) -> None:
        """Note the interval's price, and what its demand and weather cost beyond their forecasts."""
        self._last_price = price = float(np.nan_to_num(price))
        portfolio, day, hour = self.portfolio, self._schedule.portfolio, notice.hours_into_day[0]
        if not (names := portfolio.devices.uncertain):
            return
        now = np.array([portfolio.part.columns[name][0] for name in names])
        planned = np.array([day.part.columns[name][hour] for name in names])
        program = portfolio.program
        if np.abs(error := program.upper[now] - day.program.upper[planned]).max() > 1e-9:
            cost = self._curve.reduced_costs(price)[now]
            fixed = program.lower[now] == program.upper[now]
            self._error_cost += float(np.where(fixed, cost, np.minimum(cost, 0)) @ error)
