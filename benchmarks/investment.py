"""The error of sampled days against all days: `python -m benchmarks.investment [SHARED_DATA]`.

The fleet of `base-year` meets its own synthetic load and weather, and with the folder of outside data also
those of RTS-GMLC's 2020 and Germany's 2019. Load is scaled so that it is shed in about ten hours a year.
"""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gridagora
from benchmarks.measure import print_table
from benchmarks.synthetic_year import synthetic_year
from scenarios.plugins import Plugins
from scenarios.scenario import Scenario
from simulation.streams import stream
from simulation.studies.investment.draw import Draw, Market
from simulation.studies.investment.sampling import Sample, Stretch, all_days, sampled_days

_DRAWS = 12
_WIND_MW, _SOLAR_MW = 1200, 800
_TECHNOLOGIES = ("coal", "ccgt", "peaker", "wind", "solar", "battery")
_COMMITMENT = {
    "forced_outages": False,
    "day_ahead.lookahead_hours": 12,
    "storage": [
        {"name": "battery", "bus": "system", "technology": "battery", "discharge_mw": 150, "max_mwh": 600,
         "charge_efficiency": 0.85},
    ],
    **{
        f"units.{name}_{number}.{key}": value
        for name, count, limits in (
            ("coal", 3, {"min_mw": 100, "start_cost": 20_000, "min_up_hours": 8, "min_down_hours": 8}),
            ("ccgt", 6, {"min_mw": 80, "start_cost": 8_000, "min_up_hours": 4, "min_down_hours": 4}),
        )
        for number in range(1, count + 1)
        for key, value in limits.items()
    },
}  # fmt: skip


def _real_years(data: Path) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    def total(file: str) -> np.ndarray:
        return pd.read_csv(data / "rts_gmlc/timeseries_data_files" / file).iloc[:, 4:].sum(axis=1).to_numpy()

    files = {
        "load": "Load/DAY_AHEAD_regional_Load",
        "wind": "WIND/DAY_AHEAD_wind",
        "solar": "PV/DAY_AHEAD_pv",
    }
    times = pd.date_range("2020-01-01", periods=366 * 24, freq="h", tz="UTC")
    rts = pd.DataFrame({name: total(f"{file}.csv") for name, file in files.items()}, times)
    yield "RTS-GMLC", rts, {"start": "2020-01-01", "days": 366}
    load, weather = (
        pd.read_csv(data / "germany_2019" / file, index_col=0, parse_dates=True)
        for file in ("load_mw.csv", "renewables_mw.csv")
    )
    germany = pd.DataFrame({"load": load["load"], "wind": weather["wind_onshore"], "solar": weather["solar"]})
    yield "Germany", germany, {"start": "2019-01-01", "days": 365, "timezone": "Europe/Berlin"}


def _scenario(series: pd.DataFrame, keys: dict[str, Any], firm_mw: float) -> Scenario:
    """Net load is above `firm_mw` in ten hours."""
    shares = series / series.max()
    weather_mw = _WIND_MW * shares["wind"] + _SOLAR_MW * shares["solar"]
    sizes = {"loads.demand.scale": ((firm_mw + weather_mw) / shares["load"]).nsmallest(11).iloc[-2:].mean()}
    for name, mw in (("wind", _WIND_MW), ("solar", _SOLAR_MW)):
        sizes |= {f"renewables.old_{name}.{key}": mw for key in ("scale", "max_mw")}
    return gridagora.load_scenario("base-year", keys | sizes | {f"series.{n}": shares[n] for n in shares})


def _measured(scenario: Scenario, stretches: list[Stretch]) -> dict[str, float]:
    draw = Draw(Market(scenario, Plugins(), None, {}))
    for stretch in stretches:
        draw.simulate(stretch)
    technology = {asset.name: asset.technology for asset in scenario.assets}
    margins = draw.resources.groupby(draw.resources["resource"].map(technology))["margin"].sum()
    return {
        "production cost": draw.totals["production_cost"],
        "emissions": draw.totals["emissions_t"],
        "mean price": draw.totals["bought_value"] / draw.totals["bought_mwh"],
        "loss-of-load hours": draw.totals["loss_of_load_hours"],
        "unserved energy": draw.totals["unserved_mwh"],
        **{f"margin of {name}": margins.get(name, np.nan) for name in _TECHNOLOGIES},
    }


def _expected_shortage(scenario: Scenario) -> dict[str, float]:
    """Exactly, from the table of outage probabilities, for units whose sizes are multiples of 10 MW."""
    chances, hours = np.ones(1), scenario.settled_hours
    for unit in scenario.units:
        states = np.zeros(int(unit.max_mw) // 10 + 1)
        states[[0, -1]] = unit.outage_rate, 1 - unit.outage_rate
        chances = np.convolve(chances, states)
    net_load = scenario.loads[0].forecast_load_mw(scenario, hours)
    net_load -= sum(scenario.scaled(plant, plant.mw, hours) for plant in scenario.renewables)
    short_mw, share = np.subtract.outer(net_load, 10 * np.arange(len(chances))), 365 / scenario.days
    return {
        "loss-of-load hours": share * ((short_mw > 0) @ chances).sum(),
        "unserved energy": share * (short_mw.clip(min=0) @ chances).sum(),
    }


def _errors(scenario: Scenario) -> pd.Series:
    """In percent: the mean error of the draws, and in brackets the standard deviation of one."""
    sample = Sample(lead_in_days=0 if scenario.forced_outages else 1)
    draws = pd.DataFrame(
        _measured(scenario, sampled_days(scenario, sample, partial(stream, n))) for n in range(_DRAWS)
    )
    years = pd.DataFrame(
        _measured(scenario, all_days(scenario, partial(stream, n)))
        for n in range(_DRAWS if scenario.forced_outages else 1)
    )
    truth = years.mean()
    if scenario.forced_outages:  # What scarcity sets is too noisy in a few whole years to measure against.
        exact = _expected_shortage(scenario)
        truth = pd.Series({**truth[["production cost", "emissions"]], **exact})
        noise = (100 * years["loss-of-load hours"] / exact["loss-of-load hours"]).std()
    errors = 100 * (draws[truth.index] / truth - 1)
    told = {name: f"{errors[name].mean():+.1f} ({errors[name].std():.1f})" for name in errors}
    told["hours shed in all days"] = f"{truth['loss-of-load hours']:.1f}"
    if scenario.forced_outages:
        told["their deviation in one whole year"] = f"({noise:.0f})"
    return pd.Series(told)


if __name__ == "__main__":
    years = [("synthetic", synthetic_year().tz_localize("UTC"), {"days": 365})]
    years += _real_years(Path(sys.argv[1])) if sys.argv[1:] else ()
    for title, changes, firm_mw in (("with outages", {}, 2350), ("with commitment", _COMMITMENT, 2940)):
        table = pd.DataFrame(
            {name: _errors(_scenario(series, keys | changes, firm_mw)) for name, series, keys in years}
        )
        print_table([title, *table], table.itertuples())
