"""The keys of a backtest's file."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, TypeAdapter, model_validator

from scenarios.assets import ThermalUnit
from scenarios.base import Input, IsoDate, Name, NonNegative, Share, TimeZone
from scenarios.errors import suggestion
from scenarios.fleets import FleetName, SteadyUnit, built_in_fleet
from scenarios.kinds.genco import CostStrategy, CurveStrategy
from scenarios.readers.series_file import SeriesFileSource
from scenarios.references import OR_FILE

StrategyName = Literal[
    "deterministic",
    "box",
    "ellipsoidal",
    "polyhedral",
    "box_ellipsoidal",
    "box_polyhedral",
    "cvar",
    "info_gap",
]
#: The baseline, which is always run: hourly offers at cost.
AT_COST = "at_cost"
ROBUST = ("box", "ellipsoidal", "polyhedral", "box_ellipsoidal", "box_polyhedral")


class FleetUnit(SteadyUnit):
    bus: Name = "any"
    """Not used: all units face the one price."""


class Period(Input):
    """Days in a row. The units begin each period in their initial state."""

    start: IsoDate
    days: Annotated[int, Field(ge=1, le=366)]


class Backtest(Input):
    prices: SeriesFileSource | None = None
    """A file of prices for each MWh. Absent: synthetic ones, for 7 January to 29 December 2030."""
    timezone: TimeZone = "UTC"
    """The zone whose days are the market's."""
    fleet: FleetName = "ieee_118"
    """A built-in fleet, used unless `units` are given."""
    units: Annotated[tuple[FleetUnit, ...], OR_FILE, Field(max_length=1000)] = ()
    """Your own units, as in a scenario."""
    cost_multiple: Annotated[float, Field(ge=1e-3, le=1e4)] = 1.0
    """Multiplies all of the units' costs, to bring a fleet to the level of the prices."""
    periods: Annotated[tuple[Period, ...], Field(max_length=240)] = ()
    """The days tested. Absent: all but the first week of `prices`, month by month, or six synthetic weeks."""
    strategies: Annotated[tuple[StrategyName, ...], Field(min_length=1)] = get_args(StrategyName)
    robustness: Annotated[tuple[Share, ...], Field(min_length=1, max_length=50)] = (1.0, 0.75, 0.5, 0.25)
    """The degrees of robustness to try. The first is used wherever something else is varied."""
    forecast_errors: Annotated[tuple[Annotated[float, Field(gt=0, le=100)], ...], Field(max_length=50)] = (
        0.5,
        2.0,
    )
    """Multiples of the forecast's error, and of the interval's width, to try beside the forecast as it is."""
    blocks: Annotated[int, Field(ge=1, le=1000)] = 10
    confidence: Annotated[float, Field(gt=0, le=1)] = 0.9
    outside_interval: Literal["at_cost", "flat"] = "flat"
    gap: Annotated[float, Field(ge=0, le=0.5)] = 0.001
    gap_of: Literal["block", "day"] = "block"
    """A robust block's `gap` is a share of its own profit, or of at least the day's forecast profit."""
    alpha: Annotated[float, Field(ge=0, le=0.9999)] = 0.99
    risk_weight: Annotated[float, Field(ge=0, le=1e4)] = 100.0
    imbalance_penalty: NonNegative = 0.0
    """Paid for each MWh by which delivery misses the award, on top of settling it at the hour's price."""
    reported_alpha: Annotated[float, Field(ge=0, le=0.9999)] = 0.9
    """The CVaR reported is the mean profit on the worst `1 - reported_alpha` of the days."""
    reported_confidence: Annotated[float, Field(ge=0.5, le=0.9999)] = 0.95
    """The confidence with which the intervals of one table or claim all hold."""
    curve_hours: Annotated[
        tuple[Annotated[int, Field(ge=0, le=22)], ...], Field(min_length=1, max_length=3)
    ] = (3, 17)
    """The hours, counted from the start of the first day, whose offer curves are drawn."""
    curve_unit: Name | None = None
    """The unit whose curves are drawn. Absent: the whole fleet."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        names = [unit.name for unit in self.fleet_units]
        if self.curve_unit is not None and self.curve_unit not in names:
            raise ValueError(
                f"curve_unit: there is no unit '{self.curve_unit}'{suggestion(self.curve_unit, names)}"
            )
        spans = sorted((period.start.toordinal(), period.days) for period in self.periods)
        if any(first + days > second for (first, days), (second, _) in pairwise(spans)):
            raise ValueError("periods: they must not overlap")
        return self

    @property
    def fleet_units(self) -> tuple[ThermalUnit, ...]:
        return self.units or built_in_fleet(self.fleet)

    def strategy(self, name: str, robustness: float) -> CurveStrategy | CostStrategy:
        if name == AT_COST:
            return CostStrategy()
        given: dict[str, Any] = {"name": name, "gap": self.gap, "outside_interval": self.outside_interval}
        if name != "deterministic":
            given |= {"blocks": self.blocks, "confidence": self.confidence}
        if name in ROBUST:
            given["robustness"] = robustness
        if name == "cvar":
            given |= {"alpha": self.alpha, "risk_weight": self.risk_weight}
        return TypeAdapter(Annotated[CurveStrategy, Field(discriminator="name")]).validate_python(given)

    def variants(self) -> Iterator[tuple[str, float, float]]:
        """Strategy, robustness and forecast error: the base case, and one change at a time."""
        base = self.robustness[0]
        yield AT_COST, base, 1.0
        for name in dict.fromkeys(self.strategies):
            degrees = self.robustness if name in ROBUST else (base,)
            changes = [
                *((degree, 1.0) for degree in degrees),
                *((base, error) for error in self.forecast_errors),
            ]
            yield from ((name, *change) for change in dict.fromkeys(changes))
