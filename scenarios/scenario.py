"""A whole scenario, resolved: every table read and every series at hand."""

import math
from datetime import date, timedelta
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, InstanceOf

from scenarios.assets import Asset, Load, Profiled, Renewable, Storage, ThermalUnit
from scenarios.base import Input, Name, Positive
from scenarios.clock import Horizon, midnight
from scenarios.errors import suggestion
from scenarios.grid import Bus, DcLink, Line
from scenarios.participants import AgentSpec
from scenarios.rules import DayAhead, RealTime, ReserveProduct, Scarcity
from scenarios.series import TimeSeries

FORMAT_VERSION = 1
ASSET_TABLES = ("units", "renewables", "loads", "storage")
TABLES = ("buses", "lines", "dc_links", *ASSET_TABLES, "reserves", "agents")
SERIES_FIELDS = {
    "renewables": ("mw", "actual_mw", "min_mw"),
    "loads": ("mw", "actual_mw"),
    "reserves": ("mw", "real_time_mw"),
}


def known_zone(name: str) -> str:
    try:
        if name == "localtime":  # It names the host's zone, which must not reach the results.
            raise KeyError(name)
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, available_timezones() - {"localtime"})
        raise ValueError(f"'{name}' is not a time zone such as UTC or Europe/Berlin{hint}") from None
    return name


def iso_date(value: Any) -> Any:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"'{value}' is not a date such as 2020-07-05") from None


class Scenario(Input):
    format_version: Annotated[int, Field(ge=1, le=FORMAT_VERSION)] = FORMAT_VERSION
    name: Name
    """Default: the file's name."""
    description: str = ""
    start: Annotated[date, BeforeValidator(iso_date), Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))]
    """The first day. Default: that of an imported case."""
    days: Annotated[int, Field(ge=1, le=3660)] = 1
    timezone: Annotated[str, AfterValidator(known_zone)] = "UTC"
    """Where market days begin and end, and the zone of times written without one."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    forced_outages: bool = False
    """Draw outages from each unit's `outage_rate`."""
    base_mva: Positive = 100.0
    day_ahead: DayAhead = DayAhead()
    real_time: RealTime = RealTime()
    scarcity: Scarcity = Scarcity()
    buses: Annotated[tuple[Bus, ...], Field(min_length=1)]
    lines: tuple[Line, ...] = ()
    dc_links: tuple[DcLink, ...] = ()
    units: tuple[ThermalUnit, ...] = ()
    renewables: tuple[Renewable, ...] = ()
    loads: tuple[Load, ...] = ()
    storage: tuple[Storage, ...] = ()
    reserves: tuple[ReserveProduct, ...] = ()
    agents: tuple[AgentSpec, ...] = ()
    series: dict[str, InstanceOf[TimeSeries]] = Field(default_factory=dict)
    """Time series by name."""
    notes: tuple[str, ...] = ()
    """Warnings about the input, repeated in the results."""

    @property
    def assets(self) -> tuple[Asset, ...]:
        return (*self.units, *self.renewables, *self.loads, *self.storage)

    @property
    def profiled(self) -> tuple[Profiled, ...]:
        return (*self.renewables, *self.loads)

    @property
    def dates(self) -> list[date]:
        return [self.start + timedelta(days=offset) for offset in range(self.days)]

    @property
    def settled_hours(self) -> Horizon:
        start = midnight(self.start, self.timezone)
        end = midnight(self.start + timedelta(days=self.days), self.timezone)
        return Horizon(start, 60, (end - start) // 60)

    @property
    def forecast_hours(self) -> Horizon:
        """The settled hours and the last day's look-ahead."""
        real_time = math.ceil((self.real_time.window - 1) * self.real_time.minutes / 60)
        settled = self.settled_hours
        return Horizon(settled.start, 60, settled.periods + max(self.day_ahead.lookahead_hours, real_time))

    def sample(self, reference: float | str, horizon: Horizon) -> np.ndarray:
        """A constant or a named series, as a value for each period."""
        if isinstance(reference, str):
            return self.series[reference].sample(horizon)
        return np.full(horizon.periods, reference, dtype=float)
