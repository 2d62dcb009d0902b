"""The devices of a multi-energy hub. Heat and gas are measured in MW and MWh, like electricity."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from scenarios.assets import Efficiency
from scenarios.base import Input, Share
from scenarios.profiles import Weather

# These enter the model beside on/off switches, which the solver holds only to a millionth.
Size = Annotated[float, Field(ge=0, le=1e6)]
PositiveSize = Annotated[float, Field(ge=1e-3, le=1e6)]
Rate = Annotated[float, Field(ge=0, le=1e6)]
Hours = Annotated[float, Field(ge=0, le=8784)]


def _goes_once_round(corners: tuple[tuple[float, float], ...]) -> bool:
    """Whether the path through the corners always turns the same way, and by one full turn in all."""
    points = [complex(*corner) for corner in corners]
    edges = [after - before for before, after in zip(points, [*points[1:], points[0]], strict=True)]
    bends = [after / before for before, after in zip(edges, [*edges[1:], edges[0]], strict=True)]
    return math.isclose(sum(abs(math.atan2(bend.imag, bend.real)) for bend in bends), math.tau)


class Chp(Input):
    """A combined heat and power unit that burns the hub's gas."""

    region: Annotated[tuple[tuple[Size, Size], ...], Field(min_length=1, max_length=20)]
    """The `[heat MW, power MW]` corners of its convex operating region, in order round it.
    Two corners make a back-pressure unit."""
    efficiency: Efficiency = 0.35
    """Power for each MW of gas."""
    ramp_up_mw_per_hour: PositiveSize | None = None
    """Of power. Absent: unlimited."""
    ramp_down_mw_per_hour: PositiveSize | None = None
    """Of power. Absent: unlimited."""
    start_up_mw: Size | None = None
    """The most power in the first hour of a run. Absent: the least power plus an hour's ramp."""
    shut_down_mw: Size | None = None
    """The most power in the last hour of a run. Absent: the least power plus an hour's ramp."""
    min_up_hours: Hours = 0.0
    min_down_hours: Hours = 0.0
    start_gas_mwh: Size = 0.0
    """Burnt at each start."""
    stop_gas_mwh: Size = 0.0
    """Burnt at each stop."""
    initial_mw: Size | None = None
    """Power before the first day, held for long enough to change status; 0 is off.
    Absent: on, at its least power."""

    @property
    def min_mw(self) -> float:
        return min(power for _, power in self.region)

    @property
    def max_mw(self) -> float:
        return max(power for _, power in self.region)

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if len(set(self.region)) < len(self.region):
            raise ValueError("region: a corner is given twice")
        if len(self.region) > 2 and not _goes_once_round(self.region):
            raise ValueError("region: the [heat, power] corners must go in order round a convex shape")
        if not self.max_mw:
            raise ValueError("region: no corner has any power; corners are [heat MW, power MW]")
        for field in ("start_up_mw", "shut_down_mw"):
            if (limit := getattr(self, field)) is not None and limit < self.min_mw:
                raise ValueError(f"{field} ({limit:g}) is below the region's least power ({self.min_mw:g})")
        if self.initial_mw and not self.min_mw <= self.initial_mw <= self.max_mw:
            raise ValueError(f"initial_mw must be 0, or from {self.min_mw:g} to {self.max_mw:g}")
        return self


class HubStore(Input):
    """A store of hydrogen, heat or gas. A hydrogen store is charged with electricity and gives it back."""

    max_mwh: PositiveSize
    min_mwh: Size = 0.0
    initial_mwh: Size | None = None
    """The opening level, and the least that each plan aims to end on. Absent: half full."""
    charge_mw: PositiveSize
    discharge_mw: Size
    """It may be 0 for a hydrogen store whose hub sells its hydrogen."""
    min_charge_mw: Size = 0.0
    """While it charges at all."""
    min_discharge_mw: Size = 0.0
    """While it discharges at all."""
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    charge_cost: Rate = 0.0
    """For each MWh taken in."""

    @property
    def opening_mwh(self) -> float:
        return (self.min_mwh + self.max_mwh) / 2 if self.initial_mwh is None else self.initial_mwh

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if not self.min_mwh <= self.opening_mwh <= self.max_mwh:
            raise ValueError("the levels must be in the order min_mwh, initial_mwh, max_mwh")
        for way in ("charge", "discharge"):
            if (least := getattr(self, f"min_{way}_mw")) > (most := getattr(self, f"{way}_mw")):
                raise ValueError(f"min_{way}_mw ({least:g}) is above {way}_mw ({most:g})")
        return self


class HydrogenOfftake(Input):
    """Industrial customers who buy hydrogen from the hydrogen store. The hub chooses how much to sell."""

    max_mw: PositiveSize
    """The most that they take, in MW of hydrogen."""
    price: Rate
    """For each MWh of hydrogen. A kilogram holds 0.0333 MWh, so 3 a kilogram is 90."""


class Boiler(Input):
    """An electric boiler or heat pump."""

    max_mw: PositiveSize
    """Of electricity."""
    efficiency: Annotated[float, Field(ge=0.01, le=10)] = 1.0
    """Heat for each MW of electricity; above 1 for a heat pump."""


class Shifting(Input):
    """Electric demand that can move to other hours of the same day."""

    share: Share
    """The most by which demand rises or falls, as a share of that period's demand."""
    up_cost: Rate = 0.0
    """For each MWh added to a period."""
    down_cost: Rate = 0.0
    """For each MWh taken from a period."""


class HubWind(Weather):
    """Wind behind the hub's meter. It may be curtailed."""

    deviation: Share = 0.2
    """The largest shortfall planned for, as a share of the forecast. The strategy's `gamma` scales it."""


class Tariffs(Input):
    """What the hub's customers pay for each MWh served."""

    electricity: Rate = 0.0
    heat: Rate = 0.0
    gas: Rate = 0.0
