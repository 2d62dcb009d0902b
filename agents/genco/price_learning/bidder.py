"""A GenCo that learns what price to ask for each plant and part of the day."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.genco.bidder import Bidder
from agents.genco.holdings import Holdings
from agents.genco.price_learning.asks import PlantCosts, price_levels, raised
from agents.genco.price_learning.published import net_load_mw, published_market, run_hours
from agents.genco.price_learning.regrets import Luck, Regrets, best_reply
from agents.genco.price_learning.replay import Played, Replay
from agents.genco.price_learning.sweep import SweepError
from agents.notices import Notice
from markets.bids import Bid
from markets.outcome import Outcome
from scenarios.kinds.learning import PriceLearningStrategy

# The warm-up is also replayed with up to this share of the peak load more or less than any of its hours has.
_OPENING_REACH = 0.4


def _groups(buses: Sequence[str]) -> np.ndarray:
    """By group and plant: each plant alone, those at each bus, and all of them."""
    alone = np.eye(len(buses), dtype=bool)
    together = [*(np.equal(buses, bus) for bus in buses), np.ones(len(buses), bool)]
    return np.array([*dict.fromkeys(tuple(row.tolist()) for row in (*alone, *together))], bool)


class PriceLearner(Bidder):
    """A situation is a part of the day with a band of net load. Its hours share their offers."""

    strategy: PriceLearningStrategy

    def __init__(self, strategy: PriceLearningStrategy, holdings: Holdings) -> None:
        super().__init__(strategy, holdings)
        assets = sorted(
            [*holdings.renewables, *(p.unit for p in holdings.plants.values())], key=lambda a: a.name
        )
        self._names = [asset.name for asset in assets]
        self._groups = _groups([asset.bus for asset in assets])
        self._regrets: dict[str, Regrets] = {}
        #: By band, the levels with which a situation opens.
        self._openings: dict[int, list[int]] = {}
        #: By unit, the share of the last auction's hours in which it was on.
        self._on_share: dict[str, float] = {}
        self._offset = 0.0
        self._band_mw = 0.0
        self._warm_up: tuple[Notice, Outcome] | None = None
        self._is_warming_up = False

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        self._is_warming_up = True
        bids = self.holdings.bids(notice)
        self._take_costs(notice, bids)
        return bids

    def _take_costs(self, notice: Notice, bids: list[Bid]) -> None:
        offers, runs = {bid.resource: bid for bid in bids}, run_hours(notice)
        design = self.agent.design
        self._highest = design.highest_offer(notice.scarcity)
        self._plants = [
            PlantCosts.of(
                offers[name], runs, self._on_share.get(name, 1.0), design.pays_as_bid, notice.scarcity
            )
            for name in self._names
        ]

    def _set_levels(self, notice: Notice) -> None:
        self._levels = price_levels(self._highest, self.strategy.price_step, self._offset, notice.scarcity)

    def open_day(self) -> None:
        rng = self.agent.rng
        self._luck = Luck(rng.exponential(size=len(self._groups)), rng.random())
        if self._warm_up:
            self._offset = rng.random()
            self._open(*self._warm_up)
            self._warm_up = None

    def _bands(self, notice: Notice) -> np.ndarray:
        return np.rint(net_load_mw(notice) / self._band_mw).astype(int)

    def _situations(self, notice: Notice) -> dict[str, list[int]]:
        """The hours of each."""
        situations: dict[str, list[int]] = {}
        parts = notice.clock_hours // self.strategy.hours_in_a_part
        for hour, (part, band) in enumerate(zip(parts.tolist(), self._bands(notice).tolist(), strict=True)):
            situations.setdefault(f"{part}:{band}", []).append(hour)
        return situations

    def _replay(self, notice: Notice, outcome: Outcome) -> Replay:
        return Replay(
            notice, self.agent.design, published_market(notice, outcome), self._plants, self._groups
        )

    def _open(self, notice: Notice, outcome: Outcome) -> None:
        """Each band opens with the best reply to the warm-up's offers, which are at cost."""
        self._set_levels(notice)
        loads = sum(
            (notice.public_forecast_mw[name] for name in sorted(notice.load_names)), notice.constant(0.0)
        )
        self._band_mw = self.strategy.load_band * max(float(loads.max()), 1.0)
        if (price := self.strategy.opening_price) is not None:
            self._openings = {0: [int(np.abs(self._levels - price).argmin())] * len(self._names)}
            return
        net_mw, seen = (
            net_load_mw(notice)[: notice.binding_periods],
            self._bands(notice)[: notice.binding_periods],
        )
        reach = round(_OPENING_REACH / self.strategy.load_band)
        bands = np.arange(seen.min() - reach, seen.max() + reach + 1)
        hours = np.abs(net_mw - self._band_mw * bands[:, None]).argmin(axis=1)
        more_mw = np.where(seen[hours] == bands, 0, self._band_mw * bands - net_mw[hours])
        shape = len(net_mw), len(self._names)
        at_cost = Played(np.zeros(shape, int), np.full(shape, np.inf), np.zeros(shape, bool))
        profits = self._replay(notice, outcome).profits(at_cost, self._levels, hours, more_mw)
        for band, instead, made in zip(bands.tolist(), profits.instead, profits.made, strict=True):
            self._openings[band] = best_reply(instead - made, self._groups).tolist()

    def _draw(self, situation: str) -> np.ndarray:
        if situation in self._regrets:
            return self._regrets[situation].draw(self._groups, self._luck)
        band = int(situation.partition(":")[2])
        return np.array(self._openings[min(max(band, min(self._openings)), max(self._openings))])

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        bids = self.holdings.bids(notice)
        self._take_costs(notice, bids)
        self._set_levels(notice)
        self._today = self._situations(notice)
        self._asked = np.zeros((notice.horizon.periods, len(self._names)), int)
        for situation, hours in self._today.items():
            self._asked[hours] = self._draw(situation)
        self._markups = {
            name: plant.markups(self._levels[asked])
            for name, plant, asked in zip(self._names, self._plants, self._asked.T, strict=True)
        }
        return [raised(bid, self._markups[bid.resource], self._highest) for bid in bids]

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        """Each hour's mark-ups hold in real time too, or the firm would sell there what it held back."""
        hours = np.minimum(notice.hours_into_day, len(self._asked) - 1)
        return [
            raised(bid, self._markups[bid.resource][hours], self._highest)
            for bid in self.holdings.bids(notice)
        ]

    def receive_publication(self, notice: Notice, bids: Sequence[Bid], outcome: Outcome) -> None:
        for name in self.holdings.plants:
            self._on_share[name] = float(np.asarray(outcome.awards[name].on).mean())
        if self._is_warming_up:
            self._is_warming_up, self._warm_up = False, (notice, outcome)
            return
        try:
            self._learn(notice, outcome)
        except SweepError:
            self.agent.journal.warn("could not replay the day-ahead auction, and learnt nothing from it")

    def _learn(self, notice: Notice, outcome: Outcome) -> None:
        count = notice.binding_periods
        left_off = np.zeros(self._asked.shape, bool)
        for number, name in enumerate(self._names):
            if (on := outcome.awards[name].on) is not None:
                left_off[:, number] = ~on
        played = Played(self._asked, np.full(self._asked.shape, np.inf), left_off)
        profits = self._replay(notice, outcome).profits(played, self._levels, np.arange(count))
        regret = 0.0
        for situation, hours in self._today.items():
            if settled := [hour for hour in hours if hour < count]:
                gains = profits.instead[settled].sum(axis=0) - profits.made[settled].sum()
                asked = self._asked[settled[0]]
                if situation not in self._regrets:
                    self._regrets[situation] = Regrets(asked, gains.shape)
                self._regrets[situation].learn(asked, gains)
                regret += max(float(gains.max()), 0.0)
        journal = self.agent.journal
        for name, plant in zip(self._names, self._plants, strict=True):
            if plant.prices.size:
                markup = self._markups[name][:count, 0].mean()
                journal.decision(
                    name, offer_price=plant.prices[:count, 0].mean() + markup, markup_amount=markup
                )
        journal.decision(self._names[0], regret=regret, replayed_profit=profits.made.sum())

    def save(self) -> dict[str, Any]:
        state = {
            "offset": self._offset,
            "band_mw": self._band_mw,
            "on_share": dict(self._on_share),
            "openings": {str(band): levels for band, levels in self._openings.items()},
            "regrets": {situation: regrets.save() for situation, regrets in self._regrets.items()},
        }
        return {"price_learning": state}

    def restore(self, saved: dict[str, Any]) -> None:
        state = saved["price_learning"]
        self._offset = state["offset"]
        self._band_mw = state["band_mw"]
        self._on_share = dict(state["on_share"])
        self._openings = {int(band): levels for band, levels in state["openings"].items()}
        self._regrets = {
            key: Regrets.restored(own, len(self._groups)) for key, own in state["regrets"].items()
        }
