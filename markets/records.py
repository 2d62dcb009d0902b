"""Bids and outcomes as tidy tables. docs/results.md describes each column."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from markets.bids import Bid, CurveBid, SelfSchedule, StorageOffer, UnitCurve, UnitOffer
from markets.grid import Grid
from markets.outcome import Award, Outcome
from scenarios.clock import Horizon
from scenarios.tables import frame

DAY_AHEAD, REAL_TIME = "day_ahead", "real_time"
# Stages of the day-ahead market that some designs have: the auction before redispatch, and the pricing run.
ZONAL, RELAXED = "zonal", "relaxed"
Tables = dict[str, pd.DataFrame]


def _at(values: np.ndarray | None, period: int) -> Any:
    return None if values is None else values[period].item()


class Recorder:
    """Collects one day's auctions."""

    def __init__(self) -> None:
        self._rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)

    def add(
        self,
        market: str,
        grid: Grid,
        horizon: Horizon,
        periods: int,
        bids: Sequence[Bid],
        owners: Mapping[str, str],
        outcome: Outcome,
    ) -> None:
        """Record the first `periods` of an auction; the rest was look-ahead."""
        report = outcome.report
        self._rows["solves"].append(
            (market, horizon.start, report.status, report.objective, report.bound, report.gap, report.seconds)
        )
        ordered = sorted(bids, key=lambda bid: bid.resource)
        for period, start in enumerate(horizon.starts()[:periods].tolist()):
            self._add_system((market, start), grid, period, outcome)
            for bid in ordered:
                key, award = (market, start, bid.resource), outcome.awards[bid.resource]
                self._add_dispatch(key, period, owners[bid.resource], bid, award)
                self._add_bid(key, period, bid, award)

    def _add_system(self, key: tuple[str, int], grid: Grid, period: int, outcome: Outcome) -> None:
        rows, adjustment = self._rows, np.broadcast_to(outcome.adjustment, outcome.price.shape)
        parts = (values[:, period].tolist() for values in (outcome.price, outcome.energy_price, adjustment))
        rows["prices"] += [
            (*key, bus.name, price, energy, price - added - energy, added)
            for bus, price, energy, added in zip(grid.buses, *parts, strict=True)
        ]
        rows["security"] += [
            (*key, limit.line, limit.outage, limit.flow_mw[period], limit.shadow_price[period])
            for limit in outcome.security
            if limit.shadow_price[period]
        ]
        branches = (*grid.lines, *grid.dc_links)
        flows = zip(
            branches,
            outcome.flow_mw[:, period].tolist(),
            outcome.shadow_price[:, period].tolist(),
            strict=True,
        )
        rows["flows"] += [(*key, branch.name, mw, shadow) for branch, mw, shadow in flows]
        for name, result in outcome.reserves.items():
            figures = (result.requirement_mw[period], result.shortfall_mw[period], result.price[period])
            added = np.broadcast_to(result.adjustment, result.price.shape)[period]
            rows["reserve_prices"].append((*key, name, *figures, added))

    def _add_dispatch(
        self, key: tuple[str, int, str], period: int, owner: str, bid: Bid, award: Award
    ) -> None:
        fields = (
            award.injection_mw, award.curtailed_mw, award.offer_cost, award.on, award.output_mw,
            award.charge_mw, award.discharge_mw, award.level_mwh,
        )  # fmt: skip
        following = None
        if award.on is not None and period + 1 < len(award.on) and award.on[period + 1]:
            following = _at(award.output_mw, period + 1)
        self._rows["dispatch"].append(
            (*key, owner, bid.bus, bid.bid_type, *(_at(f, period) for f in fields), following)
        )
        for offer in bid.reserves:
            held = award.reserve_mw[offer.product].item(period)
            self._rows["reserves"].append(
                (*key, offer.product, offer.mw.item(period), offer.price.item(period), held)
            )

    def _add_bid(self, key: tuple[str, int, str], period: int, bid: Bid, award: Award) -> None:
        rows = self._rows
        if isinstance(bid, UnitOffer):
            self._add_unit(key, period, bid, award)
        elif isinstance(bid, CurveBid):
            rows["self_schedules"].append((*key, bid.sign * bid.firm_mw.item(period)))
            assert award.step_mw is not None
            self._add_steps(key, bid.side, bid.step_mw[period], bid.step_price[period], award.step_mw[period])
        elif isinstance(bid, SelfSchedule):
            rows["self_schedules"].append((*key, bid.injection_mw.item(period)))
        elif isinstance(bid, StorageOffer):
            store, end = bid.limits, bid.end_value
            rows["storage_offers"].append((
                *key, bid.discharge_price.item(period), bid.charge_price.item(period), bid.level_mwh,
                end.target_mwh, end.price_below, end.price_above, store.charge_mw, store.discharge_mw,
                store.min_mwh, store.max_mwh, store.charge_efficiency, store.discharge_efficiency,
            ))  # fmt: skip

    def _add_unit(self, key: tuple[str, int, str], period: int, bid: UnitOffer, award: Award) -> None:
        """A curve's firm output is stored as part of its minimum, and what it withholds is left out."""
        assert award.step_mw is not None
        limits, prices = bid.limits, bid.step_price[period]
        least_mw, least_cost = limits.min_mw, bid.min_output_cost.item(period)
        sizes, cleared = np.array(limits.step_mw), award.step_mw[period]
        if isinstance(bid, UnitCurve):
            firm = bid.firm_step_mw[period]
            least_mw = bid.least_mw.item(period)
            least_cost += float(firm @ prices)
            sizes = bid.offered_step_mw[period] - firm
            cleared = cleared - firm
        self._rows["unit_offers"].append((
            *key, bid.available.item(period), bid.must_run.item(period), bid.fast_start,
            least_cost, bid.start_cost, limits.start_after_hours,
            bid.shut_down_cost, least_mw, limits.ramp_up_mw_per_hour, limits.ramp_down_mw_per_hour,
            limits.start_up_mw, limits.shut_down_mw, limits.min_up_hours, limits.min_down_hours,
        ))  # fmt: skip
        self._add_steps(key, "sell", sizes, prices, cleared)

    def _add_steps(
        self, key: tuple[str, int, str], side: str, sizes: np.ndarray, prices: np.ndarray, cleared: np.ndarray
    ) -> None:
        steps = zip(sizes.tolist(), prices.tolist(), cleared.tolist(), strict=True)
        self._rows["bid_steps"] += [(*key, side, number, *step) for number, step in enumerate(steps, 1)]

    def tables(self) -> Tables:
        names = (
            "prices", "flows", "dispatch", "reserves", "reserve_prices", "solves", "security",
            "unit_offers", "storage_offers", "self_schedules", "bid_steps",
        )  # fmt: skip
        return {name: frame(name, self._rows[name]) for name in names}
