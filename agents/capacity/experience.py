"""What the run has shown beyond the outlook: local prices, mark-ups, and scarcity that nobody foresaw.

Each past day is replayed in the outlook with the outages that it had. What the market did otherwise is kept
by bus and by band of forecast net load, and is expected again in hours of the nearest band.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from agents.capacity.prices import PRICE_TOLERANCE, LocalPrices
from agents.long_run import Cases, LongRunOutlook
from agents.long_run.cases import Calendar
from agents.long_run.drawing import net_load_mw
from markets.records import DayRecords, Record
from scenarios.assets import Asset, Load, Renewable, ThermalUnit
from scenarios.kinds.capacity import CapacityRules
from scenarios.scenario import Scenario

# The width of a band, as a share of the run's highest forecast of load.
_BAND_SHARE = 0.02
_SHORTEST_HALF_LIFE_DAYS = 7
# Sums over the hours of a band. Those after "hours" count in the hours named before them.
_SUMS = (
    "hours",
    "ordinary_hours", "premium", "premium_mw",
    "surprise_hours", "surprise_price", "surprise_ahead", "surprise_mw",
)  # fmt: skip


def _by_hour(record: Record, values: np.ndarray) -> np.ndarray:
    """The mean of each hour's intervals."""
    return np.asarray(values.reshape(len(values), -1, 60 // record.horizon.minutes).mean(axis=2))


def _sold_above(record: Record, price: np.ndarray) -> np.ndarray:
    """By row of `price` and period: the MW sold by steps that asked at least that."""
    found: list[np.ndarray] = []
    for part in record.stretches:
        sells = part.layout.step_sells
        for asked, mw in zip(part.step_price[sells].T, part.cleared_mw[sells].T, strict=True):
            order = asked.argsort()
            below_mw = np.append(0, mw[order].cumsum())
            found.append(below_mw[-1] - below_mw[asked[order].searchsorted(price[:, len(found)])])
    return np.column_stack(found)


def _could_give(record: Record, assets: Sequence[Asset], scenario: Scenario) -> dict[str, np.ndarray]:
    """By hour, for the units that were out and the loads and plants whose errors the outlook draws."""
    available = record.of_units("available", 1.0)
    if chosen := record.stretches[0].nominations:
        rows = [record.roster.row[name] for name in chosen.resources]
        available[rows] = chosen.available[:, : record.horizon.periods]
    left_mw = record.each(lambda s: s.over_steps(s.step_mw - s.cleared_mw))
    whole_mw = _by_hour(record, np.abs(record.injection_mw + record.curtailed_mw) + left_mw)
    available, hours = (
        _by_hour(record, available),
        replace(record.horizon, minutes=60, periods=whole_mw.shape[1]),
    )
    mw = {}
    for asset in assets:
        row = record.roster.row[asset.name]
        if isinstance(asset, ThermalUnit) and available[row].min() < 1:
            size = asset.max_mw if asset.available_mw is None else asset.available_mw
            mw[asset.name] = scenario.sample(size, hours).clip(max=asset.max_mw) * available[row]
        elif isinstance(asset, Load | Renewable) and asset.error_sd:
            mw[asset.name] = whole_mw[row]
    return mw


def _replayed(scenario: Scenario, calendar: Calendar, record: Record, assets: Sequence[Asset]) -> np.ndarray:
    """By hour of one day, the outlook's marginal price with what one market could draw on."""
    actual_mw = {name: mw[calendar.periods] for name, mw in _could_give(record, assets, scenario).items()}
    outlook = LongRunOutlook(scenario, Cases(calendar, np.zeros(1, int), np.ones(1), 0, actual_mw))
    return outlook.prospect(assets).uncapped_price[0, calendar.clock_hours[0]]


def _with_surprises(
    prices: LocalPrices, chance: np.ndarray, marginal: np.ndarray, ahead: np.ndarray
) -> LocalPrices:
    """A row with a `chance` of scarcity in some hours gets a twin, in which the likeliest of them are scarce.

    The twin's weight keeps the expected number of such hours.
    """
    rows = np.flatnonzero(chance.any(axis=1))
    chance = chance[rows]
    expected = chance.sum(axis=1)
    count = np.maximum((expected / chance.max(axis=1, initial=0)).round(), np.ceil(expected - 1e-9)).clip(
        min=1
    )
    scarce = (-chance).argsort(axis=1, kind="stable").argsort(axis=1) < count[:, None]
    moved = prices.weight[rows] * np.minimum(expected / count, 1)
    weight = np.append(prices.weight, moved)
    weight[rows] -= moved
    both = replace(
        prices,
        case=np.append(prices.case, prices.case[rows]),
        marginal=np.vstack([prices.marginal, np.where(scarce, marginal[rows], prices.marginal[rows])]),
        ahead=np.vstack([prices.ahead, np.where(scarce, ahead[rows], prices.ahead[rows])]),
    )
    return both.rows(weight > 0, weight[weight > 0])


class Experience:
    """Of prices at some `buses`. It fades by half in a delivery period, or in a week if that is longer."""

    def __init__(self, scenario: Scenario, rules: CapacityRules, buses: Sequence[str]) -> None:
        self._scenario, self._rules, self._buses = scenario, rules, list(buses)
        load_mw = sum(asset.forecast_load_mw(scenario, scenario.settled_hours) for asset in scenario.assets)
        self._band_mw = _BAND_SHARE * float(np.max(load_mw)) or 1.0
        self.kept_share = 0.5 ** (1 / max(rules.period_days, _SHORTEST_HALF_LIFE_DAYS))
        #: By band, `_SUMS` by bus.
        self._sums: dict[int, np.ndarray] = {}

    def forget(self) -> None:
        self._sums = {}

    def observe(self, day: date, records: DayRecords, scenario: Scenario, assets: Sequence[Asset]) -> None:
        """`scenario` has the day's sizes, and `assets` are those in service."""
        ahead, actual, calendar = records.day_ahead, records.delivered, Calendar([day], scenario.timezone)
        level = self._rules.scarcity_price - PRICE_TOLERANCE
        replays = [_replayed(scenario, calendar, record, assets) for record in records.binding]
        expected, expected_later = replays[0], replays[-1]
        buses = [ahead.grid.index[bus] for bus in self._buses]
        price = np.nan_to_num(ahead.price[buses])
        ordinary = (np.nan_to_num(ahead.price - ahead.adjustment)[buses] < level) & (expected < level)
        premium = price - expected.clip(*scenario.policy.price_range)
        marginal = np.nan_to_num(actual.price - actual.adjustment)[buses]
        surprise = (marginal >= level) & records.by_interval(expected_later < level)
        short_mw = (-actual.curtailed_mw).clip(min=0).sum(axis=0)
        short_mw = short_mw + sum(product.shortfall_mw for product in actual.reserves.values())
        short_mw = short_mw + _sold_above(actual, np.full((1, len(short_mw)), level))
        surprise_hours = _by_hour(actual, surprise)
        found = {
            "hours": np.broadcast_to(expected_later < level, price.shape),
            "ordinary_hours": ordinary,
            "premium": premium * ordinary,
            "premium_mw": _sold_above(ahead, price - premium / 2) * ordinary,
            "surprise_hours": surprise_hours,
            "surprise_price": _by_hour(actual, surprise * marginal),
            "surprise_ahead": surprise_hours * price,
            "surprise_mw": _by_hour(actual, surprise * short_mw),
        }
        sums = np.array([found[name] for name in _SUMS], float)
        bands = (net_load_mw(scenario, calendar, assets)[0, calendar.clock_hours[0]] / self._band_mw).round()
        self._sums = {band: self.kept_share * own for band, own in self._sums.items()}
        for band in np.unique(bands).astype(int).tolist():
            self._sums[band] = self._sums.get(band, 0.0) + sums[..., bands == band].sum(axis=2)

    def _means(self, bus: str, net_mw: np.ndarray, hours: str, *names: str) -> list[np.ndarray]:
        """These sums for each of the `hours`, in the nearest band that had any. Without one they are 0."""
        column, row = self._buses.index(bus), _SUMS.index(hours)
        bands = np.array(sorted(band for band, sums in self._sums.items() if sums[row, column] > 0))
        if not bands.size:
            return [np.zeros(net_mw.shape) for _ in names]
        sums = np.array([self._sums[band][:, column] for band in bands.tolist()])
        nearest = ((bands[1:] + bands[:-1]) / 2).searchsorted((net_mw / self._band_mw).round())
        return [(sums[:, _SUMS.index(name)] / sums[:, row])[nearest] for name in names]

    def applied(self, prices: LocalPrices, bus: str, net_mw: np.ndarray, added_mw: float) -> LocalPrices:
        """The outlook's prices as they are expected at a bus. `net_mw` is the net load in each row's hours.

        With `added_mw` of plants that the run has not seen yet, a premium lasts only where more than that was
        sold at half of the premium or above, and a scarcity only where it was deeper.
        """
        if not self._sums:
            return prices
        premium, premium_mw = self._means(bus, net_mw, "ordinary_hours", "premium", "premium_mw")
        if added_mw:
            premium = np.where(premium_mw > added_mw, premium, premium.clip(max=0))
        scarcity, usual = self._scenario.scarcity, ~prices.scarce
        limits = scarcity.surplus_price, scarcity.value_of_lost_load
        ahead = np.where(prices.ahead < prices.scarcity_price, prices.ahead + premium, prices.ahead)
        prices = replace(
            prices,
            marginal=(prices.marginal + premium * usual).clip(*limits),
            ahead=ahead.clip(*limits).clip(*prices.price_range),
        )
        (chance,) = self._means(bus, net_mw, "hours", "surprise_hours")
        marginal, ahead, short_mw = self._means(
            bus, net_mw, "surprise_hours", "surprise_price", "surprise_ahead", "surprise_mw"
        )
        chance = chance * ~prices.scarce * ((short_mw > added_mw) | (added_mw == 0))
        return _with_surprises(prices, chance, marginal, ahead) if chance.any() else prices

    def save(self) -> dict[str, Any]:
        return {str(band): sums.tolist() for band, sums in self._sums.items()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._sums = {int(band): np.array(sums) for band, sums in saved.items()}
