"""What a government or a regulator can change."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from scenarios.base import Input, IsoDate, Name, Names, NonNegative, Number, Problem, matching
from scenarios.errors import suggestion
from scenarios.references import SeriesRef

if TYPE_CHECKING:
    from scenarios.scenario import Scenario


def _range(floor: float | None, cap: float | None) -> tuple[float, float]:
    return -math.inf if floor is None else floor, math.inf if cap is None else cap


def _unmatched(patterns: Names, names: list[str], what: str) -> Iterator[Problem]:
    for pattern in patterns:
        if not matching(pattern, names):
            yield ("assets",), f"'{pattern}' matches no {what}{suggestion(pattern, names)}"


class Support(Input):
    """A payment for each MWh that a renewable plant delivers. Where two apply, the later one counts."""

    assets: Names = ("*",)
    """Names under `renewables`; `*` and `?` match any text and any one character."""
    kind: Literal["premium", "contract_for_difference"] = "premium"
    price: NonNegative
    """The premium, or the strike price. A contract pays the strike less the day-ahead price at the
    plant's bus, which counts as no less than zero."""

    def problems(self, scenario: "Scenario") -> Iterator[Problem]:
        return _unmatched(self.assets, [plant.name for plant in scenario.renewables], "renewable plant")


class Change(Input):
    """Adds, retires or takes out lines and plants from a date."""

    action: Literal["add", "retire", "outage"]
    """`add` keeps them out before `date`, `retire` from `date` on, and `outage` from `date` to `until`."""
    assets: Names
    """Names of lines, DC links, units or renewables; `*` and `?` match as elsewhere."""
    date: IsoDate
    until: IsoDate | None = None
    """The last day of an outage. Absent: `date`."""

    def problems(self, scenario: "Scenario") -> Iterator[Problem]:
        yield from _unmatched(self.assets, scenario.switchable, "line, DC link, unit or renewable plant")
        if self.until is not None and (self.action != "outage" or self.until < self.date):
            yield ("until",), "goes only with an outage, and must not be before its date"

    def keeps_out(self, day: IsoDate) -> bool:
        if self.action == "outage":
            return self.date <= day <= (self.until or self.date)
        return (day < self.date) == (self.action == "add")


class Policy(Input):
    carbon_price: SeriesRef = 0.0
    """For each tonne. Of a series, each day's mean counts."""
    fuel_prices: dict[Name, SeriesRef] = Field(default_factory=dict)
    """By `fuel`, in place of each asset's own `fuel_price`. Of a series, each day's mean counts."""
    offer_cap: Number | None = None
    """Offers to sell energy at more than this are lowered to it, in both markets."""
    offer_floor: Number | None = None
    """Offers to sell energy at less than this are raised to it."""
    price_cap: Number | None = None
    """The highest energy price that is published and settled. It does not change the dispatch."""
    price_floor: Number | None = None
    """The lowest."""
    load_scale: NonNegative = 1.0
    """Multiplies all electric load."""
    renewable_scale: NonNegative = 1.0
    """Multiplies all renewable output and capacity."""
    support: tuple[Support, ...] = ()
    changes: tuple[Change, ...] = ()

    @property
    def offer_range(self) -> tuple[float, float]:
        return _range(self.offer_floor, self.offer_cap)

    @property
    def price_range(self) -> tuple[float, float]:
        return _range(self.price_floor, self.price_cap)

    def problems(self, scenario: "Scenario") -> Iterator[Problem]:
        for name, (floor, cap) in (("offer", self.offer_range), ("price", self.price_range)):
            if floor > cap:
                yield (f"{name}_floor",), f"is above {name}_cap ({cap:g})"
        fuels = {fuel for asset in scenario.assets for fuel in asset.fuels()}
        for fuel in sorted(self.fuel_prices.keys() - fuels):
            yield ("fuel_prices", fuel), f"no asset burns a measured amount of it{suggestion(fuel, fuels)}"


@dataclass(frozen=True)
class Conditions:
    """The policy in force on one day. `support` is by plant."""

    carbon_price: float = 0.0
    fuel_prices: Mapping[str, float] = field(default_factory=dict)
    support: Mapping[str, Support] = field(default_factory=dict)
    load_scale: float = 1.0
    renewable_scale: float = 1.0

    def fuel_price(self, fuel: str | None, own_price: float) -> float:
        return self.fuel_prices.get(fuel or "", own_price)
