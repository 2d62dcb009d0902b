"""What a day's auctions settled, as arrays with a column for each period."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from operator import attrgetter

import numpy as np

from markets.grid import Grid
from markets.outcome import Outcome, ReserveResult
from markets.totals import Totals
from scenarios.assets import Asset
from scenarios.clock import Horizon
from scenarios.rows import objects

DAY_AHEAD, REAL_TIME = "day_ahead", "real_time"
# Stages of the day-ahead market that some designs have: the auction before redispatch, and the pricing run.
ZONAL, RELAXED = "zonal", "relaxed"
# The auction before units that commit themselves are balanced.
EXCHANGE = "exchange"


class Roster:
    """All resources in the order of their names, as every auction has them, and their owners likewise."""

    def __init__(self, assets: Iterable[Asset], grid: Grid) -> None:
        ordered = sorted(assets, key=lambda asset: asset.name)
        self.resources = objects([asset.name for asset in ordered])
        self.row = {asset.name: row for row, asset in enumerate(ordered)}
        self.bus = np.array([grid.index[asset.bus] for asset in ordered])
        self.regions = [grid.bus(asset.bus).region for asset in ordered]
        #: The rows of the interconnectors, whose exports are nobody's consumption.
        self.borders = np.flatnonzero([asset.asset_type == "interconnector" for asset in ordered])
        self.owners = objects([asset.owner for asset in ordered])
        self.agents, self.agent = np.unique(self.owners, return_inverse=True)


def _joined(arrays: Sequence[np.ndarray], periods: int) -> np.ndarray:
    """The first `periods` of one auction, or the first period of each of several."""
    if len(arrays) == 1:
        return arrays[0][..., :periods]
    return np.concatenate(arrays, axis=-1)[..., :: arrays[0].shape[-1]].copy()


class Stretch:
    """Successive settled periods whose bids have one layout. The arrays are those of `Book` and `Awards`."""

    def __init__(self, outcomes: Sequence[Outcome], periods: int, starts: np.ndarray) -> None:
        def joined(field: str) -> np.ndarray:
            return _joined(list(map(attrgetter(field), outcomes)), periods)

        self.layout, self.starts = outcomes[0].book.layout, starts
        self.nominations = outcomes[0].nominations
        #: By auction, the bids of all resources.
        self.bids = [outcome.book.bids for outcome in outcomes]
        #: By auction, the bids of the units and of the stores.
        self.unit_bids, self.store_bids = (
            [[bids[row] for row in rows] for bids in self.bids]
            for rows in (self.layout.units.tolist(), self.layout.stores.tolist())
        )
        self.firm_mw = joined("book.firm_mw")
        self.available = joined("book.available")
        self.must_run = joined("book.must_run")
        self.min_mw = joined("book.min_mw")
        self.min_output_cost = joined("book.min_output_cost")
        self.step_mw = joined("book.step_mw")
        self.step_price = joined("book.step_price")
        self.cleared_mw = joined("awards.step_mw") - joined("book.firm_step_mw")
        if self.layout.bounded:  # The firm steps of a unit that is off are not in its award.
            self.cleared_mw = self.cleared_mw.clip(min=0)
        self.offered_reserve_mw = joined("book.reserve_mw")
        self.reserve_price = joined("book.reserve_price")
        self.reserve_mw = joined("awards.reserve_mw")
        self.injection_mw = joined("awards.injection_mw")
        self.curtailed_mw = joined("awards.curtailed_mw")
        self.offer_cost = joined("awards.offer_cost")
        self.charge_mw = joined("awards.charge_mw")
        self.discharge_mw = joined("awards.discharge_mw")
        self.level_mwh = joined("awards.level_mwh")
        on, output = (np.array(list(map(attrgetter(f), outcomes))) for f in ("awards.on", "awards.output_mw"))
        following = np.full(output.shape, np.nan)
        np.copyto(following[..., :-1], output[..., 1:], where=on[..., 1:])
        #: `next_output_mw` is what each auction planned for the period after. It is NaN where that is off.
        self.on, self.output_mw, self.next_output_mw = (
            stack[..., :periods].transpose(1, 0, 2).reshape(-1, len(starts))
            for stack in (on, output, following)
        )

    def status(self, field: str) -> np.ndarray:
        """By resource: `on` or `output_mw` of all thermal units, and NaN for the rest."""
        values = self.spread(self.layout.units, getattr(self, field), np.nan)
        if self.nominations:
            rows = [self.layout.rows[name].resource for name in self.nominations.resources]
            on = self.nominations.on[:, : len(self.starts)]
            values[rows] = on if field == "on" else (self.injection_mw + self.curtailed_mw)[rows]
        return values

    def spread(self, rows: np.ndarray, values: np.ndarray | float, absent: float = 0.0) -> np.ndarray:
        """An array over all resources, with these values in these rows and `absent` in the others."""
        array = np.full(self.injection_mw.shape, absent)
        array[rows] = values
        return array

    def over_steps(self, values: np.ndarray) -> np.ndarray:
        """By resource, the sum of values by step."""
        return Totals(self.layout.step_resource, *self.injection_mw.shape)(values)

    def of_product(self, product: str, values: np.ndarray) -> np.ndarray:
        """By resource, from values by reserve offer."""
        offers = [offer for offer, name in enumerate(self.layout.offer_product) if name == product]
        return self.spread(self.layout.offer_resource[offers], values[offers])

    def is_type(self, bid_type: str) -> np.ndarray:
        """By resource, in one column."""
        return np.array([[name == bid_type] for name in self.layout.bid_types])

    def store_discharge_mw(self, absent: float = 0.0) -> np.ndarray:
        """By resource, the most that a store offered to give."""
        most = np.array([[bid.limits.discharge_mw for bid in bids] for bids in self.store_bids]).T
        return self.spread(self.layout.stores, most, absent)


class Record:
    """One market's day: one auction of which `horizon` is settled, or one auction for each of its periods."""

    def __init__(
        self, market: str, grid: Grid, roster: Roster, horizon: Horizon, outcomes: Sequence[Outcome]
    ) -> None:
        self.market, self.grid, self.roster, self.horizon = market, grid, roster, horizon
        self.hours, self.starts = horizon.period_hours, horizon.starts()
        periods = horizon.periods // len(outcomes)
        self.reports = [outcome.report for outcome in outcomes]
        self.security = [outcome.security for outcome in outcomes]
        self.stretches, first = [], 0
        for _, group in groupby(outcomes, attrgetter("book.layout")):
            last = first + len(alike := list(group)) * periods
            self.stretches.append(Stretch(alike, periods, self.starts[first:last]))
            first = last

        def joined(parts: Iterable[object], field: str, like: np.ndarray | None = None) -> np.ndarray:
            """A field may be one number in place of an array `like` this."""
            arrays = list(map(attrgetter(field), parts))
            if like is not None:
                arrays = [a if isinstance(a, np.ndarray) else np.full(like.shape, a) for a in arrays]
            return _joined(arrays, periods)

        self.price = joined(outcomes, "price")
        self.energy_price = joined(outcomes, "energy_price")
        self.adjustment = joined(outcomes, "adjustment", outcomes[0].price)
        self.flow_mw = joined(outcomes, "flow_mw")
        self.shadow_price = joined(outcomes, "shadow_price")
        self.reserves = {
            name: ReserveResult(
                joined(results, "requirement_mw"),
                joined(results, "shortfall_mw"),
                joined(results, "price"),
                joined(results, "adjustment", results[0].price),
            )
            for name in outcomes[0].reserves
            for results in [[outcome.reserves[name] for outcome in outcomes]]
        }
        #: By resource, as is all that follows. A bus without a price counts as 0.
        self.resource_price = np.where(np.isnan(self.price), 0.0, self.price)[roster.bus]
        self.injection_mw = self.each(attrgetter("injection_mw"))
        self.curtailed_mw = self.each(attrgetter("curtailed_mw"))
        self.offer_cost = self.each(attrgetter("offer_cost"))

    def each(self, values: Callable[[Stretch], np.ndarray]) -> np.ndarray:
        """An array by resource and period, from one for each stretch."""
        if len(self.stretches) == 1:
            return values(self.stretches[0])
        return np.hstack([values(stretch) for stretch in self.stretches])

    def of_units(self, field: str, absent: float = 0.0) -> np.ndarray:
        return self.each(lambda s: s.spread(s.layout.units, getattr(s, field), absent))

    def is_type(self, bid_type: str) -> np.ndarray:
        return self.each(lambda s: s.is_type(bid_type).repeat(len(s.starts), axis=1))

    @cached_property
    def reserve_mw(self) -> dict[str, np.ndarray]:
        """By product."""
        return {name: self._held(name) for name in self.reserves}

    def _held(self, product: str) -> np.ndarray:
        return self.each(lambda s: s.of_product(product, s.reserve_mw))

    @cached_property
    def consumed(self) -> np.ndarray:
        """By resource, the sum over the periods of the MW that it took. Stores and exports take none."""
        taken = self.each(lambda s: np.maximum(-s.injection_mw, 0) * ~s.is_type("storage")).sum(axis=1)
        taken[self.roster.borders] = 0
        return np.where(taken > 1e-6, taken, 0.0)


@dataclass(frozen=True, eq=False)
class DayRecords:
    """`markets` are in the order in which they cleared."""

    markets: Mapping[str, Record]

    @property
    def day_ahead(self) -> Record:
        return self.markets[DAY_AHEAD]

    @property
    def sold(self) -> Record:
        """The auction whose awards were sold; redispatch or balancing may have changed them since."""
        return self.markets.get(ZONAL) or self.markets.get(EXCHANGE, self.day_ahead)

    @property
    def offered(self) -> Record:
        """The day-ahead auction with the bids as they were made, before balancing narrowed any."""
        return self.markets.get(EXCHANGE, self.day_ahead)

    @property
    def real_time(self) -> Record | None:
        return self.markets.get(REAL_TIME)

    @property
    def binding(self) -> list[Record]:
        """The day-ahead market's final schedule, and real time if there is one."""
        return [self.markets[name] for name in (DAY_AHEAD, REAL_TIME) if name in self.markets]

    @property
    def delivered(self) -> Record:
        """The record of physical delivery: real time if there is one, and otherwise the day-ahead market."""
        return self.real_time or self.day_ahead

    def by_interval(self, hourly: np.ndarray) -> np.ndarray:
        """Repeat hourly values for each period of the `delivered` record."""
        return hourly.repeat(60 // self.delivered.horizon.minutes, axis=-1)
