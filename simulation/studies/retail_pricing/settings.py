"""The keys of a retail study's file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scenarios.base import Input, NonNegative, Positive, Share
from scenarios.households import ByHour
from scenarios.kinds.retailer import Confidence, Elasticity, Regime
from scenarios.readers.series_file import SeriesFileSource
from simulation.studies.price_history import PriceHistory


class History(PriceHistory):
    """The prices of the day to price, and of the days before it."""

    real_time: SeriesFileSource
    load: SeriesFileSource | None = None
    """In MW. Absent: the thesis's load."""
    weekdays_only: bool = False
    """Whether Saturdays and Sundays are left out of the past days."""
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = ()
    """The months, from 1 to 12, whose past days count. Absent: all."""
    fit_limit: Annotated[tuple[Positive, ...], Field(min_length=24, max_length=24)] | None = None
    """By hour of the clock, the largest spread that is fitted. Absent: `spread_limit`."""


class RetailCases(Input):
    history: History | None = None
    """Absent: the prices of the thesis."""
    load_days: Literal["printed", "synthetic"] = "printed"
    """Without a `history.load`: the 20 days printed in the thesis, or 109 made up around its contract."""
    confidence: Annotated[tuple[Confidence, ...], Field(min_length=1, max_length=30)] = (
        0.2,
        0,
        0.4,
        0.6,
        0.8,
        0.9,
    )
    """The first is the one whose prices are shown."""
    regime: Regime = "excess"
    excess_multiplier: ByHour = (1,) * 13 + (5,) * 7 + (1,) * 4
    surplus_multiplier: NonNegative = 1.0
    elasticity: Elasticity = -0.4
    ramp_limit: Share = 0.2
    other_ramp_limits: Annotated[tuple[Share, ...], Field(max_length=30)] = (0.1, 0.3)
    """Tried in case I, at the first confidence level."""
    retail_fee: NonNegative = 70.0
    network_fee: NonNegative = 30.0
    spread_limit: Positive = 300.0
    """No spread beyond this is drawn."""
    spread_sigmas: Positive = 3.0
    """Nor is one beyond this many of its hour's standard deviations."""
    energy_tolerance: Share = 0.0
    gap: Annotated[float, Field(ge=1e-6, le=0.5)] = 0.001
    seed: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _one_source_of_load(self) -> Self:
        if self.load_days == "synthetic" and self.history and self.history.load:
            raise ValueError("load_days: 'synthetic' cannot be combined with history.load")
        return self
