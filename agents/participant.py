"""What the simulation asks of every agent that bids."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import mesa
import numpy as np

from agents.base import Agent
from agents.journal import Journal
from agents.notices import Notice, Outlook
from agents.plugin import GuardedStrategy
from markets.bids import Bid
from markets.outcome import Award, Nominations, Outcome
from optimization.unit_limits import UnitState
from scenarios.assets import Asset
from scenarios.competition import ForwardContract
from scenarios.participants import AgentSpec
from scenarios.rules import Scarcity


@dataclass(frozen=True)
class Payment:
    """Money received from a counterparty outside the auctions; negative if it is paid."""

    item: str
    counterparty: str
    amount: float


@dataclass(frozen=True)
class Planned:
    """What a day would have brought, had the day-ahead schedule happened.

    `payments` is the sum that would have stood for the operation's `payments`. `stored_value` is what the
    energy in store at midnight is worth beyond the plan's. `forecast_error_cost` is what the resource lost
    through errors in its own demand or weather. It is None where that cannot be told from what it chose,
    and the resource is then never said to have left its plan at a loss.
    """

    retail_revenue: float = 0.0
    emissions_t: float = 0.0
    payments: float = 0.0
    stored_value: float = 0.0
    forecast_error_cost: float | None = None
    carbon_cost: float | None = None


@dataclass(frozen=True)
class Operation:
    """What one resource truly cost, emitted and earned outside the market over a day.

    Costs leave out carbon, which is `carbon_cost`, or without that `emissions_t` at the day's mean price.
    """

    resource: str
    day_ahead_cost: float = 0.0
    production_cost: float = 0.0
    emissions_t: float = 0.0
    retail_revenue: float = 0.0
    payments: tuple[Payment, ...] = ()
    planned: Planned = Planned()
    carbon_cost: float | None = None


def carbon_cost(day: Operation | Planned, mean_price: float) -> float:
    return day.emissions_t * mean_price if day.carbon_cost is None else day.carbon_cost


@dataclass(frozen=True)
class Design:
    """The rules of the market that change how it pays to bid."""

    offer_cap: float = np.inf
    nodal: bool = True
    pays_as_bid: bool = False
    has_real_time: bool = True
    offer_floor: float = -np.inf
    price_cap: float = np.inf
    price_floor: float = -np.inf

    def highest_offer(self, scarcity: Scarcity) -> float:
        """Asking more than this is not allowed, or is not paid."""
        return min(self.offer_cap, self.price_cap, scarcity.value_of_lost_load)


class Participant(Agent):
    """A day runs: `open_day`, bids and awards a day ahead and in each interval, `close_day`, `observe`.

    It bids each of its assets once in every auction, under the asset's name. Awards hold its own
    resources only, and cover the whole of the notice's horizon.
    """

    #: The scenario grants it today's bids of the others.
    sees_rivals = False
    #: It is one of the price makers, which bid a day ahead in turn, by their `installed_mw` from the largest.
    takes_turns = False
    installed_mw = 0.0
    #: It looks at the known outages of all units.
    reads_outages = False
    #: It may answer a result that is not yet binding with other bids.
    revises = False
    #: It commits units itself, and says after the day-ahead auction how they will run.
    nominates = False
    #: It asks its notices for prices, past or forecast. A user's own strategy says so for itself.
    uses_forecast = True

    def __init__(self, model: mesa.Model, spec: AgentSpec) -> None:
        super().__init__(model)
        self.name, self.kind, self.strategy_name = spec.name, spec.kind, spec.strategy.name
        #: Makes the day's stream. Most agents never draw, and are spared that.
        self.stream: Callable[[], np.random.Generator] = partial(np.random.default_rng, 0)
        self._rng: np.random.Generator | None = None
        self.journal = Journal(self.name)
        self.plugin: GuardedStrategy | None = None
        self.design = Design()
        #: Each with 1 where it is the seller, and -1 where it is the buyer.
        self.forward_contracts: list[tuple[ForwardContract, float]] = []
        self._last_bids: dict[str, tuple[Outlook, Bid]] = {}

    @property
    def rng(self) -> np.random.Generator:
        """This agent's own stream for the day, which no other agent's draws can shift."""
        self._rng = self._rng or self.stream()
        return self._rng

    def revised(self, notice: Notice, bids: list[Bid]) -> list[Bid]:
        """Its bids after the user's own strategy, if it has one."""
        return self.plugin.bids(notice, bids) if self.plugin else bids

    def bid_for(self, asset: Asset, notice: Notice, build: Callable[[], Bid]) -> Bid:
        """Of an asset whose bid follows from its outlook: today's last bid, unless that has changed."""
        outlook, last = notice.outlooks[asset.name], self._last_bids.get(asset.name)
        if last is None or last[0] is not outlook:
            last = self._last_bids[asset.name] = outlook, build()
        return last[1]

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        """Bids at cost, made before any price is known."""
        return self.day_ahead_bids(notice)

    def receive_warm_up(self, awards: Mapping[str, Award]) -> None:
        """Take an opening state from the warm-up where the scenario gave none."""

    def open_day(self) -> None:
        self._rng = None
        self._last_bids.clear()

    def resize(self, assets: Sequence[Any], ratios: Mapping[str, float]) -> None:
        """Overnight, take these assets in place of its own. `ratios` has the growth of those with a state."""
        raise NotImplementedError

    def unit_states(self) -> dict[str, UnitState]:
        """Where the agent's thermal units stand."""
        return {}

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        raise NotImplementedError

    def nominate(self, awards: Mapping[str, Award], called: Mapping[str, np.ndarray]) -> Nominations:
        """For what it sold. `called` has the hours in which the operator is short without a unit."""
        raise NotImplementedError

    def objects(self, notice: Notice, awards: Mapping[str, Award], prices: np.ndarray) -> bool:
        """Whether it would not deliver these awards, which are not yet binding, at these prices by bus."""
        return False

    def final_bids(self, notice: Notice, awards: Mapping[str, Award], prices: np.ndarray) -> list[Bid]:
        """If anybody objected: the bids that it changes for the next round."""
        return []

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        """`prices` are the published ones by bus, for the settled hours."""

    def receive_publication(self, notice: Notice, bids: Sequence[Bid], outcome: Outcome) -> None:
        """Everybody's bids and awards, published after the warm-up and each day-ahead auction."""

    def deliver_schedule(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        """Where there is no real-time market: the settled hours of its day-ahead awards have happened."""
        raise NotImplementedError

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        raise NotImplementedError

    def reconsider(self, notice: Notice, awards: Mapping[str, Award], prices: np.ndarray) -> list[Bid]:
        """The bids that it changes on seeing an interval's result, before that is binding."""
        return []

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        """The first period of each award has happened."""

    def receive_real_time_prices(self, notice: Notice, prices: np.ndarray) -> None:
        """That period's prices, in the order of the grid's buses."""

    def close_day(self) -> list[Operation]:
        raise NotImplementedError

    def pass_on(self, money: Mapping[str, Mapping[str, float]]) -> Mapping[str, Sequence[Payment]]:
        """Further payments by resource, once it knows each resource's money of the day by ledger item."""
        return {}

    def observe(self, statement: Mapping[str, float]) -> None:
        """See the day's money by ledger item."""

    def save(self) -> dict[str, Any]:
        """The state that crosses midnight, as JSON values."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        """Take up what `save` returned."""
