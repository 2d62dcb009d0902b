"""A capacity auction's offers as arrays, and its result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.capacity_areas import Area, CapacityOffer


@dataclass(frozen=True, eq=False)
class Book:
    """By offer. `area` is a position among the areas. A `firm` offer clears whole at any price."""

    name: np.ndarray
    area: np.ndarray
    kind: np.ndarray
    mw: np.ndarray
    price: np.ndarray
    lumpy: np.ndarray
    firm: np.ndarray

    @classmethod
    def of(cls, areas: Sequence[Area], offers: Sequence[CapacityOffer]) -> "Book":
        position = {area.area: index for index, area in enumerate(areas)}
        return cls(
            np.array([offer.name for offer in offers], str),
            np.array([position[offer.area] for offer in offers], int),
            np.array([offer.kind for offer in offers], str),
            np.array([offer.mw for offer in offers], float),
            np.array([offer.price for offer in offers], float).round(9),
            np.array([offer.lumpy for offer in offers], bool),
            np.zeros(len(offers), bool),
        )

    def without(self, offers: np.ndarray) -> "Book":
        return replace(self, mw=self.mw * ~offers)

    def with_firm_at(self, price: float) -> "Book":
        return replace(self, price=np.where(self.firm, price, self.price))


def demand_curve(area: Area, book: Book) -> tuple[list[float], list[float]]:
    """The area's points. With a floor, the last two run along it, to beyond all that the area could get."""
    mw, prices = area.curve()
    if not (floor := area.price_floor):
        return mw, prices
    above = max(sum(price > floor for price in prices), 1)
    meets = mw[above - 1]
    if above < len(mw) and prices[above - 1] > floor:
        meets += (mw[above] - meets) * (prices[above - 1] - floor) / (prices[above - 1] - prices[above])
    beyond = meets + float(book.mw.sum()) + abs(area.cetl_mw) + abs(area.ceto_mw) + 1
    return [*mw[:above], meets, beyond], [*prices[:above], floor, floor]


@dataclass(frozen=True, eq=False, kw_only=True)
class Clearing:
    """`mw` and `paid_price` are by offer, and the mappings by area. `cleared_mw` includes children."""

    book: Book
    mw: np.ndarray
    paid_price: np.ndarray
    prices: dict[str, float]
    cleared_mw: dict[str, float]
    upgrade_mw: dict[str, float]
    shortfall_mw: dict[str, float]
    shortfall_price: dict[str, float]
    demand_value: float
    shortfall_cost: float = 0.0
    #: The surplus that another choice of lumpy offers might add, if the search for them was cut short.
    gap: float = 0.0

    @property
    def make_whole(self) -> np.ndarray:
        """By offer and for a day: what lifts a lumpy offer that has cleared to the price that it asked."""
        return self.book.lumpy * self.mw * np.maximum(self.book.price - self.paid_price, 0)

    @property
    def payment(self) -> float:
        return float(self.mw @ self.paid_price + self.make_whole.sum())

    @property
    def costs(self) -> dict[str, float]:
        """For a day, at the prices offered."""
        terms = {
            f"{kind}_cost": float((self.mw * self.book.price)[self.book.kind == kind].sum())
            for kind in ("generation", "demand_response", "upgrade")
        } | {"shortfall_cost": self.shortfall_cost}
        return terms | {
            "demand_value": self.demand_value,
            "market_cost": sum(terms.values()) - self.demand_value,
        }

    @property
    def warnings(self) -> list[str]:
        found = [
            f"area '{area}' is short of {mw:,.3f} MW, priced at {self.shortfall_price[area]:,.2f}"
            for area, mw in self.shortfall_mw.items()
            if mw > 1e-6
        ]
        if self.gap:
            found.append(
                "the search among lumpy offers reached its limit; "
                f"another choice might add a surplus of up to {self.gap:,.2f} a day"
            )
        return found
