"""Storage levels against the energy that went in and out."""

from collections.abc import Iterator

import numpy as np

from simulation.audit.layout import column
from simulation.audit.report import MW, AuditReport
from simulation.audit.stored_market import StoredMarket

_CHECK = "storage levels"


class Stores:
    """Arrays by store and period. A self-schedule or a curve is held to what its injections imply."""

    def __init__(self, market: StoredMarket) -> None:
        def of(field: str) -> np.ndarray:
            return column(getattr(store, field) for store in market.scenario.storage)

        names = [store.name for store in market.scenario.storage]
        self.rows, self.where = market.layout.rows(names), market.among(names)
        self.min_mwh, self.max_mwh = of("min_mwh"), of("max_mwh")
        self._market, self._in_service = market, column(name not in market.out_of_service for name in names)
        self.charge_limit_mw = of("charge_limit_mw") * self._in_service
        self.discharge_limit_mw = of("discharge_mw") * self._in_service
        self.charge_efficiency, self.discharge_efficiency = (
            of("charge_efficiency"),
            of("discharge_efficiency"),
        )
        #: Where it made a storage offer, and so the tables state its flows and its level.
        self.stated = market.bid_is("storage")[self.rows]
        net, curtailed = (market.dispatch(name)[self.rows] for name in ("injection_mw", "curtailed_mw"))
        # Without an offer, the plan is what must be possible, whatever the market then curtails.
        if market.is_actual and market.name == "day_ahead":  # But power that was shed is never stored.
            curtailed = curtailed.clip(min=0)
        net = net + np.where(market.all_day(market.ever(self.stated)), 0, curtailed)
        self.charge, self.discharge = np.maximum(-net, 0), np.maximum(net, 0)
        self._gain = (
            self.charge * self.charge_efficiency - self.discharge / self.discharge_efficiency
        ) * market.hours
        self._stated_mwh = np.where(self.stated, market.dispatch("level_mwh")[self.rows], np.nan)

    def levels(self, day: int, opening: np.ndarray) -> np.ndarray:
        """After each period of a day that opens at these levels."""
        market = self._market
        periods = slice(market.first[day], market.last[day] + 1)
        levels = opening[:, None] + self._gain[:, periods].cumsum(axis=1)
        for row, store in enumerate(market.scenario.storage):
            if (store.inflow_mw or store.standing_loss) and self._in_service[row]:
                levels[row] = list(self._with_inflow_and_loss(row, periods, opening[row]))
        return levels

    def _with_inflow_and_loss(self, row: int, periods: slice, opening: float) -> Iterator[float]:
        """Any part of the inflow may be spilled. Where no level is stated, as little as can be."""
        market, store = self._market, self._market.scenario.storage[row]
        kept = (1 - store.standing_loss) ** market.hours
        inflow = market.scenario.sample(store.inflow_mw, market.horizon) * market.hours
        low = high = opening
        for period in range(periods.start, periods.stop):
            gain, stated = self._gain[row, period], self._stated_mwh[row, period]
            low = store.min_mwh + kept * (low - store.min_mwh) + gain
            high = store.min_mwh + kept * (high - store.min_mwh) + gain + inflow[period]
            high = max(low, min(high, store.max_mwh if np.isnan(stated) else stated))
            low = max(low, store.min_mwh) if np.isnan(stated) else high
            yield high


def midnight_levels(actual: StoredMarket, opening: np.ndarray) -> np.ndarray:
    """By store, the level as each day opens and as the last one closes."""
    levels = np.tile(opening[:, None], len(actual.dates) + 1)
    if len(opening):
        stores = Stores(actual)
        stated = actual.dispatch("level_mwh")[stores.rows]
        for day, last in enumerate(actual.last):
            implied = stores.levels(day, levels[:, day])[:, -1]
            levels[:, day + 1] = np.where(stores.stated[:, last], stated[:, last], implied)
    return levels


def check_storage(market: StoredMarket, opening: np.ndarray, report: AuditReport) -> None:
    if not len(opening):
        return
    stores = Stores(market)
    level = np.hstack([stores.levels(day, opening[:, day]) for day in range(len(market.dates))])
    where = stores.where
    # Only the final award on a curve has to be one that the store can deliver.
    binding = ~market.all_day(market.ever(market.bid_is("curve")[stores.rows])) | (
        market.stage == market.name
    )
    for what, name, right, most in (
        ("the charge", "charge_mw", stores.charge, stores.charge_limit_mw),
        ("the discharge", "discharge_mw", stores.discharge, stores.discharge_limit_mw),
        ("the level", "level_mwh", level, stores.max_mwh),
    ):
        stated = market.dispatch(name)[stores.rows]
        report.equal(_CHECK, what, stated, right, MW, where, only=stores.stated & binding)
        report.at_most(_CHECK, what, right, most, MW, where, only=binding)
    report.at_least(_CHECK, "the level", level, stores.min_mwh, MW, where, only=binding)
