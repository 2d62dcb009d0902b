"""The offers that have been published, and the bids that they suggest for another day.

An offer is kept without what public data explains: a unit's without its fuel and carbon, and a load's or
a renewable plant's as shares of its forecast. Today's data is then put back in.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from agents.forecast.public import PublicDay
from agents.interconnector.bids import expected_border_bid
from agents.outlook import Outlook
from markets.bids import Bid, CurveBid, ReserveOffer, SelfSchedule, StandbyOffer, StorageOffer, UnitOffer
from markets.caps import capped_offer
from markets.outcome import Award, Outcome
from optimization.storage import EndValue, StorageLimits
from optimization.unit_limits import UnitLimits, UnitState
from scenarios.assets import Asset, ThermalUnit
from scenarios.kinds.drp import HouseholdGroup
from scenarios.kinds.interconnector import Interconnector
from scenarios.kinds.mes import Hub
from scenarios.kinds.retailer import RetailBook
from scenarios.kinds.vpp import VirtualPlant
from scenarios.storage import Storage

# One published offer, as JSON values. An hourly array has a row for each hour of the clock, or one row where
# all are the same. The key "outline" has a few summary figures by which offers are compared.
Record = dict[str, Any]

_DAYS_KEPT = 3
_PLANS_KEPT = 7


def _by_field(flat: Any) -> dict[str, Any]:
    """As `dataclasses.asdict`, without its deep copies."""
    return {field.name: getattr(flat, field.name) for field in fields(flat)}


def _hourly(values: np.ndarray, day: PublicDay, known: np.ndarray | None = None) -> list[Any]:
    """Each clock hour takes the row of the nearest settled period that is `known`."""
    rows = np.asarray(values, float)[day.nearest_periods(known)].round(11)
    return list((rows[:1] if (rows == rows[0]).all() else rows).tolist())


def _today(rows: list[Any], clock_hours: np.ndarray) -> np.ndarray:
    return np.array(rows, float).take(clock_hours, axis=0, mode="wrap")


def _unit_record(bid: UnitOffer, unit: Asset, day: PublicDay) -> Record:
    at_minimum, steps, starts = day.fuel_costs(unit, bid.limits)
    full_cost = bid.min_output_cost - at_minimum + (bid.step_price - steps) @ np.array(bid.limits.step_mw)
    if bid.most_mw is not None:  # In its outline, capacity that is withheld counts as dear.
        withheld_mw = np.maximum(bid.limits.max_mw - bid.most_mw, 0)
        full_cost = full_cost + withheld_mw * day.scenario.scarcity.value_of_lost_load
    must_run = bid.must_run
    if isinstance(unit, ThermalUnit) and bid.bounds:  # The hours of a series are public.
        must_run = must_run & (unit.must_run | np.logical_not(day.outlooks[unit.name].must_run))
    record: Record = {
        "kind": "unit",
        "limits": {name: value for name, value in _by_field(bid.limits).items() if value != math.inf},
        "min_output_cost": _hourly(bid.min_output_cost - at_minimum, day),
        "step_price": _hourly(bid.step_price - steps, day),
        "start_cost": (bid.start_cost - starts).tolist(),
        "shut_down_cost": float(bid.shut_down_cost),
        "must_run": _hourly(must_run, day),
        "outline": _hourly(np.column_stack([full_cost, must_run]), day),
    }
    if bid.most_mw is not None:
        record["most_mw"] = _hourly(np.minimum(bid.most_mw, bid.limits.max_mw), day)
    return record


def _storage_record(bid: StorageOffer, day: PublicDay) -> Record:
    end, most = bid.end_value, day.scenario.scarcity.value_of_lost_load
    values = [float(end.target_mwh), float(min(end.price_below, most)), float(min(end.price_above, most))]
    prices = np.column_stack([bid.discharge_price, bid.charge_price])
    return {
        "kind": "storage",
        "limits": _by_field(bid.limits),
        "prices": _hourly(prices, day),
        "end_value": values,
        "outline": _hourly(np.hstack([prices, np.tile(values, (len(prices), 1))]), day),
    }


def _as_curve(bid: Bid, day: PublicDay) -> CurveBid:
    if isinstance(bid, StandbyOffer):
        cut, price = bid.limits.cut_mw[:, None], day.scenario.scarcity.value_of_lost_load
        return replace(bid, firm_mw=bid.firm_mw - cut[:, 0], step_mw=cut, step_price=np.full_like(cut, price))
    if isinstance(bid, CurveBid):
        return bid
    assert isinstance(bid, SelfSchedule)
    none = np.zeros((len(bid.injection_mw), 0))
    return CurveBid(
        resource=bid.resource,
        bus=bid.bus,
        side="sell",
        firm_mw=bid.injection_mw,
        step_mw=none,
        step_price=none,
    )


def _curve_record(bid: CurveBid, asset: Asset, day: PublicDay) -> Record:
    fixed_mw, size = day.quantities(asset)
    known, steps = size > 0, bid.step_mw.shape[1]
    divisor = np.where(known, size, 1)
    firm, widths = (bid.sign * bid.firm_mw - fixed_mw) / divisor, bid.step_mw / divisor[:, None]
    if not known[: day.settled].any():
        # It had nothing to offer, so a seller is taken to fill its steps and anybody else to take any price.
        known, sells = ~known, bid.side == "sell" and steps > 0
        widths = np.full_like(widths, 1 / steps if sells else 0)
        firm = np.full_like(firm, 0 if sells else -1 if asset.serves_consumers else 1)
    price = bid.step_price - day.mean_fuel_cost(asset)
    outline = np.column_stack([firm, widths.sum(axis=1), (widths * price).sum(axis=1)])
    return {
        "kind": "curve",
        "side": bid.side,
        "firm": _hourly(firm, day, known),
        "step_mw": _hourly(widths, day, known),
        "step_price": _hourly(price, day, known),
        "outline": _hourly(outline, day, known),
    }


def _record(bid: Bid, asset: Asset, day: PublicDay) -> Record:
    size = np.ones(day.horizon.periods)
    if isinstance(bid, UnitOffer):
        record = _unit_record(bid, asset, day)
    elif isinstance(bid, StorageOffer):
        record = _storage_record(bid, day)
    else:
        record, size = _curve_record(_as_curve(bid, day), asset, day), day.quantities(asset)[1]
    known = size > 0 if size[: day.settled].any() else None
    record["reserves"] = [
        [
            offer.product,
            _hourly(np.column_stack([offer.mw / np.where(size, size, 1), offer.price]), day, known),
        ]
        for offer in bid.reserves
    ]
    return record


def _follows_forecast(bid: Bid, asset: Asset) -> bool:
    """Whether the bid was planned at forecast prices, so that using it would echo earlier forecasts."""
    if isinstance(bid, UnitOffer) or isinstance(asset, ThermalUnit):
        return type(bid) is not UnitOffer
    if isinstance(asset, Storage):
        return not isinstance(bid, StorageOffer)
    return isinstance(asset, HouseholdGroup | RetailBook)


def _is_idle_store(asset: Asset, day: PublicDay) -> bool:
    return isinstance(asset, Storage) and not day.quantities(asset)[1].any()


def _typical(records: Sequence[Record]) -> Record:
    """The offer nearest to the others, and of equals the latest, so one unusual day in three is ignored."""
    if len(records) < _DAYS_KEPT or records[-1]["outline"] == records[-2]["outline"]:
        return records[-1]
    outlines = np.array([_today(record["outline"], np.arange(24)).ravel() for record in records[::-1]])
    distances = np.abs(outlines[:, None] - outlines).sum(axis=(1, 2))
    return records[::-1][int(distances.round(6).argmin())]


def _likeliest(records: Sequence[Record], day: PublicDay) -> Record:
    """The offer to expect today.

    The curves of hubs and virtual plants follow a daily plan, so for them it is that of the most similar past
    day. For all others it is the typical one.
    """
    if "day" not in records[0]:
        return _typical(records)
    today = _today(_hourly(day.outline(), day), np.arange(24))
    days = np.array([_today(record["day"], np.arange(24)) for record in records])
    return records[
        int((np.abs(days - today) / (np.abs(days) + np.abs(today) + 1e-9)).sum(axis=(1, 2)).argmin())
    ]


def _with_plan(records: Sequence[Record], record: Record, day: PublicDay) -> list[Record]:
    """Add a plan's offer to those kept, unless one is kept for a day with the same public data.

    The second would only be a response to the forecast that the first one caused.
    """
    plans, outline = [old for old in records if "day" in old], _hourly(day.outline(), day)
    if any(old["day"] == outline for old in plans):
        return plans
    return [*plans, record | {"day": outline}][-_PLANS_KEPT:]


def closing_state(bid: UnitOffer, award: Award, hours: int) -> UnitState:
    """The state after these hours of a schedule. With no known past, its first status has long held."""
    assert award.on is not None and award.output_mw is not None
    limits = bid.limits
    long = max(limits.min_up_hours, limits.min_down_hours, limits.start_after_hours[-1], 1.0)
    state = bid.state or UnitState(bool(award.on[0]), long, float(award.output_mw[0]))
    if not hours:
        return state
    # The hours of its last status count as one period.
    on = bool(award.on[hours - 1])
    others = np.flatnonzero(award.on[:hours] != on)
    if others.size:
        state = UnitState(not on, 1.0)
    return state.after(on, float(award.output_mw[hours - 1]), float(hours - 1 - others.max(initial=-1)))


class PublishedOffers:
    """Each resource's latest offers, and where its day-ahead schedule left it."""

    def __init__(self) -> None:
        self._records: dict[str, list[Record]] = {}
        self._states: dict[str, dict[str, Any]] = {}
        self._levels_mwh: dict[str, float] = {}

    def __bool__(self) -> bool:
        return bool(self._records)

    def publish(self, day: PublicDay, bids: Sequence[Bid], outcome: Outcome, warm_up: bool) -> None:
        hours = 0 if warm_up else day.settled
        for bid in bids:
            name, asset, award = bid.resource, day.assets[bid.resource], outcome.awards[bid.resource]
            if isinstance(asset, Interconnector):  # Its bid follows from each day's public data.
                continue
            if _is_idle_store(asset, day):
                continue
            if isinstance(bid, UnitOffer):
                self._states[name] = _by_field(closing_state(bid, award, hours))
            elif isinstance(bid, StorageOffer) and award.level_mwh is not None:
                self._levels_mwh[name] = float(award.level_mwh[hours - 1] if hours else bid.level_mwh)
            earlier = self._records.get(name, [])
            idle = (
                isinstance(bid, CurveBid | SelfSchedule) and not day.quantities(asset)[1][: day.settled].any()
            )
            if not earlier or not (idle or _follows_forecast(bid, asset)):
                record = _record(bid, asset, day)
                alike = [old for old in earlier if old["kind"] == record["kind"]]
                if isinstance(asset, Hub | VirtualPlant) and not warm_up:
                    self._records[name] = _with_plan(alike, record, day)
                else:
                    self._records[name] = [*alike, record][-_DAYS_KEPT:]

    def carry_levels(self, awards: Mapping[str, Award], hours: int) -> None:
        """Stores are taken to have kept to these schedules, until their own levels are published."""
        for name, award in awards.items():
            if award.level_mwh is not None:
                self._levels_mwh[name] = float(award.level_mwh[hours - 1])

    def expected(self, day: PublicDay) -> list[Bid]:
        bids = [
            self._bid(day.assets[name], _likeliest(kept, day), day)
            for name, kept in sorted(self._records.items())
            if not _is_idle_store(day.assets[name], day)
        ]
        bids += [expected_border_bid(border, day) for border in day.scenario.interconnectors]
        return [capped_offer(bid, day.scenario.policy) for bid in bids]

    def _bid(self, asset: Asset, record: Record, day: PublicDay) -> Bid:
        def hourly(name: str) -> np.ndarray:
            return _today(record[name], day.clock_hours)

        fixed_mw, size = day.quantities(asset) if record["kind"] == "curve" else (0.0, np.ones(1))
        offers = ((product, _today(rows, day.clock_hours).T) for product, rows in record["reserves"])
        common: dict[str, Any] = {
            "resource": asset.name,
            "bus": asset.bus,
            "reserves": tuple(ReserveOffer(product, mw * size, price) for product, (mw, price) in offers),
        }
        if record["kind"] == "curve":
            return CurveBid(
                side=record["side"],
                firm_mw=(fixed_mw + size * hourly("firm")) * (1 if record["side"] == "sell" else -1),
                step_mw=size[:, None] * hourly("step_mw"),
                step_price=hourly("step_price") + day.mean_fuel_cost(asset),
                **common,
            )
        if record["kind"] == "storage":
            store = StorageLimits(**record["limits"])
            inflow_mw = day.scenario.sample(getattr(asset, "inflow_mw", 0.0), day.horizon)
            return StorageOffer(
                limits=store,
                inflow_mw=inflow_mw if store.has_inflow else None,
                level_mwh=self._levels_mwh[asset.name],
                discharge_price=hourly("prices")[:, 0],
                charge_price=hourly("prices")[:, 1],
                end_value=EndValue(*record["end_value"]),
                **common,
            )
        sizes: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in record["limits"].items()
        }
        limits, state = UnitLimits(**sizes), UnitState(**self._states[asset.name])
        outlook = day.outlooks[asset.name] if isinstance(asset, ThermalUnit) else Outlook()
        available = day.clock_hours >= 0 if outlook.available is None else outlook.available
        at_minimum, steps, starts = day.fuel_costs(asset, limits)
        return UnitOffer(
            limits=limits,
            state=state if available[0] or not state.on else UnitState(on=False, hours=0.0),
            min_output_cost=hourly("min_output_cost") + at_minimum,
            step_price=np.maximum.accumulate((hourly("step_price") + steps).round(9), axis=1),
            start_cost=tuple(np.maximum.accumulate(record["start_cost"] + starts).clip(min=0).tolist()),
            shut_down_cost=record["shut_down_cost"],
            must_run=(hourly("must_run") > 0) | outlook.must_run,
            bounds=outlook.bounds,
            most_mw=hourly("most_mw") if "most_mw" in record else None,
            available=available,
            **common,
        )

    def save(self) -> dict[str, Any]:
        return {"offers": {**self._records}, "states": {**self._states}, "levels_mwh": {**self._levels_mwh}}

    def restore(self, saved: dict[str, Any]) -> None:
        self._records = dict(saved["offers"])
        self._states = dict(saved["states"])
        self._levels_mwh = dict(saved["levels_mwh"])
