"""Buses and the branches between them."""

from typing import Self

from pydantic import model_validator

from scenarios.base import Input, Name, NonNegative, Number, Positive


class Bus(Input):
    name: Name
    region: Name = "system"
    """The region in which reserve held here counts."""
    zone: Name | None = None
    """Its price zone under `day_ahead.network: zonal`. Absent: its region."""
    reference: bool = False
    """Its price is the energy component of its island. Default: the island's first bus by name."""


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

    @model_validator(mode="after")
    def _has_reactance(self) -> Self:
        if abs(self.reactance * self.tap) < 1e-12:
            raise ValueError("reactance is zero, so the flow is undefined; merge the two buses instead")
        return self


class DcLink(Branch):
    """A lossless link whose flow the operator chooses."""

    limit_mw: NonNegative
    """From `from_bus` to `to_bus`."""
    reverse_limit_mw: NonNegative | None = None
    """The other way. Absent: the same as `limit_mw`."""

    @property
    def lowest_mw(self) -> float:
        return -(self.limit_mw if self.reverse_limit_mw is None else self.reverse_limit_mw)
