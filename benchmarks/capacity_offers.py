"""Capacity offers from owners' models: `python -m benchmarks.capacity_offers [SourceData]`.

What sellers expected is set against what they then earned and paid in a synthetic market. With RTS-GMLC's
folder, a year's auction is also timed, and its short cuts are set against the whole work.
"""

import sys
import time
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import simulation
from agents.capacity import delivery_outlook, thermal_margins
from agents.capacity.sellers import Sellers
from benchmarks.measure import print_table
from scenarios.fixed_costs import installed_mw
from scenarios.scenario import Scenario

TARIFF = 60
# It buys all capacity, so that every seller has its whole duty.
_BUYS_ALL = [{"area": "all", "points": [[100_000, 5000]]}]
_NO_MARGIN = ("capacity_", "uplift_charge", "charges_passed_on")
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
        "capacity": {"period_days": 7, "areas": _BUYS_ALL},
    }
    return simulation.load_scenario(document | (_flexible(shape) if flexible else {}) | keys)


def _passive_profit(run: Any, first_day: int) -> dict[str, float]:
    """What the sellers that serve load would have made without their devices, at the run's prices."""
    scenario, prices = run.scenario, run.prices()
    sites = [(site, 0) for site in (*scenario.hubs, *scenario.virtual_plants)]
    sites += [(group, TARIFF) for group in scenario.household_groups]
    later = slice(24 * first_day, None)
    return {
        site.name: site.forecast_load_mw(scenario, scenario.settled_hours)[later]
        @ (tariff - prices[site.bus].to_numpy()[later])
        for site, tariff in sites
    }


def expected_and_earned(scenario: Scenario) -> pd.DataFrame:
    """By seller, for a mean day after the first period."""
    assert scenario.capacity is not None
    run, period_days = simulation.run(scenario), scenario.capacity.period_days
    second, days = str(scenario.dates[period_days]), scenario.days - period_days
    parts = run.table("capacity_offer_parts").query(f"delivery >= {second!r}").groupby("name")
    owner = {asset.name: asset.owner for asset in scenario.assets}
    ledger = run.table("ledger").query(f"day >= {second!r}")
    ledger = ledger[ledger["account"] == ledger["resource"].map(owner)]
    money = ledger.pivot_table("amount", "resource", "item", "sum", 0.0) / days
    earned = money.loc[:, ~money.columns.str.startswith(_NO_MARGIN)].sum(axis=1)
    earned = earned.sub(pd.Series(_passive_profit(run, period_days), dtype=float) / days, fill_value=0)
    expected = parts[["margin", "duty_cost", "penalty"]].mean()
    figures = {
        "expected margin": expected["margin"] - expected["duty_cost"],
        "earned": earned,
        "expected penalty": expected["penalty"],
        "paid": -money.get("capacity_penalty", 0 * earned),
    }
    return pd.DataFrame(figures).loc[expected.index].fillna(0.0)


def _show(title: str, figures: pd.DataFrame) -> None:
    figures = figures.groupby(figures.index.str.replace(r"^\d+_|_\d+$", "", regex=True)).sum()
    print(f"\n{title}\n")
    rows = ((name, *(f"{value:,.2f}" for value in row)) for name, row in figures.iterrows())
    print_table(("seller", *figures.columns), rows)


def _quotes(scenario: Scenario) -> pd.DataFrame:
    assert scenario.capacity is not None
    sellers = Sellers(scenario, scenario.capacity)
    quotes = sellers.quotes(scenario.start, scenario.start, {}, sellers.assets)
    return pd.DataFrame([asdict(quote) for quote in quotes.values()], list(quotes))


def _rts_rows(source: str) -> Iterator[tuple[str, str]]:
    keys = {"days": 364, "capacity": {}, "forced_outages": True, "policy.load_scale": 1.15}
    scenario = simulation.load_scenario(source, keys)
    began = time.process_time()
    quick = _quotes(scenario)
    yield "CPU seconds for all offers", f"{time.process_time() - began:.1f}"
    began = time.process_time()
    with (
        patch.object(delivery_outlook, "TYPICAL_DAYS", 10**6),
        patch.multiple(thermal_margins, _COMMITTED_DAYS=10**6, _BATCH=2),
    ):
        whole = _quotes(scenario)
    yield "with every case solved", f"{time.process_time() - began:.1f}"
    for kind, assets in (("units", scenario.units), ("storage", scenario.storage)):
        names = [asset.name for asset in assets if asset.name in whole.index]
        for part in ("margin", "penalty"):
            error = (quick[part] - whole[part])[names].abs()
            yield f"{kind}: summed error of the {part}", f"{error.sum() / whole[part][names].sum():.1%}"
    doubled = simulation.load_scenario(source, keys | {"policy.renewable_scale": 2})
    for label, own, quotes in (
        ("as it is", scenario, quick),
        ("twice the renewables", doubled, _quotes(doubled)),
    ):
        yield f"{label}: hours of lost load in a year", f"{365 * quotes['shortage_hours'].max():.2f}"
        for kind in ("_WIND_", "_PV_", "_STORAGE_"):
            plants = [plant for plant in own.assets if kind in plant.name]
            credit_mw = quotes["mw"][[plant.name for plant in plants]].sum()
            yield (
                f"{label}: credit of {kind}",
                f"{credit_mw / sum(installed_mw(own, p) or 0 for p in plants):.1%}",
            )


if __name__ == "__main__":
    _show("All kinds, four weeks, no outages", expected_and_earned(market(28, 800, True)))
    year = market(364, 800, False, forced_outages=True, day_ahead={"gap": 0.1, "lookahead_hours": 0})
    _show("Plants, a year with outages", expected_and_earned(year))
    for source in sys.argv[1:2]:
        print_table(("RTS-GMLC, 364 days", "figure"), _rts_rows(source))
        keys = {"start": "2020-07-06", "days": 9, "capacity": {"period_days": 3, "areas": _BUYS_ALL}}
        _show("RTS-GMLC, nine days", expected_and_earned(simulation.load_scenario(source, keys)))
