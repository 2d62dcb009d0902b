"""Power that was offered below the price and did not run, and what kept it from running."""

import numpy as np
import pyarrow.compute as pc

from scenarios.assets import ThermalUnit
from simulation.explanation.facts import HALF_CENT, LEAST_SHOWN_MW, NO_MW, Unused
from simulation.explanation.stored import StoredMarket
from simulation.explanation.tracing import Tracer


class _Commitment:
    """By period and resource: what a unit would earn by running, at the prices of its own bus."""

    def __init__(self, tracer: Tracer) -> None:
        self._market = market = tracer.market
        self._units = units = tracer.limits.units
        steps, price = market.steps, np.nan_to_num(market.resource_price)
        margin = (steps.rows.at_rows(price) - steps.price).clip(min=0)
        self.min_output_cost = units.offers.spread("min_output_cost")
        self.hourly_gain = units.min_mw * price - self.min_output_cost + steps.rows.total(margin * steps.mw)

    def _start_cost(self) -> np.ndarray:
        """Of the kind of start that each unit's hours off would make it."""
        offers = self._units.offers
        costs, after_hours = (
            offers.table[name].combine_chunks() for name in ("start_cost", "start_after_hours")
        )
        row = pc.list_parent_indices(after_hours).to_numpy()
        hours_off = offers.at_rows(self._units.hours_in_status)
        reached = np.bincount(row, after_hours.flatten().to_numpy() <= hours_off[row] + 1e-6, len(hours_off))
        kind = np.searchsorted(row, np.arange(len(hours_off))) + np.maximum(reached.astype(int) - 1, 0)
        return offers.spread(costs.flatten().to_numpy()[kind] + offers["shut_down_cost"])

    def best_run_gain(self) -> np.ndarray:
        """The most that a run through each period could earn within its day, less the start that it adds."""
        units, market = self._units, self._market
        start = self._start_cost() * ~units.was_on
        gain = np.where(units.available, self.hourly_gain * market.hours, -np.inf)
        until, after = np.zeros((2, *gain.shape))
        for periods in market.days:
            until[periods[0]] = gain[periods[0]] - start[periods[0]]
            for now in periods[1:]:
                until[now] = gain[now] + np.where(
                    units.was_on[now], 0, np.maximum(until[now - 1], -start[now])
                )
            for now in periods[:0:-1]:
                after[now - 1] = np.where(units.on[now], start[now], np.maximum(gain[now] + after[now], 0))
        return np.asarray(until + after)


def _held_by_grid(tracer: Tracer, asked: np.ndarray) -> dict[str, np.ndarray]:
    """With no binding limit, prices still differ between islands, and across a link that has losses."""
    is_dearer = asked >= tracer.market.resource_price - HALF_CENT
    is_congested = np.array([[bool(limits)] for limits in tracer.network.bottlenecks])
    return {"behind_limit": is_dearer & is_congested, "lower_price": is_dearer}


def _why_off(tracer: Tracer, commitment: _Commitment, asked: np.ndarray) -> dict[str, np.ndarray]:
    """The first reason that holds is the one given."""
    units, market = tracer.limits.units, tracer.market
    resting = ~units.was_on & (units.hours_in_status < units.offers.spread("min_down_hours") - 1e-6)
    return {
        "outage": ~units.available,
        "minimum_down_time": resting,
        **_held_by_grid(tracer, asked),
        "minimum_output": commitment.hourly_gain <= HALF_CENT,
        "not_fast_start": market.is_real_time & ~units.offers.spread("fast_start", False),
        "start_cost": commitment.best_run_gain() <= HALF_CENT,
        "not_committed": units.is_unit,
    }


def _why_not_more(tracer: Tracer, asked: np.ndarray) -> dict[str, np.ndarray]:
    limits, market = tracer.limits, tracer.market
    reasons = {
        **_held_by_grid(tracer, asked),
        "reserve": limits.holds_up,
        "starting": limits.starting,
        "ramp": limits.ramps_up,
        "coming_down": limits.stopping | limits.stopping_with_reserve | limits.must_come_down,
    }
    if not market.looks_ahead:
        reasons["window_end"] = limits.looks_beyond
    if market.is_stochastic:
        reasons["scenarios"] = ~limits.units.is_unit | (market.reserves.offered_mw.sum(axis=2) > 0)
    return reasons | {"unknown": np.ones(asked.shape, bool)}


class _Findings:
    def __init__(self, market: StoredMarket, stands: np.ndarray) -> None:
        """`stands` is false for a plant that is not built or has left."""
        self._resources, self._stands = market.span.resources, stands
        self.by_period: list[list[Unused]] = [[] for _ in market.starts]

    def add(
        self, among: np.ndarray, reasons: dict[str, np.ndarray], mw: np.ndarray, price: np.ndarray
    ) -> None:
        periods, resources = at = (among & self._stands & (mw >= LEAST_SHOWN_MW)).nonzero()
        first, names = np.array([holds[at] for holds in reasons.values()]).argmax(axis=0), list(reasons)
        columns = (values.tolist() for values in (periods, resources, mw[at], price[at], first))
        for period, resource, unused_mw, asked, reason in zip(*columns, strict=True):
            self.by_period[period].append(Unused(self._resources[resource], unused_mw, asked, names[reason]))


def unused_offers(tracer: Tracer, price: np.ndarray) -> list[list[Unused]]:
    """For each period, against its `price`. Each resource is given with its cheapest unused step."""
    market, units = tracer.market, tracer.limits.units
    findings = _Findings(market, units.built_share > 0)
    steps, below = market.steps, price[:, None] - HALF_CENT
    is_cheaper = steps.sells & (steps.rise_mw > NO_MW) & (steps.price < below[steps.rows.period, 0])
    mw, asked = steps.rows.total(steps.rise_mw * is_cheaper), steps.rows.least(steps.price, is_cheaper)
    off = units.is_unit & ~units.on
    findings.add(~off, _why_not_more(tracer, asked), mw, asked)
    if off.any():
        commitment = _Commitment(tracer)
        at_minimum = np.where(units.min_mw > 0, commitment.min_output_cost, np.inf) / units.min_mw.clip(
            min=NO_MW
        )
        lowest = np.minimum(asked, at_minimum)
        if (among := off & (lowest < below)).any():
            findings.add(among, _why_off(tracer, commitment, lowest), mw + units.min_mw, lowest)
    _add_unoffered(findings, tracer, below)
    stores = tracer.coupled.stores
    if stores.is_empty.any():
        usual = np.array([market.resource_price[day.start : day.stop].mean(axis=0) for day in market.days])[
            market.day
        ]
        # In a cheap hour, nobody would expect a store to sell.
        is_dear = (market.resource_price > usual + HALF_CENT) & (stores.discharge_price < below)
        empty = stores.is_empty & is_dear & (stores.charge_mw <= NO_MW)
        findings.add(
            empty, {"empty": empty}, stores.most_out_mw - stores.discharge_mw, stores.discharge_price
        )
    return findings.by_period


def _add_unoffered(findings: _Findings, tracer: Tracer, below: np.ndarray) -> None:
    """Capacity of thermal units that is in no step, where the unit's dearest step is below the price."""
    market, units, steps = tracer.market, tracer.limits.units, tracer.market.steps
    max_mw = np.array([asset.max_mw if isinstance(asset, ThermalUnit) else 0 for asset in market.span.assets])
    max_mw = max_mw * units.built_share
    firm_mw = market.of_resources("self_schedules").spread("mw")
    offered_mw = np.maximum(units.min_mw, firm_mw) + steps.room_up_mw + steps.room_down_mw
    among = (max_mw > 0) & (max_mw - offered_mw >= LEAST_SHOWN_MW)
    if not among.any():
        return
    dearest = -steps.rows.least(-steps.price, steps.sells)
    among &= np.isfinite(dearest) & (dearest < below)
    if market.name == "exchange":
        # A firm that bids for the exchange offers all that a unit can give, unless the unit must rest.
        devices = StoredMarket(market.span, "day_ahead").of_resources("devices")
        is_out = devices.total(devices.equals("quantity", "out")) > 0
        reasons = {"outage": is_out | (offered_mw > 0), "minimum_down_time": among}
        findings.add(among & ~units.is_unit, reasons, max_mw - offered_mw, dearest)
        among &= units.is_unit
    if among.any():
        in_service_mw = units.capacity_mw * units.available
        findings.add(among, {"outage": among}, max_mw - np.maximum(in_service_mw, offered_mw), dearest)
        findings.add(among, {"withheld": among}, in_service_mw - offered_mw, dearest)
