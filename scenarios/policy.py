"""What a government or a regulator can change."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from scenarios.base import Input, IsoDate, Name, Names, NonNegative, Number, matching
from scenarios.clock import Horizon, to_minute
from scenarios.competition import Divestiture, ForwardContract, Merger, Mitigation
from scenarios.references import OR_FILE, SeriesRef


def _range(floor: float | None, cap: float | None) -> tuple[float, float]:
    return -math.inf if floor is None else floor, math.inf if cap is None else cap


def _whole_hour(written: Any) -> int:
    if not (found := re.fullmatch(r"([01]?\d|2[0-4])(:00){0,2}", str(written))):
        raise ValueError(f"expected a whole local hour from '00:00' to '24:00', found '{str(written)[:40]}'")
    return int(found[1])


ClockHour = Annotated[int, BeforeValidator(_whole_hour)]


class Support(Input):
    """A payment for each MWh that a renewable plant delivers. Where two apply, the later one counts."""

    assets: Names = ("*",)
    """Names under `renewables`; `*` and `?` match any text and any one character."""
    kind: Literal["premium", "contract_for_difference"] = "premium"
    price: NonNegative
    """The premium, or the strike price. A contract pays the strike less the day-ahead price at the
    plant's bus, which counts as no less than zero."""


class Change(Input):
    """Adds, retires or takes out lines and plants from a date."""

    action: Literal["add", "retire", "outage"]
    """`add` keeps them out before `date`, `retire` from `date` on, and `outage` from `date` to `until`."""
    assets: Names
    """Names of lines, DC links, units, renewables, storage, reservoirs or interconnectors; `*` and `?`
    match as elsewhere."""
    date: IsoDate
    until: IsoDate | None = None
    """The last day of an outage. Absent: `date`."""
    from_time: ClockHour | None = None
    """The local hour on `date` at which an outage of plants begins, as `8` or `'08:00'`. Absent: midnight."""
    until_time: ClockHour | None = None
    """The local hour on its last day at which it ends. Absent: that day's end."""

    @model_validator(mode="before")
    @classmethod
    def _times_beside_dates(cls, row: Any) -> Any:
        """`date: 2030-01-08 06:00` is short for a date and a `from_time`."""
        for day, hour in (("date", "from_time"), ("until", "until_time")) if isinstance(row, dict) else ():
            if found := re.fullmatch(r"(\d{4}-\d\d-\d\d)[ T](\d.*)", str(row.get(day))):
                if row.get(hour) is not None:
                    raise ValueError(f"give the time in {day} or in {hour}, not in both")
                row = row | {day: found[1], hour: found[2]}
        return row

    @property
    def is_timed(self) -> bool:
        return self.from_time is not None or self.until_time is not None

    def minutes(self, timezone: str) -> tuple[int, int]:
        """When an outage begins and ends. Of an hour that the clock shows twice, the first counts."""

        def at(day: IsoDate, hour: int) -> int:
            return to_minute(datetime.combine(day, time(), ZoneInfo(timezone)) + timedelta(hours=hour))

        last_hour = 24 if self.until_time is None else self.until_time
        return at(self.date, self.from_time or 0), at(self.until or self.date, last_hour)

    def keeps_out(self, day: IsoDate) -> bool:
        """For all of the day. An outage with a time counts hour by hour instead."""
        if self.action == "outage":
            return not self.is_timed and self.date <= day <= (self.until or self.date)
        return (day < self.date) == (self.action == "add")


class Policy(Input):
    carbon_price: SeriesRef = 0.0
    """For each tonne."""
    fuel_prices: dict[Name, SeriesRef] = Field(default_factory=dict)
    """By `fuel`, in place of each asset's own `fuel_price`."""
    price_period: Literal["day", "hour"] = "day"
    """Whether a series of fuel or carbon prices counts by each day's mean, or hour by hour."""
    offer_cap: Number | None = None
    """Offers to sell energy at more than this are lowered to it, in both markets."""
    offer_floor: Number | None = None
    """Offers to sell energy at less than this are raised to it."""
    price_cap: Number | None = None
    """The highest energy price that is published and settled. It does not change the dispatch."""
    price_floor: Number | None = None
    """The lowest."""
    load_scale: NonNegative = 1.0
    """Multiplies all electric load."""
    renewable_scale: NonNegative = 1.0
    """Multiplies all renewable output and capacity."""
    support: tuple[Support, ...] = ()
    changes: tuple[Change, ...] = ()
    mergers: tuple[Merger, ...] = ()
    divestitures: tuple[Divestiture, ...] = ()
    forward_contracts: Annotated[tuple[ForwardContract, ...], OR_FILE, Field(max_length=10_000)] = ()
    mitigation: Mitigation | None = None
    """Absent: no offer is mitigated."""

    @property
    def offer_range(self) -> tuple[float, float]:
        return _range(self.offer_floor, self.offer_cap)

    @property
    def price_range(self) -> tuple[float, float]:
        return _range(self.price_floor, self.price_cap)

    def timed_outages(self, plants: list[str], hours: Horizon, timezone: str) -> dict[str, np.ndarray]:
        """For each of these plants that an outage with a time names: whether it is out in each hour."""
        out: dict[str, np.ndarray] = {}
        for change in self.changes:
            if change.is_timed:
                begins, ends = change.minutes(timezone)
                within = (begins <= hours.starts()) & (hours.starts() < ends)
                for name in {name for pattern in change.assets for name in matching(pattern, plants)}:
                    out[name] = within | out.get(name, False)
        return out


@dataclass(frozen=True)
class Conditions:
    """The policy in force on one day. `support` is by plant.

    Prices are the day's means. Those that count by the hour are also given for each hour from the day's
    start to the end of its look-ahead.
    """

    carbon_price: float = 0.0
    fuel_prices: Mapping[str, float] = field(default_factory=dict)
    support: Mapping[str, Support] = field(default_factory=dict)
    load_scale: float = 1.0
    renewable_scale: float = 1.0
    hourly_carbon_price: np.ndarray | None = field(default=None, compare=False)
    hourly_fuel_prices: Mapping[str, np.ndarray] = field(default_factory=dict, compare=False)

    def carbon_price_in(self, hours: np.ndarray) -> np.ndarray | float:
        """The hours count from the day's start. Beyond the look-ahead, its last price holds."""
        hourly = self.hourly_carbon_price
        return self.carbon_price if hourly is None else hourly.take(hours, mode="clip")

    def fuel_price_in(self, hours: np.ndarray, fuel: str | None, own: float) -> np.ndarray | float:
        hourly = self.hourly_fuel_prices.get(fuel or "")
        return self.fuel_price(fuel, own) if hourly is None else hourly.take(hours, mode="clip")

    def fuel_price(self, fuel: str | None, own_price: float) -> float:
        return self.fuel_prices.get(fuel or "", own_price)
