"""Which sellers are pivotal: without their supply, more firm demand must be shed than with it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from markets.shedding import NOTICEABLE_MW, Cases, Dispatch, Shedding
from markets.totals import Totals

# Cases are tested together until an array of them has this many values.
_MOST_VALUES = 100_000
NOBODY = -1


@dataclass(frozen=True, eq=False, kw_only=True)
class Positions:
    """What each resource can do. Arrays of MW are by resource and period."""

    bus: np.ndarray
    seller: np.ndarray
    """The number of its owner, or NOBODY if its supply is never taken away."""
    sellers: int
    most_mw: np.ndarray
    """Its most injection. Where that is negative, it is firm demand."""
    optional_mw: np.ndarray | float = 0.0
    """What it can take beyond its firm demand."""

    def supply_mw(self, among: np.ndarray | bool = True) -> np.ndarray:
        """By seller and period, of these resources."""
        counted = (self.seller != NOBODY) & among
        totals = Totals(self.seller[counted], self.sellers, self.most_mw.shape[1])
        return totals(self.most_mw[counted].clip(min=0))


class PivotalTest:
    """A schedule's injections by resource, and its flows on the DC links, only make the test quicker."""

    def __init__(
        self, shedding: Shedding, positions: Positions, schedule: tuple[np.ndarray, np.ndarray] | None = None
    ) -> None:
        self._shedding = shedding
        self._positions = positions
        self._supply_mw = positions.supply_mw()
        most_mw = positions.most_mw
        firm_mw = -most_mw.clip(max=0)
        self._is_one_bus = firm_mw.sum(axis=0).max() <= shedding.free_demand_mw
        if self._is_one_bus:
            return
        at_buses = Totals(positions.bus, len(shedding.grid.buses), most_mw.shape[1])
        self._whole = Cases(-at_buses(firm_mw + positions.optional_mw), at_buses(most_mw), at_buses(firm_mw))
        if schedule is None:
            self._guess_mw = self._whole.lowest_mw
            self._link_mw = np.zeros(self._guess_mw.shape)
        else:
            self._guess_mw = at_buses(schedule[0])
            self._link_mw = shedding.link_injection_mw(schedule[1])
        self._with_all = shedding.least(self._whole, self._guess_mw, self._link_mw)

    def _without(self, absent: np.ndarray, periods: np.ndarray) -> Cases:
        """`absent` has a column of sellers for each case."""
        positions, cases = self._positions, self._whole.take(periods)
        owned = (positions.seller[:, None, None] == absent).any(axis=1)
        resource, case = (owned & (positions.seller != NOBODY)[:, None]).nonzero()
        lost_mw = positions.most_mw[resource, periods[case]].clip(min=0)
        np.subtract.at(cases.highest_mw, (positions.bus[resource], case), lost_mw)
        return cases._replace(highest_mw=np.maximum(cases.highest_mw, -cases.firm_mw))

    def _batches(self, sellers: np.ndarray, periods: np.ndarray) -> Iterator[np.ndarray]:
        """The cases seller by seller, each from its highest demand down."""
        order = np.lexsort((-self._whole.firm_mw.sum(axis=0)[periods], sellers))
        size = max(_MOST_VALUES // max(len(self._positions.bus), len(self._shedding.grid.buses)), 1)
        return (order[first : first + size] for first in range(0, len(order), size))

    def _before(self, rivals: np.ndarray, periods: np.ndarray) -> Dispatch:
        if not len(rivals):
            return self._with_all.take(periods)
        distinct, case = np.unique(np.vstack([periods, np.sort(rivals, axis=0)]), axis=1, return_inverse=True)
        when = distinct[0]
        guess_mw = self._with_all.own_mw[:, when]
        least = self._shedding.least(self._without(distinct[1:], when), guess_mw, self._link_mw[:, when])
        return least.take(case.ravel())

    def _test(self, sellers: np.ndarray, periods: np.ndarray, rivals: np.ndarray) -> np.ndarray:
        """For each case: whether the seller is pivotal in the period, once a column of rivals is gone."""
        if self._is_one_bus:
            gone_mw = (self._supply_mw[rivals, periods] * (rivals != NOBODY)).sum(axis=0)
            spare_mw = self._positions.most_mw.sum(axis=0)[periods] - gone_mw
            return np.asarray(self._supply_mw[sellers, periods] - spare_mw.clip(min=0) > NOTICEABLE_MW)
        pivotal, absent = np.zeros(len(sellers), bool), np.vstack([sellers, rivals])
        for batch in self._batches(sellers, periods):
            before = self._before(rivals[:, batch], periods[batch])
            pivotal[batch] = self._shedding.rises(before, self._without(absent[:, batch], periods[batch]))
        return pivotal

    def alone(self) -> np.ndarray:
        """By seller and period."""
        pivotal = np.zeros(self._supply_mw.shape, bool)
        periods, sellers = (self._supply_mw.T > 0).nonzero()
        pivotal[sellers, periods] = self._test(sellers, periods, np.zeros((0, len(sellers)), int))
        return pivotal

    def jointly(self, suppliers: int, areas: np.ndarray) -> np.ndarray:
        """By seller and period: pivotal alone, or once its `suppliers - 1` largest rivals are gone.

        `areas` has a row of flags by resource for each area. The rivals are ranked by their supply in each
        area in which the seller has any. Of two of one size, the one with the lower number is the larger.
        """
        pivotal = self.alone()
        for area in areas if suppliers > 1 else ():
            size_mw = self._positions.supply_mw(area).round(6)
            periods, sellers = ((size_mw > 0) & ~pivotal & ((size_mw > 0).sum(axis=0) > 1)).T.nonzero()
            largest = np.argsort(-size_mw, axis=0, kind="stable")[:suppliers, periods]
            others_first = np.argsort(largest == sellers, axis=0, kind="stable")
            rivals = np.take_along_axis(largest, others_first, axis=0)[:-1]
            rivals[size_mw[rivals, periods] <= 0] = NOBODY
            pivotal[sellers, periods] = self._test(sellers, periods, rivals)
        return pivotal
