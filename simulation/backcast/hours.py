"""Simulated and historical prices, each as a value for every hour of a run."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from scenarios.clock import Horizon, show_minute
from scenarios.errors import InputError, suggestion
from scenarios.readers.series_file import SeriesFiles, SeriesFileSource
from scenarios.scenario import Scenario
from scenarios.series import TimeSeries
from simulation.results import Run

Market = Literal["day_ahead", "real_time"]


def instants(hours: Horizon) -> pd.DatetimeIndex:
    return pd.to_datetime(hours.starts(), unit="m", utc=True)


def read_history(source: SeriesFileSource, folder: Path, scenario: Scenario, notes: list[str]) -> TimeSeries:
    """As a price for a MWh. Times that name no zone are in the scenario's. Warnings join `notes`."""
    files = SeriesFiles(source, folder, scenario.timezone)
    history = files.column(source.column, measure="per MWh")
    unit = files.unit(files.header(source.column))
    if unit and unit.kind != "price":
        raise InputError(f"{history.source}: is in {unit.name}, which is no price; choose another column")
    if np.isnan(history.values).all():
        raise InputError(f"{history.source}: no values")
    notes += files.notes
    if unit and not np.isclose(unit.size, 1):
        notes.append(f"{history.source}: converted from {unit.name} to a price per MWh")
    if history.minutes > 60:
        notes.append(f"{history.source}: each value holds for {history.minutes} minutes, not for an hour")
    return history


def by_hour(history: TimeSeries, hours: Horizon, earlier_hours: int = 0) -> np.ndarray:
    """The mean over each hour, or over one so much earlier. It is NaN if any part of the hour is missing."""
    wanted = Horizon(hours.start - 60 * earlier_hours, 60, hours.periods)
    return history.cut(wanted.start, wanted.end).sample(wanted)


def no_overlap(history: TimeSeries, hours: Horizon, what: str) -> InputError:
    return InputError(
        f"{history.source}: has no price for {what}; it spans {show_minute(history.start)} to "
        f"{show_minute(history.horizon.end)}, and the run {show_minute(hours.start)} to "
        f"{show_minute(hours.end)}"
    )


def check_choice(scenario: Scenario, market: Market, bus: str | None) -> None:
    names = [one.name for one in scenario.buses]
    if bus is not None and bus not in names:
        raise InputError(f"bus: {scenario.name} has no bus '{bus}'{suggestion(bus, names)}")
    if market == "real_time" and not scenario.real_time.enabled:
        raise InputError(f"market: {scenario.name} has no real-time market")


def simulated_prices(run: Run, market: Market, bus: str | None) -> np.ndarray:
    """For each of the scenario's settled hours; NaN where the run has none.

    Without a `bus`, the buses that have a price count by their forecast load, or equally if they have none.
    """
    scenario = run.scenario
    hours = scenario.settled_hours
    names = [one.name for one in scenario.buses] if bus is None else [bus]
    periods = run.prices(market).reindex(columns=names)
    minutes = (periods.index - instants(hours)[0]) // pd.Timedelta(minutes=1)
    prices = periods.groupby(np.asarray(minutes) // 60).mean().reindex(range(hours.periods))
    load = {name: np.zeros(hours.periods) for name in names}
    for asset in scenario.assets:
        if asset.bus in load:
            load[asset.bus] += asset.forecast_load_mw(scenario, hours)
    weights = pd.DataFrame(load).where(prices.notna(), 0.0)
    weighted = (prices * weights).sum(axis=1) / weights.sum(axis=1)
    return np.asarray(weighted.fillna(prices.mean(axis=1)), dtype=float)


def history_rows(history: TimeSeries, scenario: Scenario) -> pd.DataFrame:
    """A row for each settled hour, with the local `month` and `hour`, and the price then and a day before."""
    hours = scenario.settled_hours
    local = instants(hours).tz_convert(scenario.timezone)
    return pd.DataFrame(
        {
            "time": instants(hours),
            "month": local.strftime("%Y-%m"),
            "hour": local.hour.astype("int64"),
            "history": by_hour(history, hours),
            "yesterday": by_hour(history, hours, earlier_hours=24),
        }
    )
