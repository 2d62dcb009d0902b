"""Some consecutive days of one market as arrays, with a row for each thing and a column for each period."""

from collections.abc import Sequence
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.clock import midnight
from scenarios.scenario import Scenario
from scenarios.tables import to_pandas
from simulation.mean_price import purchases
from simulation.report.held import HeldDays
from simulation.results import actual_minutes

_MICROSECONDS = 60_000_000
_BINDS = 1e-6


class Steps(NamedTuple):
    """The priced steps of all bids. A unit's minimum output is one of them only while the unit is off."""

    resource: np.ndarray
    """By row, a position among the scenario's assets."""
    sells: np.ndarray
    mw: np.ndarray
    price: np.ndarray
    cleared_mw: np.ndarray


def positions(rows: pa.Table, column: str, names: Sequence[str]) -> np.ndarray:
    """For each row, where its name stands among these; -1 if nowhere."""
    return np.asarray(pc.index_in(rows[column], pa.array(names, pa.string())).fill_null(-1).to_numpy())


def numbers(rows: pa.Table, column: str) -> np.ndarray:
    return np.asarray(rows[column].cast(pa.float64()).to_numpy())


def sum_rows(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    """`group` has, for each row of `values`, the row of the result to which it adds."""
    periods = values.shape[1]
    cells = (group[:, None] * periods + np.arange(periods)).ravel()
    return np.bincount(cells, values.ravel(), groups * periods).astype(float).reshape(groups, periods)


def branch_names(scenario: Scenario) -> list[str]:
    return [branch.name for branch in (*scenario.lines, *scenario.dc_links)]


class MarketSpan:
    """Buses, resources and branches are in the order of the scenario."""

    def __init__(self, run: HeldDays, market: str) -> None:
        self.run, self.market, self.scenario = run, market, run.scenario
        self.minutes = 60 if market == "day_ahead" else actual_minutes(run.scenario)
        self.start = midnight(run.held[0], run.scenario.timezone)
        end = midnight(run.held[-1] + timedelta(days=1), run.scenario.timezone)
        self.periods = (end - self.start) // self.minutes
        self.resources = [asset.name for asset in run.scenario.assets]
        self.buses = [bus.name for bus in run.scenario.buses]
        self._rows: dict[tuple[str, str], pa.Table] = {}

    def rows(self, table: str, market: str | None = None) -> pa.Table:
        key = table, market or self.market
        if key not in self._rows:
            rows = self.run.read(table, self.run.held)
            has_markets = "market" in rows.column_names
            self._rows[key] = rows.filter(pc.equal(rows["market"], key[1])) if has_markets else rows
        return self._rows[key]

    def spread(
        self, rows: pa.Table, row: np.ndarray, count: int, values: np.ndarray, fill: float = 0.0
    ) -> np.ndarray:
        """Each value goes to its `row`, unless that is -1, and to the column of its time."""
        minute = rows["time"].cast(pa.int64()).fill_null(0).to_numpy() // _MICROSECONDS
        period = (minute - self.start) // self.minutes
        kept = (row >= 0) & (period >= 0) & (period < self.periods) & np.isfinite(values)
        found = np.full((count, self.periods), fill)
        found[row[kept], period[kept]] = values[kept]
        return found

    def by(self, key: str, names: Sequence[str], table: str, column: str, fill: float = 0.0) -> np.ndarray:
        rows = self.rows(table)
        return self.spread(rows, positions(rows, key, names), len(names), numbers(rows, column), fill)

    def as_bid(self, table: str, column: str, fill: float = 0.0) -> np.ndarray:
        """By resource, a column of a table of the `auction`."""
        rows = self.rows(table, self.auction)
        row = positions(rows, "resource", self.resources)
        return self.spread(rows, row, len(self.resources), numbers(rows, column), fill)

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        first = pd.Timestamp(self.start * 60, unit="s", tz="UTC")
        return pd.date_range(first, periods=self.periods, freq=f"{self.minutes}min", name="time")

    @cached_property
    def auction(self) -> str:
        """The one in which the bids were sold: some designs change its schedule afterwards."""
        held = pc.unique(self.run.read("prices", self.run.held)["market"]).to_pylist()
        stages = ("zonal", "exchange") if self.market == "day_ahead" else ()
        return next((stage for stage in stages if stage in held), self.market)

    @cached_property
    def price(self) -> np.ndarray:
        return self.by("bus", self.buses, "prices", "price", np.nan)

    @cached_property
    def purchases(self) -> pd.DataFrame:
        """By time, the rows of `simulation.mean_price.purchases`."""
        dispatch = self.rows("dispatch").select(["market", "time", "resource", "bus", "injection_mw"])
        consumers = [asset.name for asset in self.scenario.assets if asset.serves_consumers]
        dispatch = dispatch.filter(positions(dispatch, "resource", consumers) >= 0)
        bought = purchases(self.scenario, to_pandas(dispatch), to_pandas(self.rows("prices")))
        return bought.droplevel("market").reindex(self.times)

    @cached_property
    def injection_mw(self) -> np.ndarray:
        return self.by("resource", self.resources, "dispatch", "injection_mw")

    @cached_property
    def award_mw(self) -> np.ndarray:
        return self.injection_mw if self.auction == self.market else self.as_bid("dispatch", "injection_mw")

    @cached_property
    def binding(self) -> np.ndarray:
        """By branch: whether its limit has a shadow price, in the intact grid or after the loss of a line."""
        names = branch_names(self.scenario)
        binds = np.abs(self.by("branch", names, "flows", "shadow_price")) > _BINDS
        rows = self.rows("security")
        row = np.where(np.abs(numbers(rows, "shadow_price")) > _BINDS, positions(rows, "branch", names), -1)
        return np.asarray(binds | (self.spread(rows, row, len(names), np.ones(len(row))) > 0))

    @cached_property
    def is_off(self) -> np.ndarray:
        """By resource: whether it is a unit that the auction left off."""
        return np.asarray((self.as_bid("dispatch", "on", 1.0) == 0) & ~np.isnan(self._available))

    @cached_property
    def _available(self) -> np.ndarray:
        return self.as_bid("unit_offers", "available", np.nan)

    @cached_property
    def _minimum_mw(self) -> np.ndarray:
        return np.asarray(self.as_bid("unit_offers", "min_mw") * (self._available == 1))

    @cached_property
    def steps(self) -> Steps:
        rows = self.rows("bid_steps", self.auction)
        rows = rows.filter((numbers(rows, "mw") > 0) & (positions(rows, "resource", self.resources) >= 0))
        step = rows["step"].fill_null(0).to_numpy().clip(min=0)
        most = step.max(initial=0) + 1
        curve = 2 * positions(rows, "resource", self.resources) + (positions(rows, "side", ["sell"]) == 0)
        slots, row = np.unique(curve * most + step, return_inverse=True)
        resource, sells = np.divmod(slots // most, 2)
        mw, price, cleared = (
            self.spread(rows, row, len(slots), numbers(rows, name)) for name in ("mw", "price", "cleared_mw")
        )
        idle_mw = self._minimum_mw * self.is_off
        units = np.flatnonzero(idle_mw.any(axis=1))
        idle_mw, cost = idle_mw[units], self.as_bid("unit_offers", "min_output_cost")[units]
        return Steps(
            resource=np.concatenate([units, resource]),
            sells=np.concatenate([np.ones(len(units), bool), sells == 1]),
            mw=np.vstack([idle_mw, mw * (self._available[resource] != 0)]),
            price=np.vstack([np.divide(cost, idle_mw, out=np.zeros_like(cost), where=idle_mw > 0), price]),
            cleared_mw=np.vstack([np.zeros_like(idle_mw), cleared]),
        )

    def _over_steps(self, mw: np.ndarray, sells: bool) -> np.ndarray:
        chosen = self.steps.sells == sells
        return sum_rows(mw[chosen], self.steps.resource[chosen], len(self.resources))

    @cached_property
    def firm_mw(self) -> np.ndarray:
        """What has no step: self-schedules, the minimum output of units that run, and stores' schedules."""
        cleared = self.steps.cleared_mw
        priced = self._over_steps(cleared, sells=True) - self._over_steps(cleared, sells=False)
        return np.asarray(self.award_mw + self.as_bid("dispatch", "curtailed_mw") - priced)

    @cached_property
    def bid_range_mw(self) -> tuple[np.ndarray, np.ndarray]:
        """By resource, the least and the most that it bid to inject."""
        fixed = self.as_bid("self_schedules", "mw")
        least = fixed - self._over_steps(self.steps.mw, sells=False)
        most = fixed + self._over_steps(self.steps.mw, sells=True) + self._minimum_mw * ~self.is_off
        return (
            least - self.as_bid("storage_offers", "charge_mw"),
            most + self.as_bid("storage_offers", "discharge_mw"),
        )
