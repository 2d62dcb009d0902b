"""The keys of a calibration."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from scenarios.base import Input, IsoDate, Name, Names, Number
from scenarios.readers.series_file import SeriesFileSource
from simulation.backcast.hours import Market
from simulation.studies.given import BaseScenario, Overrides


class FittedSetting(Input):
    """A number of the scenario that is to be fitted."""

    name: Name
    """Its name in the results."""
    path: Annotated[Names, Field(min_length=1)]
    """A dotted path, as with `--set`, or a list of paths that all take the same value."""
    low: Number
    high: Number
    start: Number | None = None
    """Where the search begins. Absent: halfway between the bounds."""

    @property
    def first_share(self) -> float:
        """How far `start` lies on the way from `low` to `high`."""
        return 0.5 if self.start is None else (self.start - self.low) / (self.high - self.low)

    def value_at(self, share: float) -> float:
        """To a millionth of the range, and never outside it."""
        span = self.high - self.low
        value = round(self.low + float(share) * span, 6 - int(np.floor(np.log10(span))))
        return min(max(value, self.low), self.high)

    @model_validator(mode="after")
    def _bounds_agree(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        if not 0 <= self.first_share <= 1:
            raise ValueError(f"start ({self.start:g}) must be from {self.low:g} to {self.high:g}")
        return self


class Periods(Input):
    """The days, by the clock of the market, that meet every key given."""

    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] | None = None
    """Months of any year, with January as 1."""
    first: IsoDate | None = None
    """The first day."""
    last: IsoDate | None = None
    """The last day."""

    def includes(self, local: pd.DatetimeIndex) -> np.ndarray:
        chosen = np.ones(len(local), bool) if self.months is None else local.month.isin(self.months)
        if self.first:
            chosen &= local.date >= self.first
        if self.last:
            chosen &= local.date <= self.last
        return np.asarray(chosen)


class Calibration(Input):
    """Fit settings of a scenario to price history on some days, and score them on others."""

    scenario: BaseScenario
    """A built-in name, a YAML file, a case, or a scenario written out. From Python, also a loaded one."""
    set: Overrides = Field(default_factory=dict)
    """Values by dotted path, for all runs."""
    history: SeriesFileSource
    """The prices to be matched."""
    market: Market = "day_ahead"
    bus: Name | None = None
    """Whose price is matched. Absent: the mean of all buses, weighted by their load."""
    fit: Annotated[tuple[FittedSetting, ...], Field(min_length=1, max_length=50)]
    fit_on: Periods
    """The days whose prices the search sees."""
    score_on: Periods | None = None
    """The days that are held out. Absent: all the others."""
    objective: Literal["mae", "rmse"] = "mae"
    """What the search makes small: the mean absolute error, or the root of the mean squared error."""
    samples: Annotated[int, Field(ge=0, le=10_000)] = 8
    """Runs spread between the bounds, of which the best may replace the start."""
    iterations: Annotated[int, Field(ge=0, le=1000)] = 10
    """The most steps of the search. Each takes a run for each setting, and up to three more."""
    tolerance: Annotated[float, Field(ge=1e-5, le=0.1)] = 0.005
    """The search ends once its reach is less than this share of each setting's range."""

    @model_validator(mode="after")
    def _settings_differ(self) -> Self:
        names = [setting.name for setting in self.fit]
        paths = [path for setting in self.fit for path in setting.path]
        for what, texts in (("name", names), ("path", paths)):
            if twice := [text for text in texts if texts.count(text) > 1]:
                raise ValueError(f"fit: the {what} '{twice[0]}' is given twice")
        return self

    @model_validator(mode="after")
    def _gaps_stay_open(self) -> Self:
        if self.history.fill:
            raise ValueError(
                "history: leave out `fill`, which could carry held-out prices into the fit; "
                "an hour without a price is not used"
            )
        return self
