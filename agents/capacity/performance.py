"""How far resources kept their duties to offer, and to deliver in scarcity."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from functools import cached_property

import numpy as np

from markets.bids import UnitOffer
from markets.records import DayRecords, Record
from scenarios.assets import Asset, Renewable, ThermalUnit
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.scenario import Scenario


def _supplied_mw(record: Record, assets: Sequence[Asset], devices: Mapping[str, np.ndarray]) -> np.ndarray:
    """The injection, or the output of the devices behind a meter where those are what counts."""
    supplied, in_market = record.injection_mw.copy(), devices["market"] == record.market
    for asset in (asset for asset in assets if asset.capacity_devices):
        own, counted = in_market & (devices["resource"] == asset.name), np.zeros(len(in_market), bool)
        for device, quantity in asset.capacity_devices:
            counted |= own & (devices["device"] == device) & (devices["quantity"] == quantity)
        periods = (devices["time"][counted] - record.horizon.start) // record.horizon.minutes
        supplied[record.roster.row[asset.name]] = np.bincount(
            periods, devices["value"][counted], record.horizon.periods
        )
    return supplied


def _offered_mw(ahead: Record, supplied_mw: np.ndarray, up_products: Collection[str]) -> np.ndarray:
    (hours,) = ahead.stretches
    layout = hours.layout
    room = np.where(layout.step_sells[:, None], hours.step_mw - hours.cleared_mw, hours.cleared_mw)
    standby = [hours.of_product(name, hours.offered_reserve_mw) for name in up_products]
    offered = supplied_mw + np.max([hours.over_steps(room), *standby], axis=0)
    offered[layout.stores] = hours.store_discharge_mw()[layout.stores]
    offered[layout.units] = hours.min_mw + hours.over_steps(hours.step_mw)[layout.units]
    for unit in layout.bounded:  # A derating excuses what it takes away.
        row, bid = layout.units[unit], hours.unit_bids[0][unit]
        assert isinstance(bid, UnitOffer) and bid.bounds
        offered[row, offered[row] >= bid.bounds.most_mw[: offered.shape[1]] - 1e-6] = np.inf
    # A three-part offer of the whole unit meets any duty, and an outage excuses a unit.
    size_mw = hours.spread(
        layout.units, np.array([[limits.max_mw] for limits in layout.limits]).reshape(-1, 1)
    )
    is_whole = hours.is_type("unit") & (offered >= size_mw - 1e-6)
    return np.where(is_whole | (ahead.of_units("available", 1.0) == 0), np.inf, offered)


class Performance:
    """`devices` has the columns of the day's table of that name."""

    def __init__(
        self,
        scenario: Scenario,
        day: date,
        records: DayRecords,
        devices: Mapping[str, np.ndarray],
        assets: Sequence[Asset],
    ) -> None:
        assert scenario.capacity is not None
        rules, ahead, actual = scenario.capacity, records.day_ahead, records.delivered
        self._scenario, self._day, self._records = scenario, day, records
        self._rules, self._hours, self._row = rules, actual.hours, ahead.roster.row
        up_products = {product.name for product in scenario.reserves if product.direction == "up"}
        self._offered_mw = _offered_mw(ahead, _supplied_mw(ahead, assets, devices), up_products)
        held = sum(mw for name, mw in actual.reserve_mw.items() if name in up_products)
        self._delivered_mw = (_supplied_mw(actual, assets, devices) + held).clip(min=0)
        self._scarce = (actual.price - actual.adjustment)[actual.roster.bus] >= rules.scarcity_price - 1e-6

    def offered_share(self, asset: Asset, duty_mw: float) -> float:
        """A plant's duty is for all hours, and another resource's for its best `duration_hours`."""
        if isinstance(asset, Renewable):
            return self._share_of_forecast(asset, duty_mw)
        row = self._row[asset.name]
        if isinstance(asset, InterruptibleLoad):
            by_interval = (self._first_step_mw[row] / duty_mw).clip(0, 1)
            shares = by_interval.reshape(self._records.day_ahead.horizon.periods, -1).mean(axis=1)
        else:
            shares = (self._offered_mw[row] / duty_mw).clip(0, 1)
        counted = len(shares) if isinstance(asset, ThermalUnit) else self._rules.duration_hours
        return float(np.sort(shares)[-counted:].mean())

    @cached_property
    def _first_step_mw(self) -> np.ndarray:
        """In real time. That of an interruptible load is the cut for which it can be called."""
        return self._records.delivered.each(
            lambda s: s.over_steps(np.where(s.layout.step_number[:, None] == 1, s.step_mw, 0.0))
        )

    @cached_property
    def _whole_curve_mw(self) -> np.ndarray:
        """A day ahead, the most that a seller's curve offered."""
        (hours,) = self._records.day_ahead.stretches
        steps = np.where(hours.layout.step_sells[:, None], hours.step_mw, -hours.step_mw)
        return np.asarray(hours.spread(hours.layout.curves, hours.firm_mw) + hours.over_steps(steps))

    def _share_of_forecast(self, plant: Renewable, duty_mw: float) -> float:
        """The weather and outages excuse what they take away."""
        scenario, hours = self._scenario, self._records.day_ahead.horizon
        due_mw = np.minimum(scenario.scaled(plant, plant.mw, hours), duty_mw)
        for out in scenario.policy.timed_outages([plant.name], hours, scenario.timezone).values():
            due_mw[out] = 0.0
        if due_mw.sum() <= 1e-6 or plant.name in scenario.out_of_service(self._day):
            return 1.0
        return float(self._whole_curve_mw[self._row[plant.name]].clip(0, due_mw).sum() / due_mw.sum())

    def undelivered_mwh(self, asset: Asset, duty_mw: float) -> float:
        row = self._row[asset.name]
        return float((duty_mw - self._delivered_mw[row, self._scarce[row]]).clip(min=0).sum() * self._hours)
