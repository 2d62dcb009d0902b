"""The strategy of a learning agent. An environment and a run use the same one, and so earn the same."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from agents.auction_result import AuctionResult
from agents.forecast.history import by_clock_hour
from agents.notices import Notice
from gridagora.rl.actions import Actions
from gridagora.rl.observations import Figures, Observations, hourly
from markets.bids import Bid
from markets.records import DAY_AHEAD

Policy = Callable[[np.ndarray], Any]


class Trader:
    """It asks its `policy` for each day's action. Without one, an environment sets `levels`.

    `built_in` is the strategy whose bids it changes, as a scenario has it. None is the kind's default.
    """

    def __init__(
        self, name: str, actions: Actions, observations: Observations, built_in: Any, policy: Policy | None
    ) -> None:
        self.name = name
        self.actions = actions
        self.observations = observations
        self.levels = np.zeros(0)
        #: The figures of the day before.
        self.last: Figures = {"first_day": [1.0]}
        self._gridagora_built_in = built_in
        self._policy = policy
        self._at_gate: Figures = {}
        #: The clock hour of each of today's real-time intervals, and its prices at the agent's buses.
        self._intervals: list[tuple[int, list[float]]] = []

    @property
    def uses_forecast(self) -> bool:
        return self.observations.price_forecast

    @property
    def is_played(self) -> bool:
        return self._policy is None

    def look(self, notice: Notice, default: Sequence[Bid]) -> None:
        trained = [(holding.name, holding.bus) for holding in self.actions.holdings]
        if (found := sorted((bid.resource, bid.bus) for bid in default)) != trained:
            raise ValueError(f"the policy is for {_listed(trained)}, but this agent has {_listed(found)}")
        self._at_gate = self.observations.at_gate_closure(notice, default)

    def observation(self) -> np.ndarray:
        return self.observations.scaled(self._at_gate | self.last)

    def bids(self, notice: Notice, default: list[Bid]) -> list[Bid]:
        if self._policy is not None and notice.market == DAY_AHEAD:
            self.look(notice, default)
            self.levels = self.actions.read(self._policy(self.observation()))
        return self.actions.bids(self.levels, notice, default)

    def receive_auction_result(self, notice: Notice, result: AuctionResult) -> None:
        buses = self.observations.buses
        if notice.market != DAY_AHEAD:
            self._intervals.append(
                (notice.clock_hours.item(0), [result.prices[bus].item(0) for bus in buses])
            )
            return
        self.last = {f"{bus}.last_price": hourly(result.prices[bus], notice) for bus in buses}
        for name, award in result.awards.items():
            self.last[f"{name}.last_award"] = hourly(award.injection_mw, notice)

    def observe(self, statement: Mapping[str, float]) -> None:
        self.last["last_profit"] = [sum(statement.values())]
        if self._intervals:
            clock_hours, prices = map(np.array, zip(*self._intervals, strict=True))
            for bus, row in zip(self.observations.buses, by_clock_hour(prices.T, clock_hours), strict=True):
                self.last[f"{bus}.last_real_time_price"] = row.tolist()
            self._intervals = []

    def save(self) -> Figures:
        return self.last

    def restore(self, saved: Figures) -> None:
        self.last = saved


def _listed(resources: Sequence[tuple[str, str]]) -> str:
    return ", ".join(f"'{name}' at '{bus}'" for name, bus in resources)
