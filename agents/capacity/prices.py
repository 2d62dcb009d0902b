"""The prices that a seller expects at its bus in a delivery period, and what it would make of them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optimization.representative_days import keep_totals

#: A price that is below another by less than this has reached it.
PRICE_TOLERANCE = 1e-6


class Takings(NamedTuple):
    """For a mean day of the period."""

    margin: float = 0.0
    """The money that it earns beyond its running costs."""
    undelivered_mwh: float = 0.0
    """Of its duty, in scarcity."""
    duty_cost: float = 0.0
    """The part of that margin which it gives up to keep its duty."""


def sample_by_size(weight: np.ndarray, size: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The positions of at most `count` cases, and weights with which they keep the weighted sum of `size`.

    The cases are put in order of size, and one is taken from the middle of each equal share of that sum.
    Those of no size are left out. If no more than `count` are left, they keep their own weights.
    """
    some = np.flatnonzero(size > 0)
    if len(some) <= count:
        return some, weight[some]
    order = some[size[some].argsort(kind="stable")]
    so_far = (weight * size)[order].cumsum()
    share = so_far[-1] / count
    taken, times = np.unique(order[so_far.searchsorted((np.arange(count) + 0.5) * share)], return_counts=True)
    return taken, times * share / size[taken]


@dataclass(frozen=True, eq=False)
class LocalPrices:
    """A row is a day that may come, and a column is an hour of the clock.

    `case` is each row's case of the outlook, and the weights add up to 1. `marginal` is the price at delivery
    before any cap, and `ahead` is the settled day-ahead price.
    """

    case: np.ndarray
    weight: np.ndarray
    marginal: np.ndarray
    ahead: np.ndarray
    price_range: tuple[float, float]
    scarcity_price: float

    @property
    def price(self) -> np.ndarray:
        """What is settled at delivery."""
        return self.marginal.clip(*self.price_range)

    @property
    def scarce(self) -> np.ndarray:
        """Whether delivery is due."""
        return np.asarray(self.marginal >= self.scarcity_price - PRICE_TOLERANCE)

    def mean(self, hourly: np.ndarray) -> float:
        """Of each day's sum."""
        return float(self.weight @ hourly.sum(axis=1))

    def rows(self, kept: np.ndarray, weight: np.ndarray) -> "LocalPrices":
        return replace(
            self, case=self.case[kept], weight=weight, marginal=self.marginal[kept], ahead=self.ahead[kept]
        )

    def typical(self, count: int) -> "LocalPrices":
        """At most `count` days with scarcity and as many without, for a model that is slow.

        As far as their weights can, each kind keeps its chance, the mean and the spread of its prices, and
        its scarce hours.
        """
        price, hours = self.price, self.scarce.sum(axis=1)
        traits = np.array([price.std(axis=1), price.mean(axis=1), hours])
        size = traits[0] + np.abs(traits[1]) + 1
        kept, weights = [], []
        for is_member in (hours == 0, hours > 0):
            members = np.flatnonzero(is_member)
            own = self.weight[members]
            taken, weight = sample_by_size(own, size[members], count)
            if len(taken) < len(members):
                weight = weight * own.sum() / weight.sum()
                weight = keep_totals(weight, traits[:, members[taken]], traits[:, members] @ own)
            kept.append(members[taken])
            weights.append(weight)
        return self.rows(np.concatenate(kept), np.concatenate(weights))
