"""A GenCo that learns what price to ask for each plant and part of the day."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.genco.bidder import Bidder
from agents.genco.holdings import Holdings
from agents.genco.price_learning.asks import PlantCosts, PriceLevels, no_cheaper_than
from agents.genco.price_learning.experience import Experience, Situation, groups_of
from agents.genco.price_learning.published import net_load_mw, published_market, run_hours
from agents.genco.price_learning.replay import Replay
from agents.genco.price_learning.sweep import SweepError
from agents.notices import Notice
from markets.bids import Bid
from markets.outcome import Outcome
from scenarios.kinds.learning import PriceLearningStrategy

# The warm-up is also replayed with up to this share of the peak load more or less than any of its hours has.
_OPENING_REACH = 0.6
_NOTHING_MW = 1e-6


class PriceLearner(Bidder):
    """Arrays by plant are in the order of the plants' names."""

    reads_outages = True
    strategy: PriceLearningStrategy

    def __init__(self, strategy: PriceLearningStrategy, holdings: Holdings) -> None:
        super().__init__(strategy, holdings)
        assets = [*holdings.renewables, *(plant.unit for plant in holdings.plants.values())]
        assets.sort(key=lambda asset: asset.name)
        self._names = [asset.name for asset in assets]
        self._groups = groups_of([asset.bus for asset in assets])
        self._experience = Experience(self._groups)
        #: By unit, the share of the last auction's hours in which it was on.
        self._on_share: dict[str, float] = {}
        self._offset = 0.0
        self._band_mw = 0.0
        self._has_warned = False
        self._is_warming_up = False
        #: Kept until the first day opens, when the firm has its random stream.
        self._warm_up: tuple[Notice, Outcome] | None = None

    def _take_costs(self, notice: Notice) -> None:
        offers = {bid.resource: bid for bid in self.holdings.bids(notice)}
        runs, pays_as_bid = run_hours(notice), self.agent.design.pays_as_bid
        self._plants = [
            PlantCosts(offers[name], runs, self._on_share.get(name, 1.0), pays_as_bid, notice.scarcity)
            for name in self._names
        ]

    def _price_levels(self, notice: Notice) -> PriceLevels:
        highest = self.agent.design.highest_offer(notice.scarcity)
        return PriceLevels(highest, self.strategy.price_step, self._offset, notice.scarcity)

    def _load_left_mw(self, notice: Notice) -> np.ndarray:
        """By hour: the net load, with what the others' units are known to be unable to give."""
        missing = (mw for name, mw in sorted(notice.public_outage_mw.items()) if name not in self._names)
        return sum(missing, net_load_mw(notice))

    def _replay(self, notice: Notice, outcome: Outcome, levels: PriceLevels) -> Replay:
        market = published_market(notice, outcome)
        return Replay(notice, self.agent.design, market, self._plants, self._groups, levels)

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        self._is_warming_up = True
        self._take_costs(notice)
        return self.holdings.bids(notice)

    def open_day(self) -> None:
        self._quantile = self.agent.rng.random()
        if self._warm_up:
            self._offset = self.agent.rng.random()
            self._open_bands(*self._warm_up)
            self._warm_up = None

    def _open_bands(self, notice: Notice, outcome: Outcome) -> None:
        """For each band, the best reply to the warm-up's offers, which are at cost."""
        loads = sum((notice.public_forecast_mw[name] for name in sorted(notice.load_names)), np.zeros(1))
        self._band_mw = self.strategy.load_band * max(float(loads.max()), 1.0)
        left_mw = self._load_left_mw(notice)[: notice.binding_periods]
        seen = np.rint(left_mw / self._band_mw).astype(int)
        reach = round(_OPENING_REACH / self.strategy.load_band)
        bands = np.arange(seen.min() - reach, seen.max() + reach + 1)
        hours = np.abs(left_mw - self._band_mw * bands[:, None]).argmin(axis=1)
        more_mw = np.where(seen[hours] == bands, 0, self._band_mw * bands - left_mw[hours])
        try:
            gains = self._replay(notice, outcome, self._price_levels(notice)).from_cost(hours, more_mw)
        except SweepError:
            self.agent.journal.warn("could not replay the warm-up auction, and so opens at cost")
            gains = np.zeros((len(bands), len(self._groups), 1))
        for band, own in zip(bands.tolist(), gains, strict=True):
            self._experience.open(band, own)

    def _situations(self, notice: Notice) -> dict[Situation, list[int]]:
        """The hours of each."""
        parts = notice.clock_hours // self.strategy.hours_in_a_part
        bands = np.rint(self._load_left_mw(notice) / self._band_mw)
        situations: dict[Situation, list[int]] = {}
        for hour, (part, band) in enumerate(zip(parts, bands, strict=True)):
            is_mitigated = any(limit.price_capped[hour] for limit in notice.mitigation.values())
            situations.setdefault(Situation(int(part), int(band), is_mitigated), []).append(hour)
        return situations

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        self._take_costs(notice)
        self._levels = levels = self._price_levels(notice)
        self._today = self._situations(notice)
        opening = None if self.strategy.opening_price is None else levels.nearest(self.strategy.opening_price)
        costs = np.column_stack([plant.lowest_price for plant in self._plants])
        #: By hour and plant.
        self._asked = np.zeros(costs.shape, int)
        for situation, hours in self._today.items():
            cost = costs[hours].mean(axis=0)
            self._asked[hours] = self._experience.draw(situation, levels, cost, self._quantile, opening)
        self._offers = {
            plant.name: plant.asking(levels, asked)
            for plant, asked in zip(self._plants, self._asked.T, strict=True)
        }
        return list(self._offers.values())

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        """Each hour's prices hold in real time too, or the firm would sell there what it held back."""
        hours = np.minimum(notice.hours_into_day, len(self._asked) - 1)
        return [no_cheaper_than(bid, self._offers[bid.resource], hours) for bid in self.holdings.bids(notice)]

    def receive_publication(self, notice: Notice, bids: Sequence[Bid], outcome: Outcome) -> None:
        on = {name: np.asarray(outcome.awards[name].on) for name in self.holdings.plants}
        self._on_share = {name: float(hours.mean()) for name, hours in on.items()}
        if self._is_warming_up:
            self._is_warming_up = False
            self._warm_up = notice, outcome
            return
        self._report_offers(notice)
        self._warn_of_no_cap(notice, outcome)
        dearest = notice.mitigated([plant.asking(self._levels, self._levels.top) for plant in self._plants])
        always = np.ones(notice.horizon.periods, bool)
        left_off = np.column_stack([~on.get(name, always) for name in self._names])
        try:
            made, gains = self._replay(notice, outcome, self._levels).of_day(self._asked, dearest, left_off)
        except SweepError:
            self.agent.journal.warn("could not replay the day-ahead auction, and learnt nothing from it")
            return
        regret = 0.0
        for situation, hours in self._today.items():
            if settled := [hour for hour in hours if hour < notice.binding_periods]:
                own = gains[settled].sum(axis=0)
                self._experience.learn(situation, self._asked[settled[0]], own)
                regret += max(float(own.max()), 0.0)
        self.agent.journal.decision(self._names[0], regret=regret, replayed_profit=made.sum())

    def _report_offers(self, notice: Notice) -> None:
        hours = notice.binding_periods
        for plant, offer in zip(self._plants, notice.mitigated([*self._offers.values()]), strict=True):
            if plant.prices.size:
                price = plant.prices_of(offer)[:hours, 0].mean()
                markup = price - plant.lowest_price[:hours].mean()
                self.agent.journal.decision(plant.name, offer_price=price, markup_amount=markup)

    def _warn_of_no_cap(self, notice: Notice, outcome: Outcome) -> None:
        if self._has_warned or self._levels.is_capped or notice.mitigation:
            return
        day = slice(notice.binding_periods)
        sold_mw = np.column_stack([outcome.awards[name].injection_mw[day] for name in self._names])
        if ((self._asked[day] == self._levels.top) & (sold_mw > _NOTHING_MW)).any():
            self._has_warned = True
            self.agent.journal.warn(
                "sells at the value of lost load, so the results rest on that figure; "
                "real markets limit a pivotal seller, as `policy.offer_cap` does"
            )

    def save(self) -> dict[str, Any]:
        own = {
            "offset": self._offset,
            "band_mw": self._band_mw,
            "on_share": self._on_share,
            "has_warned": self._has_warned,
        }
        return {"price_learning": own | self._experience.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        state = saved["price_learning"]
        self._offset = state["offset"]
        self._band_mw = state["band_mw"]
        self._on_share = state["on_share"]
        self._has_warned = state["has_warned"]
        self._experience.restore(state)
