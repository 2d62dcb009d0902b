"""A market's record as rows of the result tables. docs/results.md describes each column."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from markets.bids import Bid
from markets.records import RELAXED, Record, Stretch
from scenarios.rows import Rows, objects

# Columns that hold for a whole auction, and where a bid has them.
_UNIT_NUMBERS = {
    "fast_start": "fast_start",
    "shut_down_cost": "shut_down_cost",
    "ramp_up_mw_per_hour": "limits.ramp_up_mw_per_hour",
    "ramp_down_mw_per_hour": "limits.ramp_down_mw_per_hour",
    "start_up_mw": "limits.start_up_mw",
    "shut_down_mw": "limits.shut_down_mw",
    "min_up_hours": "limits.min_up_hours",
    "min_down_hours": "limits.min_down_hours",
}
_UNIT_LISTS = {"start_cost": "start_cost", "start_after_hours": "limits.start_after_hours"}
_STORE_NUMBERS = {
    "opening_mwh": "level_mwh",
    "target_mwh": "end_value.target_mwh",
    "price_below": "end_value.price_below",
    "price_above": "end_value.price_above",
    "charge_mw": "limits.charge_mw",
    "discharge_mw": "limits.discharge_mw",
    "min_mwh": "limits.min_mwh",
    "max_mwh": "limits.max_mwh",
    "charge_efficiency": "limits.charge_efficiency",
    "discharge_efficiency": "limits.discharge_efficiency",
}


def _numbers(bids: Sequence[Sequence[Bid]], fields: dict[str, str]) -> dict[str, np.ndarray]:
    """By column, with a row for each auction."""
    read = attrgetter(*fields.values())
    values = np.array([list(map(read, own)) for own in bids], float)
    return dict(zip(fields, values.transpose(2, 0, 1), strict=True))


def _lists(bids: Sequence[Sequence[Bid]], fields: dict[str, str]) -> dict[str, np.ndarray]:
    flat = [bid for own in bids for bid in own]
    return {
        name: objects(list(map(attrgetter(field), flat))).reshape(len(bids), -1)
        for name, field in fields.items()
    }


def _add_system(rows: Rows, record: Record) -> None:
    grid, period = record.grid, {"market": record.market, "time": record.starts[:, None]}
    periods = len(record.starts) // len(record.reports)
    rows.add(
        "solves",
        market=record.market,
        time=record.starts[::periods],
        **{
            name: [getattr(report, name) for report in record.reports]
            for name in ("status", "objective", "bound", "gap", "seconds")
        },
    )
    rows.add(
        "prices",
        **period,
        bus=objects(list(grid.index)),
        price=record.price.T,
        energy=record.energy_price.T,
        congestion=(record.price - record.adjustment - record.energy_price).T,
        adjustment=record.adjustment.T,
    )
    if branches := [branch.name for branch in (*grid.lines, *grid.dc_links)]:
        rows.add(
            "flows",
            **period,
            branch=objects(branches),
            mw=record.flow_mw.T,
            shadow_price=record.shadow_price.T,
        )
    if results := record.reserves.values():
        rows.add(
            "reserve_prices",
            **period,
            product=objects(list(record.reserves)),
            **{
                name: np.array([getattr(result, name) for result in results]).T
                for name in ("requirement_mw", "shortfall_mw", "price", "adjustment")
            },
        )
    for starts, limits in zip(record.starts.reshape(-1, periods), record.security, strict=True):
        if limits:
            shadow_price = np.array([limit.shadow_price[:periods] for limit in limits]).T
            rows.add(
                "security",
                shadow_price != 0,
                market=record.market,
                time=starts[:, None],
                branch=[limit.line for limit in limits],
                outage=[limit.outage for limit in limits],
                mw=np.array([limit.flow_mw[:periods] for limit in limits]).T,
                shadow_price=shadow_price,
            )


class _StretchRows:
    """Of the pricing run only the curves are stored, since its units may be partly on."""

    def __init__(self, rows: Rows, record: Record, stretch: Stretch) -> None:
        self._rows, self._record, self._stretch, self._layout = rows, record, stretch, stretch.layout
        self._time = stretch.starts[:, None]

    def _add(self, table: str, resources: np.ndarray | slice, **columns: Any) -> None:
        record, kept = self._record, None
        names = record.roster.resources[resources]
        if record.market == RELAXED:
            kept = np.isin(names, record.roster.resources[self._layout.curves])
        if names.size:
            self._rows.add(table, kept, market=record.market, time=self._time, resource=names, **columns)

    def dispatch(self) -> None:
        stretch, layout = self._stretch, self._layout
        of_units = ("on", "output_mw", "next_output_mw")
        of_stores = ("charge_mw", "discharge_mw", "level_mwh")
        states = {
            name: stretch.spread(own, getattr(stretch, name), np.nan).T if own.size else np.nan
            for own, names in ((layout.units, of_units), (layout.stores, of_stores))
            for name in names
        }
        if stretch.nominations:
            states |= {name: stretch.status(name).T for name in ("on", "output_mw")}
        self._add(
            "dispatch",
            slice(None),
            agent=self._record.roster.owners,
            bus=objects(layout.buses),
            bid_type=objects(layout.bid_types),
            injection_mw=stretch.injection_mw.T,
            curtailed_mw=stretch.curtailed_mw.T,
            offer_cost=stretch.offer_cost.T,
            **states,
        )

    def bids(self) -> None:
        stretch, layout = self._stretch, self._layout
        self._add("self_schedules", layout.curves, mw=stretch.firm_mw.T)
        self._add(
            "bid_steps",
            layout.step_resource,
            side=objects(["sell" if sells else "buy" for sells in layout.step_sells.tolist()]),
            step=layout.step_number,
            mw=stretch.step_mw.T,
            price=stretch.step_price.T,
            cleared_mw=stretch.cleared_mw.T,
        )
        self._add(
            "reserves",
            layout.offer_resource,
            product=objects(layout.offer_product),
            offered_mw=stretch.offered_reserve_mw.T,
            offer_price=stretch.reserve_price.T,
            mw=stretch.reserve_mw.T,
        )
        if layout.units.size:
            self._add(
                "unit_offers",
                layout.units,
                available=stretch.available.T,
                must_run=stretch.must_run.T,
                min_output_cost=stretch.min_output_cost.T,
                min_mw=stretch.min_mw.T,
                **_numbers(stretch.unit_bids, _UNIT_NUMBERS),
                **_lists(stretch.unit_bids, _UNIT_LISTS),
            )
        if layout.stores.size:
            periods = len(stretch.starts) // len(stretch.store_bids)
            prices = {
                name: np.hstack(
                    [[getattr(bid, name)[:periods] for bid in own] for own in stretch.store_bids]
                ).T
                for name in ("discharge_price", "charge_price")
            }
            self._add(
                "storage_offers", layout.stores, **prices, **_numbers(stretch.store_bids, _STORE_NUMBERS)
            )


def add_record(rows: Rows, record: Record) -> None:
    _add_system(rows, record)
    for stretch in record.stretches:
        own = _StretchRows(rows, record, stretch)
        own.dispatch()
        own.bids()
