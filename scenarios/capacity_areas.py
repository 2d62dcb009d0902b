"""The areas and offers of a capacity auction. Prices are for a MW for a day."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from string import ascii_lowercase
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from scenarios.base import LARGEST, Input, Name, NonNegative, Number, Problem
from scenarios.errors import suggestion

Rules = Literal["nested", "flat"]
OfferKind = Literal["generation", "demand_response", "upgrade"]
_POINTS = ("a_mw", "a_price", "b_mw", "b_price", "c_mw", "c_price")
POINT_KEY = re.compile(r"[a-z]_(mw|price)\Z")
#: The label of a row that adds up the others.
TOTAL = re.compile(r"\W*((grand|sub)\W?)?(totals?|sum)\W*\Z", re.I)
# How far the three points lie from the reserve margin, in PJM's rule for 2021/22.
_MARGIN_SHIFTS = (-0.002, 0.029, 0.088)


def _amount(key: str, value: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if 0 <= float(value) <= LARGEST:
            return float(value)
    raise ValueError(f"{key}: expected a number from 0 to {LARGEST:g}, found {str(value)[:60]!r}")


class Area(Input):
    """Its demand curve is given by points, or derived from `requirement_mw` and `net_cone`.

    The lettered points begin with a, and may end at any letter.
    """

    area: Name
    parent: Name | None = None
    """Nested rules: the area that it lies in."""
    cetl_mw: Number = 0.0
    """The limit on its imports. The flat rules take its size, whatever the sign."""
    ceto_mw: Number = 0.0
    """Flat rules: the transfer objective; negative where the area must export."""
    requirement_mw: NonNegative | None = None
    """The reliability requirement, before imports."""
    net_cone: NonNegative | None = None
    """The cost of new entry, less the energy margin."""
    cone: NonNegative = 0.0
    """The gross cost of new entry. A derived curve starts at this or 1.5 `net_cone`, whichever is more."""
    reserve_margin: Annotated[float, Field(ge=0, le=10)] = 0.158
    """The installed reserve margin that the requirement includes."""
    a_mw: NonNegative | None = None
    a_price: NonNegative | None = None
    b_mw: NonNegative | None = None
    b_price: NonNegative | None = None
    c_mw: NonNegative | None = None
    c_price: NonNegative | None = None
    d_mw: NonNegative | None = None
    d_price: NonNegative | None = None
    e_mw: NonNegative | None = None
    e_price: NonNegative | None = None
    f_mw: NonNegative | None = None
    f_price: NonNegative | None = None
    g_mw: NonNegative | None = None
    g_price: NonNegative | None = None
    h_mw: NonNegative | None = None
    h_price: NonNegative | None = None
    points: (
        Annotated[tuple[tuple[NonNegative, NonNegative], ...], Field(min_length=1, max_length=1000)] | None
    ) = None
    """Any number of `[MW, price]` points, in place of the lettered ones."""
    price_floor: NonNegative | None = None
    """The curve stops falling at this price, and buys any quantity there."""
    price_responsive_mw: NonNegative = 0.0
    """Moves the curve to the left."""

    @property
    def has_points(self) -> bool:
        return bool(self._given_points())

    def _given_points(self) -> Sequence[tuple[float, float]]:
        values = [getattr(self, name) for name in _POINTS]
        return self.points or ([] if None in values else list(zip(values[::2], values[1::2], strict=True)))

    @model_validator(mode="before")
    @classmethod
    def _lettered_points(cls, given: Any) -> Any:
        """Any but the three points a, b and c become `points`."""
        if not isinstance(given, dict):
            return given
        keys = {key for key, value in given.items() if POINT_KEY.match(str(key)) and value is not None}
        if keys and given.get("points") is not None:
            raise ValueError("give either points or a_mw, a_price and so on, not both")
        if not keys or keys == set(_POINTS):
            return given
        pairs = [(f"{x}_mw", f"{x}_price") for x in ascii_lowercase if x <= max(keys)[0]]
        if missing := [key for pair in pairs for key in pair if key not in keys]:
            raise ValueError(f"the curve's points lack {', '.join(missing[:6])}")
        rest = {key: value for key, value in given.items() if not POINT_KEY.match(str(key))}
        return rest | {"points": [[_amount(key, given[key]) for key in pair] for pair in pairs]}

    @model_validator(mode="after")
    def _curve_falls(self) -> Self:
        points = self._given_points()
        if not points and self.net_cone is None:
            raise ValueError(f"give all of {', '.join(_POINTS)}, or none of them and net_cone")
        if any(after[0] < mw or after[1] > price for (mw, price), after in pairwise(points)):
            raise ValueError("from point to point, the megawatts must not fall and the prices must not rise")
        top = points[0][1] if points else self._derived_prices()[0]
        if self.price_floor is not None and self.price_floor > top:
            raise ValueError(
                f"price_floor ({self.price_floor:g}) is above the curve's highest price ({top:g})"
            )
        return self

    def _derived_prices(self) -> list[float]:
        assert self.net_cone is not None
        return [max(self.cone, 1.5 * self.net_cone), 0.75 * self.net_cone, 0.0]

    def curve(self) -> tuple[list[float], list[float]]:
        """The megawatts and the prices of its points, without regard to the floor."""
        if points := self._given_points():
            mw, prices = map(list, zip(*points, strict=True))
        else:
            assert self.requirement_mw is not None
            mw = [self.requirement_mw * (1 + shift / (1 + self.reserve_margin)) for shift in _MARGIN_SHIFTS]
            prices = self._derived_prices()
        return [max(point - self.price_responsive_mw, 0.0) for point in mw], prices

    def scaled(self, factor: float) -> Self:
        """With its need for capacity multiplied."""
        sizes = ("requirement_mw", *_POINTS[::2])
        update = {name: mw * factor for name in sizes if (mw := getattr(self, name)) is not None}
        if self.points:
            update["points"] = tuple((mw * factor, price) for mw, price in self.points)
        return self.model_copy(update=update)


class CapacityOffer(Input):
    """One block. An upgrade raises its area's import limit."""

    name: Name
    area: Name
    kind: OfferKind = "generation"
    mw: NonNegative
    price: NonNegative
    lumpy: bool = False
    """It clears whole or not at all. Only generation can be lumpy."""

    @model_validator(mode="after")
    def _only_generation_is_lumpy(self) -> Self:
        if self.lumpy and self.kind != "generation":
            raise ValueError(f"lumpy: only generation can be lumpy, and this offer's kind is {self.kind}")
        return self


def ancestors(areas: Sequence[Area]) -> dict[str, list[str]]:
    """Each area and those that it lies in, from the inside out."""
    parent, found = {area.area: area.parent for area in areas}, {}
    for name in parent:
        chain = {name: None}
        while (above := parent.get(next(reversed(chain)))) is not None and above not in chain:
            chain[above] = None
        found[name] = list(chain)
    return found


def area_problems(areas: Sequence[Area], rules: Rules) -> Iterator[Problem]:
    names, chains = [area.area for area in areas], ancestors(areas)
    parent = {area.area: area.parent for area in areas}
    for index, area in enumerate(areas):
        if area.area in names[:index]:
            yield (index,), f"the area '{area.area}' is given twice"
        if area.parent is None:
            continue
        if rules == "flat":
            yield (index, "parent"), "under the flat rules no area lies in another"
        elif area.parent not in parent:
            yield (index, "parent"), f"there is no area '{area.parent}'{suggestion(area.parent, names)}"
        elif parent.get(chains[area.area][-1]) == area.area:
            yield (index, "parent"), f"the areas form a cycle: {' in '.join([*chains[area.area], area.area])}"
        if rules == "nested" and area.cetl_mw < 0:
            yield (index, "cetl_mw"), f"expected an import limit of at least 0, found {area.cetl_mw:g}"


def offer_problems(offers: Sequence[CapacityOffer], areas: Sequence[Area], rules: Rules) -> Iterator[Problem]:
    parent = {area.area: area.parent for area in areas}
    for index, offer in enumerate(offers):
        if offer.area not in parent:
            yield (index, "area"), f"there is no area '{offer.area}'{suggestion(offer.area, parent)}"
        elif offer.kind == "upgrade" and rules == "nested" and parent[offer.area] is None:
            yield (index, "area"), f"'{offer.area}' lies in no other area, so it has no import limit to raise"
