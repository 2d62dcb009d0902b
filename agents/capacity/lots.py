"""The offers that sellers make in one capacity auction."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from agents.capacity.credits import no_credit
from agents.capacity.plants import Delivery, Plants
from agents.capacity.positions import NOTHING_MW, Period
from agents.capacity.quotes import Quote
from agents.capacity.sellers import Sellers
from agents.journal import Journal
from scenarios.assets import Asset
from scenarios.capacity_areas import Area, CapacityOffer, ancestors
from scenarios.fixed_costs import daily_costs, installed_mw
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.scenario import Scenario

ENTRY, EXIT = "entry", "exit"
_NOTICEABLE_PRICE = 0.01
_MOST_HALVINGS = 5


class Lot(NamedTuple):
    """An offer for a `share` of an asset. Its `stake` says whether a plant's entry or exit turns on it."""

    offer: CapacityOffer
    share: float = 1.0
    stake: str | None = None


class _Ask(NamedTuple):
    """The `quote` and the going-forward `cost` of a day are those of this `share` of the asset."""

    asset: Asset
    share: float
    quote: Quote
    cost: float
    is_new: bool = False

    @property
    def stays(self) -> bool:
        """Whether it can earn its margin without a sale. An interruptible load is cut only under a duty."""
        return not (self.is_new or isinstance(self.asset, InterruptibleLoad))

    @property
    def price(self) -> float:
        return self.quote.price(self.cost, self.stays) if self.quote.mw > NOTHING_MW else math.inf


def _most_bought_mw(areas: Sequence[Area]) -> float:
    return sum(math.inf if area.price_floor else area.curve()[0][-1] for area in areas if not area.parent)


def _highest_price(areas: Sequence[Area], name: str) -> float:
    """That of the curves of an area and of those around it."""
    chain = ancestors(areas)[name]
    return max(area.curve()[1][0] for area in areas if area.area in chain)


def _cheaper_mw(standing: Sequence[_Ask], ask: _Ask) -> float:
    return sum(other.quote.mw for other in standing if other.price <= ask.price)


class Lots:
    """For the period that begins on `opening`, of which `delivery` is left."""

    def __init__(
        self, scenario: Scenario, sellers: Sellers, plants: Plants, opening: date, delivery: Delivery
    ) -> None:
        assert scenario.capacity is not None
        self._scenario, self._rules, self._sellers, self._plants = (
            scenario,
            scenario.capacity,
            sellers,
            plants,
        )
        self._opening, self._delivery = opening, delivery
        self._area_of = self._rules.area_of(scenario.buses)
        unable = plants.unable(delivery)
        self._able = [name for name in sellers.assets if name not in unable]
        self._shares = plants.shares(delivery.first, delivery.last)

    def _ask(self, name: str, share: float, quote: Quote, is_new: bool = False) -> _Ask:
        """What stands or is ordered asks nothing for its investment. What is still to be built does."""
        asset = self._sellers.assets[name]
        costs, listed = daily_costs(self._scenario, asset), self._rules.costs_of(asset)
        cost = sum(costs) if is_new else costs.fixed
        if installed_mw(self._scenario, asset) is None:
            cost += listed.avoidable_cost * quote.mw
        return _Ask(asset, share, quote.part(share), share * cost, is_new)

    def _standing(self) -> list[_Ask]:
        shares = {name: share for name in self._able if (share := self._shares.get(name, 1.0))}
        quotes = self._sellers.quotes(self._delivery.auction_day, self._opening, self._shares, shares)
        return [self._ask(name, share, quotes[name]) for name, share in shares.items()]

    def _entrant(self, name: str, share: float, shares: Mapping[str, float]) -> _Ask:
        """It counts on the prices that there would be with all that it offers in service."""
        with_it = {**shares, name: shares[name] + share}
        quotes = self._sellers.quotes(self._delivery.auction_day, self._opening, with_it, [name])
        return self._ask(name, share, quotes[name], is_new=True)

    def _entrant_alone(self, name: str, standing: Sequence[_Ask], most_mw: float) -> _Ask:
        """A divisible one offers only what the auction has room for, if it can then ask less."""
        whole = self._entrant(name, self._plants.new_share(name, self._delivery), self._shares)
        room_mw = most_mw - _cheaper_mw(standing, whole)
        if not (self._rules.costs_of(whole.asset).divisible and NOTHING_MW < room_mw < whole.quote.mw):
            return whole
        part = self._entrant(name, whole.share * room_mw / whole.quote.mw, self._shares)
        return part if part.price < whole.price - _NOTICEABLE_PRICE else whole

    def _within_reach(self, ask: _Ask, areas: Sequence[Area]) -> _Ask:
        """A divisible one that asks more than any price tries smaller parts, which leave more scarcity."""
        highest = _highest_price(areas, self._area_of[ask.asset.bus])
        if ask.price < highest or not self._rules.costs_of(ask.asset).divisible:
            return ask
        parts = (
            self._entrant(ask.asset.name, ask.share / 2**halvings, self._shares)
            for halvings in range(1, _MOST_HALVINGS + 1)
        )
        return next((part for part in parts if part.price < highest), ask)

    def _entrants(self, standing: Sequence[_Ask], areas: Sequence[Area]) -> list[_Ask]:
        """A candidate also counts on those that ask less, as far as the auction has room for them."""
        names = [name for name in self._able if self._plants.new_share(name, self._delivery)]
        most_mw = _most_bought_mw(areas)
        alone = [self._within_reach(self._entrant_alone(name, standing, most_mw), areas) for name in names]
        shares, asks, entering_mw = dict(self._shares), [], 0.0
        for ask in sorted(alone, key=lambda ask: (ask.price, ask.asset.name)):
            asks.append(ask := self._entrant(ask.asset.name, ask.share, shares) if entering_mw else ask)
            room_mw = most_mw - _cheaper_mw(standing, ask) - entering_mw
            if ask.price < math.inf and ask.quote.mw <= room_mw + NOTHING_MW:
                shares[ask.asset.name] += ask.share
                entering_mw += ask.quote.mw
        return asks

    def _lot(self, ask: _Ask, period: Period, area: str) -> Lot:
        name, stake, lumpy = ask.asset.name, None, False
        may_close = self._rules.retire_uncleared and self._delivery.auction_day <= self._opening
        may_close = may_close and installed_mw(self._scenario, ask.asset) is not None
        falls_short = ask.cost > max(ask.quote.margin, 0)
        if ask.is_new:
            stake, lumpy = ENTRY, not self._rules.costs_of(ask.asset).divisible
        elif may_close and falls_short and not self._plants.is_entering(name, self._opening):
            stake, lumpy = EXIT, not period.sold_mw(name)
        offer = CapacityOffer(
            name=name,
            area=area,
            kind="demand_response" if ask.asset.serves_consumers else "generation",
            mw=ask.quote.mw,
            price=ask.price,
            lumpy=lumpy,
        )
        return Lot(offer, ask.share, stake)

    def offered(
        self, period: Period, areas: Sequence[Area], key: Mapping[str, str], journal: Journal
    ) -> list[Lot]:
        """In the order of the scenario's assets. The parts of each go on record under the auction's `key`."""
        standing, lots = self._standing(), []
        asks = [*standing, *self._entrants(standing, areas)]
        position = {name: number for number, name in enumerate(self._able)}
        for ask in sorted(asks, key=lambda ask: position[ask.asset.name]):
            journal.add(
                "capacity_offer_parts",
                **key,
                name=ask.asset.name,
                credit_mw=ask.quote.mw,
                cost=ask.cost,
                margin=ask.quote.margin,
                penalty=ask.quote.penalty,
                duty_cost=ask.quote.duty_cost,
                stays=ask.stays,
                margin_is_stated=ask.quote.is_stated,
                shortage_hours=ask.quote.shortage_hours,
            )
            if ask.quote.mw > NOTHING_MW:
                lots.append(self._lot(ask, period, self._area_of[ask.asset.bus]))
            else:
                journal.warn(f"for the period from {self._opening}, {no_credit(ask.asset, self._rules)}")
        return lots
