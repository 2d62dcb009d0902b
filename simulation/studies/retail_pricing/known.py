"""What the retailer knows before it prices the day: the thesis's figures, or the user's history."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import scenarios
from agents.retailer.sampling import by_clock_hour, draw_spreads, fit_spreads
from scenarios.errors import InputError
from scenarios.readers.table import read_table
from scenarios.readers.text import hashing_inputs
from scenarios.series import TimeSeries
from simulation.streams import stream
from simulation.studies.price_history import hourly
from simulation.studies.retail_pricing.settings import History, RetailCases

_FEWEST_DAYS = 5
_MISPRINTED_HOUR = 18


@dataclass(frozen=True, eq=False, kw_only=True)
class Known:
    """The prices are by hour of the day to price. The rest are by hour of the clock, which `clock` picks."""

    day_ahead_price: np.ndarray
    clock: np.ndarray
    spread_sd: np.ndarray
    spread_limit: np.ndarray
    contract_mwh: np.ndarray
    high_day_mwh: np.ndarray
    load_days_mwh: np.ndarray
    groups: np.ndarray | None
    """Each load day's position in `GROUPS`, where the thesis gives it."""

    def spot_prices(self, rng: np.random.Generator, count: int) -> np.ndarray:
        sd, limit = self.spread_sd[self.clock], self.spread_limit[self.clock]
        return np.asarray(self.day_ahead_price + draw_spreads(rng, sd, limit, count))


def _columns(file: str) -> dict[str, np.ndarray]:
    table = read_table(Path(scenarios.__file__).parent / "data" / file)
    return {name: table.numbers(name) for name in table.header}


def thesis_table() -> dict[str, np.ndarray]:
    return _columns("kanakri_case.csv")


def printed_days() -> np.ndarray:
    """Appendix B's four days of each group, in MWh. Its hour 19 is misprinted, once even as negative."""
    # Not counted among the study's inputs, or one that was begun without this file could not be resumed.
    with hashing_inputs():
        days = np.array(list(_columns("kanakri_load_days_kwh.csv").values())) / 1000
    days[:, _MISPRINTED_HOUR] = (days[:, _MISPRINTED_HOUR - 1] + days[:, _MISPRINTED_HOUR + 1]) / 2
    return days


def synthetic_days(contract: np.ndarray, seed: int, count: int = 109) -> np.ndarray:
    rng = stream(seed, "load days")
    level, tilt = rng.normal(0, [[0.12], [0.12]], (2, count))[:, :, None]
    return np.asarray(
        contract * (1 + level + tilt * np.linspace(-1, 1, 24) + rng.normal(0, 0.04, (count, 24)))
    )


def _past_days(history: History, values: np.ndarray, what: str) -> np.ndarray:
    """Of values for the history's past hours, the whole days that count."""
    hours = history.past_hours
    times = pd.to_datetime(hours.starts(), unit="m", utc=True).tz_convert(history.timezone)
    counts = times.month.isin(history.months or range(1, 13))
    if history.weekdays_only:
        counts &= times.weekday < 5
    days = by_clock_hour(TimeSeries(hours.start, 60, np.where(counts, values, np.nan)), history.timezone)
    if len(days) < _FEWEST_DAYS:
        chosen = ", among the months and weekdays chosen" if history.months or history.weekdays_only else ""
        raise InputError(
            f"history: needs {_FEWEST_DAYS} whole days of {what} before {history.day}{chosen}, "
            f"and has {len(days)}"
        )
    return days


def _with_history(
    known: Known, history: History, limit: float, folder: Path, notes: list[str] | None
) -> Known:
    prices, past = history.read(folder, notes), history.past_hours
    assert prices.real_time is not None
    day_ahead_price = prices.whole(prices.day_ahead, history.hours())
    spread = hourly(prices.real_time, past).values - hourly(prices.day_ahead, past).values
    known = replace(
        known,
        day_ahead_price=day_ahead_price,
        clock=history.hours().clock_hours(history.timezone),
        spread_sd=fit_spreads(
            _past_days(history, spread, "both prices"), np.array(history.fit_limit or limit)
        ),
    )
    if history.load is None:
        return known
    load = history.load.read(folder, history.timezone, notes)
    days = _past_days(history, hourly(load, past).values, "load")
    if days.min() < 0:
        raise InputError(f"{load.source}: customers' load cannot be negative, and it falls to {days.min():g}")
    high_day = days[np.argsort(days.sum(axis=1))[int(0.8 * len(days))]]
    return replace(
        known, contract_mwh=days.mean(axis=0), high_day_mwh=high_day, load_days_mwh=days, groups=None
    )


def what_is_known(settings: RetailCases, folder: Path, notes: list[str] | None = None) -> Known:
    table = thesis_table()
    known = Known(
        day_ahead_price=table["day_ahead_price"],
        clock=np.arange(24),
        spread_sd=table["spot_sd"],
        spread_limit=np.full(24, settings.spread_limit),
        contract_mwh=table["contract_mwh"],
        high_day_mwh=table["load_mwh"],
        load_days_mwh=printed_days(),
        groups=np.repeat(np.arange(5), 4),
    )
    if settings.load_days == "synthetic":
        known = replace(known, load_days_mwh=synthetic_days(known.contract_mwh, settings.seed), groups=None)
    if settings.history:
        known = _with_history(known, settings.history, settings.spread_limit, folder, notes)
    return replace(
        known, spread_limit=np.minimum(known.spread_limit, settings.spread_sigmas * known.spread_sd)
    )
