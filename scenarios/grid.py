"""Buses and the branches between them."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from scenarios.base import Input, Name, NonNegative, Number, Positive

FULL_TURN = 360.0
Angle = Annotated[float, Field(ge=-FULL_TURN, le=FULL_TURN)]


class Bus(Input):
    name: Name
    region: Name = "system"
    """The region in which reserve held here counts."""
    zone: Name | None = None
    """Its price zone under `day_ahead.network: zonal`. Absent: its region."""
    reference: bool = False
    """Its price is the energy component of its island. Default: the island's first bus by name."""
    x: Number | None = None
    """Its place from west to east on the report's map, such as a longitude. Used if all buses have one."""
    y: Number | None = None
    """From south to north."""

    @model_validator(mode="after")
    def _has_both_coordinates(self) -> Self:
        if (self.x is None) != (self.y is None):
            raise ValueError("give both x and y, or neither")
        return self


class Branch(Input):
    name: Name
    from_bus: Name
    to_bus: Name

    @model_validator(mode="after")
    def _joins_two_buses(self) -> Self:
        if self.from_bus == self.to_bus:
            raise ValueError(f"from_bus and to_bus are both '{self.to_bus}'")
        return self


class Line(Branch):
    """An AC line or transformer."""

    reactance: Number
    """Per unit on `base_mva`. May be negative, but not zero."""
    limit_mw: Positive | None = None
    """In either direction. Absent: unlimited."""
    emergency_limit_mw: Positive | None = None
    """After the loss of another line. Absent: `limit_mw` times `security.emergency_factor`."""
    tap: Positive = 1.0
    """Off-nominal turns ratio; it multiplies the reactance."""
    shift_degrees: Number = 0.0
    """Phase shift; a positive one holds back flow from `from_bus`."""
    min_angle_degrees: Angle | None = None
    """The least by which the voltage angle at `from_bus` leads that at `to_bus`, in the intact grid."""
    max_angle_degrees: Angle | None = None
    """The most by which it does. If only one of the two is given, the other is a full turn."""

    @model_validator(mode="after")
    def _has_reactance(self) -> Self:
        if abs(self.reactance * self.tap) < 1e-12:
            raise ValueError("reactance is zero, so the flow is undefined; merge the two buses instead")
        return self

    @model_validator(mode="after")
    def _angles_in_order(self) -> Self:
        low, high = self.min_angle_degrees, self.max_angle_degrees
        if low is not None and high is not None and low >= high:
            raise ValueError(f"min_angle_degrees ({low:g}) must be below max_angle_degrees ({high:g})")
        return self

    def flow_range_mw(self, base_mva: float) -> tuple[float, float]:
        """The lowest and the highest flow that its rating and its angle limits allow."""
        rating = self.limit_mw or math.inf
        if self.min_angle_degrees is None and self.max_angle_degrees is None:
            return -rating, rating
        angles = (
            -FULL_TURN if self.min_angle_degrees is None else self.min_angle_degrees,
            FULL_TURN if self.max_angle_degrees is None else self.max_angle_degrees,
        )
        mw_per_radian = base_mva / (self.reactance * self.tap)
        low, high = sorted(mw_per_radian * math.radians(angle - self.shift_degrees) for angle in angles)
        return max(low, -rating), min(high, rating)


class DcLink(Branch):
    """A link whose flow the operator chooses. Its flow and its limits count where the power is sent."""

    limit_mw: NonNegative
    """From `from_bus` to `to_bus`."""
    reverse_limit_mw: NonNegative | None = None
    """The other way. Absent: the same as `limit_mw`."""

    loss_share: Annotated[float, Field(ge=0, le=0.99)] = 0.0
    """The share of the power sent, in either direction, that does not arrive."""
    marginal_cost: NonNegative = 0.0
    """For each MWh sent, in either direction. The link's owner bears it, out of the congestion rent."""

    @property
    def is_free(self) -> bool:
        return not (self.loss_share or self.marginal_cost)

    @property
    def lowest_mw(self) -> float:
        return -(self.limit_mw if self.reverse_limit_mw is None else self.reverse_limit_mw)

    @property
    def rating_mw(self) -> float:
        """The larger of its two limits."""
        return max(self.limit_mw, -self.lowest_mw)
