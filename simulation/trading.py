"""One day's trading: what agents and the operator say to each other, and in which order."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import partial

import numpy as np

from agents.copies import with_fields
from agents.known import KnownSeries
from agents.notices import Notice, Outlook
from agents.operator.agent import MarketOperator
from agents.participant import Participant
from markets.bids import Bid
from markets.outcome import Award, Nominations, Outcome
from markets.records import DAY_AHEAD, REAL_TIME
from scenarios.clock import Horizon, market_day, show_minute
from scenarios.scenario import Scenario
from simulation.calls import Blame, Call
from simulation.world import World

_REAL_TIME_REVISIONS = 2


class TradingDay:
    """One day's auctions, from the call for bids to delivery.

    `resources` has the names of each agent's assets, and `duty_mw` each asset's capacity obligation.
    """

    def __init__(
        self,
        scenario: Scenario,
        day: date,
        operator: MarketOperator,
        world: World,
        resources: Mapping[Participant, list[str]],
        duty_mw: Mapping[str, float],
    ) -> None:
        self._scenario, self._day, self._operator = scenario, day, operator
        self._world, self._resources = world, resources
        self._owners = {name: agent.name for agent, names in resources.items() for name in names}
        self._revising = [agent for agent in resources if agent.revises and agent.plugin is None]
        self._nominating = [agent for agent in resources if agent.nominates]
        self._hours = hours = market_day(day, scenario.timezone)
        self._horizon = horizon = Horizon(hours.start, 60, hours.periods + scenario.day_ahead.lookahead_hours)
        self.conditions = scenario.conditions(day)
        operator.open_day(day, hours)
        self._outlooks = world.day_ahead(horizon, hours)
        forecasts = {asset.name: self._outlooks[asset.name].mw for asset in scenario.profiled}
        self._notice = Notice(
            market=DAY_AHEAD,
            day=day,
            timezone=scenario.timezone,
            horizon=horizon,
            binding_periods=hours.periods,
            clock_hours=horizon.clock_hours(scenario.timezone),
            hours_into_day=np.arange(horizon.periods),
            grid=operator.grid,
            market_grid=operator.market_grid,
            products=operator.day_ahead_products,
            prices=operator.prices,
            outlooks={},
            conditions=self.conditions,
            scarcity=scenario.scarcity,
            series=KnownSeries(scenario, hours.start),
            public_forecast_mw={name: mw for name, mw in forecasts.items() if mw is not None},
            load_names={load.name for load in scenario.loads},
            public_outage_mw=self._outage_mw() if any(agent.reads_outages for agent in resources) else {},
            requirement_mw=operator.requirement_mw(horizon),
            capacity=scenario.capacity,
            capacity_duty_mw=duty_mw,
        )

    def _outage_mw(self) -> dict[str, np.ndarray]:
        outage_mw = {}
        for unit in self._scenario.units:
            outlook = self._outlooks[unit.name]
            most_mw = unit.max_mw if outlook.available_mw is None else outlook.available_mw
            outage_mw[unit.name] = unit.max_mw - most_mw * np.asarray(outlook.available)
        return outage_mw

    def _day_ahead_call(self) -> Call:
        return Call(self._notice, self._outlooks, self._resources, self._operator.admit)

    def _screen(self, call: Call, notice: Notice, outlooks: Mapping[str, Outlook]) -> None:
        if monitor := self._operator.monitor:
            with Blame(self._day, "the pivotal supplier test"):
                monitor.screen(notice, outlooks, self._operator.shedding)
            call.announce(monitor.limits)

    def warm_up(self) -> None:
        """Before the first day, an auction at cost gives the missing opening states and the first prices."""
        call = self._day_ahead_call()
        call.collect(lambda agent, notice: agent.warm_up_bids(notice))
        with Blame(self._day, "the warm-up auction", self._owners):
            outcome = self._operator.warm_up(self._horizon, call.bids)

        def tell(agent: Participant, notice: Notice, awards: dict[str, Award]) -> None:
            agent.receive_warm_up(awards)
            agent.receive_publication(notice, call.bids, outcome)

        call.show(outcome, tell)

    def call_for_bids(self) -> None:
        with Blame(self._day, "the price forecast"):
            self._operator.forecast(self._horizon, self._outlooks)
        self._call = self._day_ahead_call()
        self._screen(self._call, self._notice, self._outlooks)
        self._drafts: dict[Participant, list[Bid]] = {}

    def draft(self, agent: Participant) -> tuple[Notice, list[Bid]]:
        """Before the bids are collected: an agent's notice, and the bids that its plug-in will be handed."""
        notice = self._call.notices[agent]
        with Blame(self._day, agent):
            self._drafts[agent] = agent.day_ahead_bids(notice)
        return notice, self._drafts[agent]

    def collect_bids(self) -> None:
        def ask(agent: Participant, notice: Notice) -> list[Bid]:
            return agent.revised(notice, self._drafts.get(agent) or agent.day_ahead_bids(notice))

        self._call.collect(ask)

    def _nominate(self, sold: Outcome, called: Mapping[str, np.ndarray]) -> Nominations:
        def ask(agent: Participant, notice: Notice, awards: dict[str, Award]) -> Nominations:
            return agent.nominate(awards, called)

        return Nominations.joined(self._call.show(sold, ask, self._nominating))

    def _clear_once(self) -> Outcome:
        call = self._call
        with Blame(self._day, "the day-ahead auction", self._owners):
            outcome = self._operator.clear_day_ahead(self._horizon, call.bids)
            if self._nominating:
                outcome = self._operator.balance(partial(self._nominate, outcome))
        marginal = dict(zip(self._operator.grid.index, outcome.marginal_price, strict=True))
        call.notices = {agent: with_fields(n, marginal_prices=marginal) for agent, n in call.notices.items()}
        return outcome

    def clear_day_ahead(self) -> None:
        """Clear the day-ahead market, and tell the agents their awards.

        While any agent objects to its award, agents revise their bids and the auction is cleared again. No
        agent objects more than three times.
        """
        call, outcome = self._call, self._clear_once()

        def objects(agent: Participant, notice: Notice, awards: dict[str, Award]) -> bool:
            return agent.objects(notice, awards, outcome.price)

        def final_bids(agent: Participant, notice: Notice, awards: dict[str, Award]) -> list[Bid]:
            return agent.final_bids(notice, awards, outcome.price)

        while any(call.show(outcome, objects, self._revising)):
            call.revise(call.show(outcome, final_bids, self._revising))
            outcome = self._clear_once()
        self._schedule = outcome
        self._operator.accept_day_ahead()
        settled = outcome.price[:, : self._hours.periods].copy()
        self._prices = dict(zip(self._operator.grid.index, settled, strict=True))

        def tell(agent: Participant, notice: Notice, awards: dict[str, Award]) -> None:
            agent.receive_day_ahead(notice, awards, self._prices)
            agent.receive_publication(notice, call.bids, outcome)
            if agent.plugin:
                agent.plugin.show(notice, awards, outcome)

        call.show(outcome, tell)

    def deliver(self, progress: Callable[[float], None]) -> None:
        """Real time, or the schedule where there is none. `progress` is told the share of the day done."""
        if not self._scenario.real_time.enabled:
            self._call.show(self._schedule, lambda agent, *own: agent.deliver_schedule(*own))
            return progress(1.0)
        rules, hours = self._scenario.real_time, self._hours
        count = hours.periods * 60 // rules.minutes
        ahead = Horizon(hours.start, rules.minutes, count + rules.window - 1)
        clock_hours = ahead.clock_hours(self._scenario.timezone)
        hours_into_day = (ahead.starts() - hours.start) // 60
        daily = with_fields(
            self._notice,
            market=REAL_TIME,
            binding_periods=1,
            products=self._operator.real_time_products,
            public_forecast_mw={},
            requirement_mw={},
            day_ahead_prices=self._prices,
        )
        for now, outlooks in enumerate(self._world.real_time(hours)):
            window = Horizon(hours.start + now * rules.minutes, rules.minutes, rules.window)
            seen = slice(now, now + rules.window)
            notice = with_fields(
                daily, horizon=window, clock_hours=clock_hours[seen], hours_into_day=hours_into_day[seen]
            )
            call = Call(notice, outlooks, self._resources, self._operator.admit)
            self._screen(call, notice, outlooks)
            self._run_interval(window, call)
            progress((now + 1) / count)

    def _run_interval(self, window: Horizon, call: Call) -> None:
        """Collect the bids for one real-time interval, clear it, and tell the agents.

        On seeing the price, an agent may bid again with a unit started, and may take that back if the price
        then falls.
        """

        def auction() -> str:
            return f"the real-time auction at {show_minute(window.start, self._scenario.timezone)}"

        def reconsider(agent: Participant, notice: Notice, awards: dict[str, Award]) -> list[Bid]:
            return agent.reconsider(notice, awards, outcome.price)

        def tell(agent: Participant, notice: Notice, awards: dict[str, Award]) -> None:
            agent.receive_real_time(notice, awards)
            agent.receive_real_time_prices(notice, prices)
            if agent.plugin:
                agent.plugin.show(notice, awards, outcome)

        call.collect(lambda agent, notice: agent.revised(notice, agent.real_time_bids(notice)))
        for revisions_left in range(_REAL_TIME_REVISIONS if self._revising else 0, -1, -1):
            with Blame(self._day, auction, self._owners):
                outcome = self._operator.dispatch(window, call.bids)
            if not revisions_left or not any(bids := call.show(outcome, reconsider, self._revising)):
                break
            call.revise(bids)
        self._operator.accept_dispatch(outcome)
        prices = outcome.price[:, 0]
        call.show(outcome, tell)
