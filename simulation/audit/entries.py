"""What the stored capacity auctions have had built and closed, and what each seller holds."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import NamedTuple

from scenarios.assets import Asset
from scenarios.scenario import Scenario
from simulation.audit.lives import PolicyLives, delivery_days, life_days
from simulation.audit.rows import Rows

_NOTHING_MW = 1e-6


class Lot(NamedTuple):
    """The share of an asset that may offer in an auction, and how its owner stood as that opened."""

    asset: Asset
    share: float
    is_new: bool = False
    may_close: bool = False
    holds_position: bool = False


class _Part(NamedTuple):
    """Of a candidate. Days are ordinals, and `end` is the first after its life."""

    first: int
    end: float
    share: float


def _by_period() -> dict[str, dict[str, float]]:
    return defaultdict(lambda: defaultdict(float))


class Entries:
    """It reads the days in order. Those before `since` had an earlier release's rules of entry and exit."""

    def __init__(self, scenario: Scenario, since: str) -> None:
        self._scenario, self._rules, self.since = scenario, scenario.capacity, since
        self.lives = PolicyLives(scenario)
        self._plants = {plant.name for plant in scenario.plants}
        rules = scenario.capacity
        self._candidates = {a.name: a for a in scenario.plants if rules and rules.costs_of(a).candidate}
        self._parts: dict[str, list[_Part]] = {name: [] for name in self._candidates}
        self._closed_on: dict[str, date] = {}
        self._at_risk: dict[str, set[str]] = defaultdict(set)
        self._last_read = date.min
        #: By period and seller. Money is for a day.
        self.mw, self.payment, self.make_whole = _by_period(), _by_period(), _by_period()
        self.offered_mw = _by_period()
        #: By period, those of its latest auction.
        self.lots: dict[date, list[Lot]] = {}

    def days_of_change(self, days: Iterable[date]) -> list[date]:
        """Those on which the rules change, or the life of something that an auction ordered may end."""
        if (rules := self._rules) is None:
            return []
        years = {one.life_years for one in (*self._candidates.values(), *rules.upgrades)} - {None}
        start = self._scenario.start
        revisions = {(revision.date - start).days for revision in rules.revisions}

        def may_end_a_life(day: date) -> bool:
            begun = [(day - start).days - life_days(life) for life in years]
            return any(number in revisions or not number % rules.period_days for number in begun)

        return [day for day in days if str(day) == self.since or may_end_a_life(day)]

    def period_of(self, day: date) -> str:
        assert self._rules is not None
        return str(day - timedelta((day - self._scenario.start).days % self._rules.period_days))

    def built(self, name: str, first: int, last: int) -> float:
        if name not in self._parts:
            return 1.0
        return min(
            sum(part.share for part in self._parts[name] if part.first <= first and last < part.end), 1
        )

    def has_closed(self, name: str, day: int) -> bool:
        return self._closed_on.get(name, date.max).toordinal() <= day

    def in_service(self, day: date) -> dict[str, float]:
        """The share of each candidate and of each plant that has closed."""
        today = day.toordinal()
        names = [*self._parts, *self._closed_on]
        return {n: 0.0 if self.has_closed(n, today) else self.built(n, today, today) for n in names}

    def _is_entering(self, name: str, day: date) -> bool:
        return any(part.first >= day.toordinal() for part in self._parts.get(name, ()))

    def _lots_of(self, asset: Asset, day: date, opening: date) -> Iterable[Lot]:
        rules, name = self._rules, asset.name
        assert rules is not None
        first, last = delivery_days(self._scenario, day, opening)
        if not self.lives.lasts_until(name, last):
            return
        if share := self.built(name, first, last):
            may_close = rules.retire_uncleared and name in self._plants and day <= opening
            held = self.mw[str(opening)].get(name, 0) > _NOTHING_MW
            yield Lot(asset, share, False, may_close and not self._is_entering(name, opening), held)
        if name in self._parts and (left := 1 - sum(part.share for part in self._parts[name])) > 1e-9:
            ready = day.toordinal() + rules.costs_of(asset).build_days
            if ready <= first and first + life_days(asset.life_years) > last:
                yield Lot(asset, left, is_new=True)

    def _as_offered(self, lot: Lot, stakes: Rows) -> Lot:
        """A divisible candidate may offer less than is left of it."""
        if not (lot.is_new and self._rules and self._rules.costs_of(lot.asset).divisible):
            return lot
        stated = stakes.having("name", lot.asset.name).having("stake", "entry")["share"]
        return lot._replace(share=float(stated[0])) if len(stated) and 0 < stated[0] < lot.share else lot

    def _build(self, name: str, first: int, share: float) -> None:
        self._parts[name].append(_Part(first, first + life_days(self._candidates[name].life_years), share))

    def _read_auction(self, day: date, opening: date, offers: Rows, stakes: Rows) -> None:
        scenario, period = self._scenario, str(opening)
        out = scenario.out_of_service(max(day, opening)) | self._closed_on.keys()
        assets, names = [asset for asset in scenario.assets if asset.name not in out], offers.texts("name")
        if str(day) < self.since:
            self.lots[opening] = [Lot(asset, 1.0) for asset in assets]
            self._at_risk[period] |= {unit.name for unit in scenario.units}.intersection(names)
        else:
            lots = [lot for asset in assets for lot in self._lots_of(asset, day, opening)]
            self.lots[opening] = [self._as_offered(lot, stakes) for lot in lots]
            self._at_risk[period] -= set(names)
            self._at_risk[period] |= set(stakes.having("stake", "exit").texts("name"))
        last_row = {name: row for row, name in enumerate(names)}
        for lot in self.lots[opening]:
            row = last_row.get(lot.asset.name)
            if lot.is_new and row is not None and offers["cleared_mw"][row] > _NOTHING_MW:
                share = lot.share * min(float(offers["cleared_mw"][row] / offers["mw"][row]), 1.0)
                self._build(lot.asset.name, max(day, opening).toordinal(), share)
        sold: dict[str, float] = defaultdict(float)
        for name, mw in zip(names, offers["cleared_mw"].tolist(), strict=True):
            sold[name] += mw
        for name, mw in sold.items():
            self.payment[period][name] += (mw - self.mw[period][name]) * offers["paid_price"][last_row[name]]
            self.mw[period][name] = mw
            self.offered_mw[period][name] = offers["mw"][last_row[name]]
        for name, amount in zip(stakes.texts("name"), stakes["make_whole"].tolist(), strict=True):
            self.make_whole[period][name] += amount

    def _build_whole(self, periods: Iterable[str]) -> None:
        """The earlier rules built a candidate whole, for the first period in which it sold anything."""
        for period in sorted(periods):
            for name, parts in self._parts.items():
                if not parts and self.mw[period].get(name, 0) > _NOTHING_MW:
                    self._build(name, date.fromisoformat(period).toordinal(), 1.0)

    def read(self, day: date, tables: Mapping[str, Rows]) -> None:
        """To be called for the first day of each span. A day that it has read is passed over."""
        if (rules := self._rules) is None or day <= self._last_read:
            return
        self._last_read, now, today = day, self.period_of(day), day.toordinal()
        for past in [period for period in self.mw if period < now]:
            del self.mw[past]
        if str(day) == self.since:
            self._build_whole(self.mw)
        offers, stakes = (tables[name].on_days(today, 1) for name in ("capacity_offers", "capacity_stakes"))
        for _, opening in rules.auctions(self._scenario.dates, day):
            own = [rows.having("delivery", str(opening)) for rows in (offers, stakes)]
            self._read_auction(day, opening, *own)
        if str(day) < self.since:
            self._build_whole([now])
        if rules.retire_uncleared and now == str(day):
            for name in self._at_risk[now] - self._closed_on.keys():
                has_sold = any(sold.get(name, 0) > _NOTHING_MW for sold in self.mw.values())
                if self.built(name, today, today) and not has_sold and not self._is_entering(name, day):
                    self._closed_on[name] = day
