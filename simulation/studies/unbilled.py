"""Real costs that no ledger holds, over some consecutive days of a run."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from simulation.built_sizes import built_shares
from simulation.results import Run, actual_minutes


def _hours(run: Run) -> float:
    return actual_minutes(run.scenario) / 60


def actual_rows(run: Run, table: str, days: list[date]) -> pd.DataFrame:
    """Of the market whose dispatch happened."""
    rows = run.frame(table, days)
    return rows[rows["market"] == run.markets[-1]]


def forgone_demand(run: Run, days: list[date], steps: pd.DataFrame) -> float:
    """Responsive load that was not bought, at its bids in these actual `steps`, and what households gave up.

    The latter is worth their tariff, beside the incentive that they asked for it.
    """
    steps = steps[steps["resource"].isin([load.name for load in run.scenario.loads])]
    value = _hours(run) * float((steps["mw"] - steps["cleared_mw"]) @ steps["price"])
    if run.scenario.household_groups:
        ledger = run.frame("ledger", days)
        homes = run.frame("household_bills", days).sum(numeric_only=True)
        received = ledger[(ledger["item"] == "incentive") & (ledger["account"] == "outside:customers")]
        saved = homes["bill_without"] - homes["charges_without"] - homes["bill"] + homes["charges"]
        value += received["amount"].sum() + saved - homes["incentive"]
    return value


def link_cost(run: Run, days: list[date]) -> float:
    """What sending power over DC links cost their owner."""
    rates = {link.name: link.marginal_cost for link in run.scenario.dc_links if link.marginal_cost}
    if not rates:
        return 0.0
    flows = actual_rows(run, "flows", days)
    return _hours(run) * float((flows["mw"].abs() * flows["branch"].map(rates)).sum())


def upgrade_cost(run: Run, days: list[date]) -> float:
    """Transmission upgrades at their offers, on the days that were stored before the ledger had their costs.

    One that names lines is paid for from its first period on, and any other in its period alone.
    """
    rules = run.scenario.capacity
    days = [day for day in days if str(day) < run.summary.get("fixed_costs_from", str(date.max))]
    if rules is None or not rules.upgrades or not days:
        return 0.0
    offers = run.table("capacity_offers")
    offers = offers[offers["kind"] == "upgrade"]
    is_built = offers["name"].isin([upgrade.name for upgrade in rules.upgrades if upgrade.lines])
    # A later auction for the same period replaces what was only rented.
    offers = offers[is_built | ~offers.duplicated(["name", "delivery"], keep="last")]
    total = 0.0
    for offer, for_good in zip(offers.to_dict("records"), is_built[offers.index], strict=True):
        ages = np.array([(day - date.fromisoformat(offer["delivery"])).days for day in days])
        in_service = (ages >= 0) & (for_good | (ages < rules.period_days))
        total += offer["cleared_mw"] * offer["price"] * in_service.sum()
    return total


def _quantity(devices: pd.DataFrame, resource: str, device: str, quantity: str) -> pd.Series:
    wanted = (devices[["resource", "device", "quantity"]] == (resource, device, quantity)).all(axis=1)
    return devices[wanted].set_index("time")["value"]


def unserved_on_sites(run: Run, days: list[date]) -> float:
    """The power and heat that hubs and virtual plants did not give their own customers."""
    scenario = run.scenario
    if not (scenario.hubs or scenario.virtual_plants):
        return 0.0
    devices = actual_rows(run, "devices", days)
    power_mw = heat_cost = 0.0
    for hub in scenario.hubs:
        power_mw += _quantity(devices, hub.name, "hub", "unserved_power_mw").sum()
        heat_cost += _quantity(devices, hub.name, "hub", "unserved_heat_mw").sum() * hub.unserved_heat_price
    for plant in scenario.virtual_plants:
        power_mw += _quantity(devices, plant.name, "plant", "load_mw").sum()
        power_mw -= _quantity(devices, plant.name, "plant", "served_mw").sum()
    return _hours(run) * (power_mw * scenario.scarcity.value_of_lost_load + heat_cost)


def forgone_at_retail(run: Run, days: list[date]) -> float:
    """The value of the load that retailers' hourly prices drove away, less that of what they drew in.

    Demand is linear, so each such MWh is worth the mean of the base price and the hour's price.
    """
    if not run.scenario.retail_books:
        return 0.0
    devices = run.frame("devices", days)
    ahead, actual = (devices[devices["market"] == market] for market in ("day_ahead", run.markets[-1]))
    value = 0.0
    for book in run.scenario.retail_books:
        base, price = (_quantity(ahead, book.name, "tariff", name) for name in ("base_price", "price"))
        base_mw = _quantity(actual, book.name, "customers", "base_mw").to_numpy()
        base_mwh = base_mw.reshape(len(base), -1).mean(axis=1)
        value -= float((base_mwh * book.elasticity * (price / base - 1)) @ (base + price) / 2)
    return value


def hydrogen_value(run: Run, days: list[date]) -> float:
    """Of the hydrogen that hubs sold, at the price that its buyers pay."""
    sellers = [hub for hub in run.scenario.hubs if hub.hydrogen_offtake]
    if not sellers:
        return 0.0
    devices = actual_rows(run, "devices", days)
    return _hours(run) * sum(
        _quantity(devices, hub.name, "hydrogen_store", "offtake_mw").sum() * hub.hydrogen_offtake.price
        for hub in sellers
        if hub.hydrogen_offtake
    )


def _closing_mwh(run: Run, day: date) -> dict[str, float]:
    dispatch, devices = (actual_rows(run, table, [day]) for table in ("dispatch", "devices"))
    lakes = devices[(devices["device"] == "reservoir") & (devices["quantity"] == "level_mwh")]
    stores = dispatch.dropna(subset="level_mwh")
    return {
        **dict(zip(stores["resource"], stores["level_mwh"], strict=True)),
        **dict(zip(lakes["resource"], lakes["value"], strict=True)),
    }


def added_to_stores_mwh(run: Run, first: date) -> float:
    """From the start of this day to the run's end, in the stores and reservoirs whose level is on record."""
    opening = {store.name: store.opening_mwh for store in run.scenario.storage}
    opening |= {lake.name: lake.opening_mwh for lake in run.scenario.reservoirs}
    if not opening:
        return 0.0
    if first > run.days[0]:
        opening |= _closing_mwh(run, first - timedelta(days=1))
    for name, (before, last) in built_shares(run, [first - timedelta(days=1), run.days[-1]]).items():
        if name in opening:  # What a store holds as it is built has not come from the market.
            opening[name] *= (last or 1) / (before or 1)
    closing = _closing_mwh(run, run.days[-1])
    return sum(closing.get(name, level) - level for name, level in opening.items())
