"""Megawatts that are forecast a day ahead and then turn out otherwise."""

import math
from typing import Annotated, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from scenarios.base import Input, NonNegative, Share
from scenarios.clock import Horizon
from scenarios.references import ActualRef, SeriesRef


class Profile(Input):
    """A quantity that no policy scales, such as a demand for heat."""

    mw: SeriesRef
    """The day-ahead forecast."""
    actual_mw: ActualRef | None = None
    """What happens. Absent: the forecast, with a random error if `error_sd` is set."""
    scale: NonNegative = 1.0
    """Multiplies the series."""
    error_sd: Share = 0.0
    """Standard deviation of the hourly error, as a share of the forecast."""
    error_correlation: Annotated[float, Field(ge=0, lt=1)] = 0.8
    """Correlation of that error from one hour to the next."""

    @property
    def capacity_mw(self) -> float:
        return math.inf

    @model_validator(mode="after")
    def _one_source_of_actuals(self) -> Self:
        if self.actual_mw is not None and self.error_sd:
            raise ValueError("give actual_mw or error_sd, not both")
        return self


class Demand(Profile):
    """Electric load, which `policy.load_scale` multiplies."""


class Weather(Profile):
    """What wind, sun or water allow, which `policy.renewable_scale` multiplies."""

    max_mw: NonNegative | None = None
    """Installed capacity. Absent: unlimited."""

    @property
    def capacity_mw(self) -> float:
        return math.inf if self.max_mw is None else self.max_mw

    @model_validator(mode="after")
    def _constants_fit(self) -> Self:
        for mw in (self.mw, self.actual_mw):
            if isinstance(mw, float) and mw * self.scale > self.capacity_mw * (1 + 1e-9):
                raise ValueError(f"{mw * self.scale:g} MW is above max_mw ({self.capacity_mw:g})")
        return self


class Sampler(Protocol):
    """Turns the constants and series names of an input into values by period. A scenario is one."""

    @property
    def timezone(self) -> str: ...

    @property
    def settled_hours(self) -> Horizon: ...

    @property
    def load_scale(self) -> float: ...

    def sample(self, reference: float | str, horizon: Horizon) -> np.ndarray: ...

    def scaled(self, profile: Profile, reference: float | str, horizon: Horizon) -> np.ndarray: ...
