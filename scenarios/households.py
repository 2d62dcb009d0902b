"""Households, in kilowatts and hours of the local clock."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from scenarios.assets import Efficiency
from scenarios.base import Input, Name, Share
from scenarios.references import SeriesRef

Kilowatts = Annotated[float, Field(ge=0, le=1e5)]
ByHour = Annotated[tuple[Annotated[float, Field(ge=0, le=1e3)], ...], Field(min_length=24, max_length=24)]
ShareByHour = Annotated[tuple[Share, ...], Field(min_length=24, max_length=24)]
EventHours = Annotated[int, Field(ge=1, le=23)]


class Trip(Input):
    leaves: Annotated[int, Field(ge=0, le=23)]
    """The first hour away, every day."""
    returns: Annotated[int, Field(ge=1, le=24)]
    """The first hour back."""
    kwh: Kilowatts

    @model_validator(mode="after")
    def _ends_later(self) -> Self:
        if self.returns <= self.leaves:
            raise ValueError("returns must be after leaves; write a trip over midnight as two")
        return self


class Household(Input):
    """A device of size 0 is absent. A reduction is split evenly into one block for each comfort index."""

    name: Name
    load_kw: SeriesRef = 1.0
    """Its baseline."""
    load_shape: ByHour | None = None
    """Multiplies `load_kw`."""
    curtailable_share: Share = 0.3
    """Of the baseline."""
    shiftable_share: Share = 0.2
    least_share: Share = 0.0
    """The share of each of those two that goes in every hour of an event."""
    comfort: tuple[Share, Share, Share] = (0.9, 0.6, 0.3)
    """By block, from 1 (willing) down to 0. A block is paid `incentive_price` times 2 less its index."""
    comfort_by_hour: ShareByHour | None = None
    """Multiplies those indices."""
    shift_comfort: ShareByHour | None = None
    """Its liking for each hour as the one to which load moves. Absent: 1."""
    payback_kw: Kilowatts = 2.0
    """The most shifted load in one hour."""
    max_events: Annotated[int, Field(ge=0, le=12)] = 1
    """In a day, for curtailing and again for shifting."""
    min_event_hours: EventHours = 3
    max_event_hours: EventHours = 6
    pv_kw: Kilowatts = 0.0
    battery_kwh: Kilowatts = 0.0
    battery_kw: Kilowatts = 3.0
    vehicle_kwh: Kilowatts = 0.0
    vehicle_kw: Kilowatts = 7.0
    trips: tuple[Trip, ...] = ()
    efficiency: Efficiency = 0.95
    """Of charging and of discharging, for both."""
    self_discharge: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    """The share of each one's level that is lost in an hour."""
    least_level: Share = 0.1
    """As a share of each one's size."""
    initial_level: Share = 0.5
    """Where each opens the run, and the least on which it ends a day."""

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.curtailable_share + self.shiftable_share > 1 + 1e-9:
            raise ValueError("curtailable_share and shiftable_share add up to more than 1")
        if list(self.comfort) != sorted(self.comfort, reverse=True):
            raise ValueError("comfort must not rise from block to block")
        if self.min_event_hours > self.max_event_hours or self.least_level > self.initial_level:
            raise ValueError("min_event_hours is above max_event_hours, or least_level above initial_level")
        if self.trips and not self.vehicle_kwh:
            raise ValueError("trips need a vehicle_kwh")
        return self


class Population(Input):
    """Synthetic households, all different."""

    count: Annotated[int, Field(ge=1, le=100_000)]
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    pv_share: Share = 0.3
    """The chance that one has PV."""
    battery_share: Share = 0.1
    vehicle_share: Share = 0.2
    mean_kw: Annotated[float, Field(gt=0, le=1e4)] = 1.5
    """The mean load of one. All its sizes grow with this, so one household can stand for a street."""

    def households(self) -> list[Household]:
        """Household n is the same whatever the count, and its load whatever the shares."""
        return [self._household(n, np.random.default_rng([self.seed, n])) for n in range(self.count)]

    def _household(self, number: int, rng: np.random.Generator) -> Household:
        hours, size = np.arange(24), self.mean_kw / 1.5
        peaks = [
            (rng.normal(7.5, 1), 1.5, rng.uniform(0.2, 0.9)),
            (rng.normal(18.5, 1.5), 3, rng.uniform(0.8, 1.8)),
        ]
        shape = (0.5 + sum(h * np.exp(-(((hours - at) / w) ** 2)) for at, w, h in peaks)) * rng.lognormal(
            0, 0.1, 24
        )
        pv, battery, vehicle = rng.random(3) < (self.pv_share, self.battery_share, self.vehicle_share)
        trip = Trip(
            leaves=int(rng.integers(6, 10)), returns=int(rng.integers(15, 20)), kwh=rng.uniform(4, 14) * size
        )
        fields: dict[str, Any] = {
            "load_kw": self.mean_kw * rng.lognormal(-0.045, 0.3),
            "load_shape": tuple((shape / shape.mean()).tolist()),
            "curtailable_share": rng.uniform(0.15, 0.4),
            "shiftable_share": rng.uniform(0.1, 0.3),
            "least_share": 0.1,
            "comfort": tuple(np.sort(rng.uniform(0.1, 1, 3))[::-1].tolist()),
            "comfort_by_hour": (1.0,) * 7 + (0.85,) * 8 + (0.7,) * 6 + (0.85,) * 3,
            "payback_kw": rng.uniform(1, 2.5) * size,
            "pv_kw": pv * rng.uniform(3, 7) * size,
            "battery_kwh": battery * rng.uniform(6, 14) * size,
            "battery_kw": rng.uniform(2.5, 5) * size,
            "vehicle_kwh": vehicle * rng.uniform(40, 70) * size,
            "vehicle_kw": rng.uniform(3.3, 7.4) * size,
            "trips": (trip,) if vehicle else (),
            "efficiency": rng.uniform(0.9, 0.97),
        }
        return Household.model_construct(name=f"synthetic_{number + 1}", **fields)
