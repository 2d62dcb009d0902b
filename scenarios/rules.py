"""The rules under which the markets clear."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from scenarios.assets import Asset
from scenarios.base import LARGEST, Input, Name, Names, Positive, whole
from scenarios.kinds.stochastic import StochasticRules
from scenarios.references import SeriesRef

Gap = Annotated[float, Field(ge=0, le=0.5)]

_DEFAULT_LOOKAHEAD_INTERVALS = {60: 2, 15: 4, 5: 6}


class DayAhead(Input):
    lookahead_hours: Annotated[int, Field(ge=0, le=168)] = 12
    """Hours after the day that are optimised but not settled."""
    gap: Gap = 0.01
    """The relative gap to which the commitment is proven."""
    time_limit_seconds: Positive = 1800.0
    """After this the best schedule found is used, and the results say so."""
    clearing: Literal["deterministic", "stochastic"] = "deterministic"
    """Against the forecast with given reserves, or over wind scenarios that decide the reserves."""
    stochastic: StochasticRules = StochasticRules()
    pricing: Literal["lmp", "relaxed", "pay_as_bid"] = "lmp"
    """Marginal prices with the commitment fixed, or with it relaxed; or sellers paid what they asked."""
    network: Literal["nodal", "zonal", "copper_plate"] = "nodal"
    """What the auction sees of the grid. Where that is not all, redispatch follows."""
    transfer_share: Annotated[float, Field(ge=0, le=1)] = 1.0
    """The share of the limits of the branches between zones that a zonal auction may use."""


class RealTime(Input):
    enabled: bool = True
    """False runs the day-ahead market alone. Its schedule is then what happens."""
    minutes: Annotated[Literal[60, 15, 5], BeforeValidator(whole)] = 60
    """The length of an interval."""
    lookahead_intervals: Annotated[int, Field(ge=0, le=48)] | None = None
    """Intervals optimised after the binding one. Absent: 2, 4 or 6, for 60, 15 or 5 minutes."""
    interpolate: bool = False
    """Spread each step of a load or weather series over up to an hour of shorter intervals."""
    gap: Gap = 0.01
    """The relative gap to which fast starts are proven."""
    time_limit_seconds: Positive = 300.0
    """For each interval."""

    @property
    def window(self) -> int:
        """The number of intervals in each dispatch."""
        given = self.lookahead_intervals
        return 1 + (_DEFAULT_LOOKAHEAD_INTERVALS[self.minutes] if given is None else given)


class Output(Input):
    days_per_file: Annotated[int, Field(ge=1, le=3660)] = 1
    """The days that are written, and saved for resuming, at a time. More is faster, and needs more memory."""


class Scarcity(Input):
    value_of_lost_load: Positive = 10_000.0
    """The price at which self-scheduled demand is shed."""
    surplus_price: Annotated[float, Field(ge=-LARGEST, lt=0)] = -500.0
    """The price at which self-scheduled supply, and output that a unit cannot avoid, is spilled."""


class Security(Input):
    n_minus_1: bool = False
    """Keep every line within its emergency limit after the loss of any one line, in both markets."""
    outages: Names = ("*",)
    """The lines whose loss counts; `*` and `?` match any text and any one character."""
    emergency_factor: Annotated[float, Field(ge=1, le=100)] = 1.0
    """For lines without an `emergency_limit_mw`."""


class ShortfallStep(Input):
    """A part of a reserve requirement that the operator gives up at a lower price."""

    mw: Positive
    price: Positive


class ReserveProduct(Input):
    """Capacity that the operator buys to be able to move output up or down."""

    name: Name
    direction: Literal["up", "down"] = "up"
    mw: SeriesRef
    """The requirement."""
    regions: Names = ()
    """Where it must be held, and whose load pays for it. Absent: anywhere."""
    providers: Names = ("unit", "storage", "virtual_plant")
    """Who offers it: types (`unit`, `renewable`, `storage`, `load`, `virtual_plant`) or technologies."""
    response_minutes: Positive | None = None
    """A unit holds no more than it can ramp in this time. Absent: no such limit."""
    shortfall_price: Positive = 1_000.0
    """The most that the operator pays for a MW for an hour."""
    shortfall_steps: tuple[ShortfallStep, ...] = ()
    """The first megawatts of shortfall, at rising prices below `shortfall_price`."""
    held_in_real_time: bool = False
    """Bought again in real time, and given up there only at `shortfall_price`."""
    real_time_mw: SeriesRef | None = None
    """The requirement in real time. Absent: `mw`."""

    @model_validator(mode="after")
    def _scarcity_rises(self) -> Self:
        prices = [*(step.price for step in self.shortfall_steps), self.shortfall_price]
        if any(low >= high for low, high in pairwise(prices)):
            raise ValueError("shortfall_steps: the prices must rise, and stay below shortfall_price")
        return self

    def covers(self, region: str) -> bool:
        return not self.regions or region in self.regions

    def admits(self, asset: Asset, region: str) -> bool:
        return self.covers(region) and (
            asset.asset_type in self.providers or asset.technology in self.providers
        )
