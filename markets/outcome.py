"""What an auction returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from markets.awards import Award, Awards
from markets.book import Book

__all__ = ["Award", "Nominations", "Outcome", "ReserveResult", "SecurityResult", "SolveReport"]


@dataclass(frozen=True, eq=False)
class ReserveResult:
    requirement_mw: np.ndarray
    shortfall_mw: np.ndarray
    price: np.ndarray
    adjustment: np.ndarray | float = 0.0


@dataclass(frozen=True, eq=False)
class SecurityResult:
    """A line's flow after the loss of another, and the shadow price of its emergency limit."""

    line: str
    outage: str
    flow_mw: np.ndarray
    shadow_price: np.ndarray


@dataclass(frozen=True)
class SolveReport:
    """`status` is `optimal` (within the gap), `time_limit`, `relaxed` or `limits_widened`."""

    status: str
    objective: float
    bound: float
    gap: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Nominations:
    """By unit and hour: its status, and the outputs between which it can be set. Both are 0 while off."""

    resources: Sequence[str]
    on: np.ndarray
    available: np.ndarray
    least_mw: np.ndarray
    most_mw: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Nominations"]) -> "Nominations":
        arrays = (
            np.vstack([getattr(part, field) for part in parts])
            for field in ("on", "available", "least_mw", "most_mw")
        )
        return cls([name for part in parts for name in part.resources], *arrays)


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """Arrays have a row for each of the grid's buses, or each of its lines and then DC links.

    A shadow price is what one more MW of a branch's limit would save in an hour, signed like the
    flow. An island that no bid or link reaches has no price: NaN.
    """

    book: Book
    awards: Awards
    price: np.ndarray
    energy_price: np.ndarray
    flow_mw: np.ndarray
    shadow_price: np.ndarray
    reserves: dict[str, ReserveResult]
    report: SolveReport
    security: Sequence[SecurityResult] = ()
    adjustment: np.ndarray | float = 0.0
    """What a cap or a pricing rule has added to the marginal price to give `price`."""
    scenario_price: np.ndarray | float = 0.0
    """The part of `adjustment` that is the marginal cost in the scenarios of a stochastic auction."""
    nominations: Nominations | None = None
    """The statuses of the units that committed themselves, to which their curves have been narrowed."""

    @property
    def marginal_price(self) -> np.ndarray:
        """What one more MW at each bus costs this schedule, whatever price it is settled at."""
        return np.asarray(self.price - self.adjustment + self.scenario_price)

    def priced_at(
        self, price: np.ndarray, reserves: "Mapping[str, ReserveResult] | None" = None
    ) -> "Outcome":
        """The same awards, to be settled at other prices."""
        repriced = {
            name: replace(own, price=new.price, adjustment=new.price - own.price + own.adjustment)
            for name, own in self.reserves.items()
            for new in [(reserves or self.reserves)[name]]
        }
        price = np.where(np.isnan(self.price), np.nan, price)
        return replace(self, price=price, adjustment=price - self.price + self.adjustment, reserves=repriced)
