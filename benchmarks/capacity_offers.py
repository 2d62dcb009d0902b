"""Capacity offers from owners' models: `python -m benchmarks.capacity_offers [SourceData]`.

What sellers expected is set against what they then earned and paid in a synthetic market. With RTS-GMLC's
folder, a year's auction is also timed, and its short cuts are set against the whole work.
"""

import sys
import time
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import simulation
from agents.capacity import delivery_outlook, thermal_margins
from agents.capacity.sellers import Sellers
from benchmarks.measure import print_table
from scenarios.scenario import Scenario

PERIOD_DAYS, TARIFF = 7, 60
_NO_MARGIN = ("capacity_", "fixed_cost", "investment_cost", "reserve_charge", "uplift_charge")
_UNITS = [
    # name, bus, MW, least MW, cost of a MWh, of a start, least hours on
    ("coal_1", "north", 200, 80, 22, 8000, 8),
    ("coal_2", "north", 200, 80, 25, 8000, 8),
    ("gas_1", "north", 150, 60, 42, 3000, 4),
    ("gas_2", "south", 150, 60, 48, 3000, 4),
    *((f"turbine_{n}", "south", 50, 10, 80 + 12 * n, 300, 1) for n in range(1, 6)),
]


def _flexible(shape: np.ndarray) -> dict[str, Any]:
    engine = {"name": "engine", "max_mw": 10, "min_mw": 4, "marginal_cost": 55, "start_cost": 60}
    store = {"charge_mw": 4, "discharge_mw": 4, "max_mwh": 16}
    site = {"bus": "south", "import_mw": 40, "export_mw": 40}
    home = {"load_kw": 2, "curtailable_share": 0.4, "min_event_hours": 1, "max_event_hours": 4}
    homes = [home | {"name": f"home_{n}", "least_share": 0.5} for n in range(3)]
    return {
        "storage": [{"name": "battery", "bus": "south", "discharge_mw": 20, "max_mwh": 80}],
        "reservoirs": [{"name": "dam", "bus": "north", "max_mw": 30, "max_mwh": 3000, "inflow_mw": 10}],
        "virtual_plants": [site | {"name": "vpp", "customers": {"mw": 15 * shape}, "generators": [engine]}],
        "hubs": [site | {"name": "hub", "electricity_demand": {"mw": 15 * shape}, "hydrogen_store": store}],
        "household_groups": [{"name": "homes", "bus": "south", "households": homes, "tariff": TARIFF}],
    }


def market(days: int, peak_mw: float, flexible: bool, **keys: Any) -> Scenario:
    """Cheap plants lie north of a line that binds in the peaks."""
    rng, hour = np.random.default_rng(0), np.tile(np.arange(24), days + 15)
    shape = (0.55 + 0.45 * np.exp(-(((hour - 17) / 4.5) ** 2))) * rng.uniform(0.88, 1, days + 15).repeat(24)
    columns = ("name", "bus", "max_mw", "min_mw", "marginal_cost", "start_cost", "min_up_hours")
    units = [dict(zip(columns, row, strict=True)) | {"outage_rate": 0.04} for row in _UNITS]
    document = {
        "name": "synthetic",
        "start": "2030-01-07",
        "days": days,
        "buses": [{"name": "north"}, {"name": "south"}],
        "lines": [{"name": "tie", "from_bus": "north", "to_bus": "south", "reactance": 0.1, "limit_mw": 520}],
        "units": [unit | {"fast_start": unit["min_up_hours"] == 1} for unit in units],
        "renewables": [{"name": "wind", "bus": "north", "mw": 120 * rng.random(days + 15).repeat(24)}],
        "loads": [{"name": "city", "bus": "south", "mw": peak_mw * shape}],
        "policy": {"price_cap": 1000},
        "capacity": {"period_days": PERIOD_DAYS, "areas": [{"area": "all", "points": [[5000, 5000]]}]},
    }
    return simulation.load_scenario(document | (_flexible(shape) if flexible else {}) | keys)


def _passive_profit(run: Any) -> dict[str, float]:
    """What the sellers that serve load would have made without their devices, at the run's prices."""
    scenario, price = run.scenario, run.prices()["south"].to_numpy()
    sites = [(site, 0) for site in (*scenario.hubs, *scenario.virtual_plants)]
    sites += [(group, TARIFF) for group in scenario.household_groups]
    later = slice(24 * PERIOD_DAYS, None)
    return {
        site.name: site.forecast_load_mw(scenario, scenario.settled_hours)[later] @ (tariff - price[later])
        for site, tariff in sites
    }


def expected_and_earned(scenario: Scenario) -> pd.DataFrame:
    """By seller, for a mean day after the first period. All capacity clears."""
    run = simulation.run(scenario)
    second, days = str(scenario.dates[PERIOD_DAYS]), scenario.days - PERIOD_DAYS
    parts = run.table("capacity_offer_parts").query(f"delivery >= {second!r}").groupby("name")
    owner = {asset.name: asset.owner for asset in scenario.assets}
    ledger = run.table("ledger").query(f"day >= {second!r}")
    ledger = ledger[ledger["account"] == ledger["resource"].map(owner)]
    money = ledger.pivot_table("amount", "resource", "item", "sum", 0.0) / days
    earned = money.loc[:, ~money.columns.str.startswith(_NO_MARGIN)].sum(axis=1)
    earned = earned.sub(pd.Series(_passive_profit(run), dtype=float) / days, fill_value=0)
    expected = parts[["margin", "duty_cost", "penalty"]].mean()
    figures = {
        "expected margin": expected["margin"] - expected["duty_cost"],
        "earned": earned,
        "expected penalty": expected["penalty"],
        "paid": -money.get("capacity_penalty", 0 * earned),
    }
    return pd.DataFrame(figures).loc[expected.index].fillna(0.0)


def _show(title: str, figures: pd.DataFrame) -> None:
    figures = figures.groupby(figures.index.str.replace(r"_\d$", "", regex=True)).sum()
    print(f"\n{title}\n")
    rows = ((name, *(f"{value:,.2f}" for value in row)) for name, row in figures.iterrows())
    print_table(("seller", *figures.columns), rows)


def _margins(scenario: Scenario) -> pd.Series:
    assert scenario.capacity is not None
    sellers = Sellers(scenario, scenario.capacity)
    quotes = sellers.quotes(scenario.start, scenario.start, {}, sellers.assets)
    return pd.Series({name: quote.margin for name, quote in quotes.items()})


def _rts_rows(source: str) -> Iterator[tuple[str, str]]:
    keys = {"days": 364, "capacity": {}, "forced_outages": True, "policy.load_scale": 1.15}
    scenario = simulation.load_scenario(source, keys)
    began = time.process_time()
    quick = _margins(scenario)
    yield "CPU seconds for all offers", f"{time.process_time() - began:.1f}"
    with (
        patch.object(delivery_outlook, "TYPICAL_DAYS", 10**6),
        patch.multiple(thermal_margins, _COMMITTED_DAYS=10**6, _BATCH=2),
    ):
        whole = _margins(scenario)
    yield "on every case", f"{time.process_time() - began:.1f}"
    for kind, assets in (("units", scenario.units), ("storage", scenario.storage)):
        names = [asset.name for asset in assets if asset.name in whole.index]
        error = (quick[names] - whole[names]).abs()
        yield f"{kind}: summed error over summed margin", f"{error.sum() / whole[names].sum():.2%}"
        yield f"{kind}: largest share", f"{(error / whole[names].clip(lower=1)).max():.2%}"


if __name__ == "__main__":
    _show("All kinds, four weeks, no outages", expected_and_earned(market(28, 800, True)))
    years = [market(364, 800, False, forced_outages=True, seed=seed) for seed in range(3)]
    _show("Plants, three years with outages", sum(map(expected_and_earned, years)) / len(years))
    if sys.argv[1:]:
        print_table(("RTS-GMLC, 364 days", "figure"), _rts_rows(sys.argv[1]))
