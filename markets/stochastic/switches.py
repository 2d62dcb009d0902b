"""Binary columns whose only task is to keep two flows apart: a store's direction, and a load's call.

Most answers keep the flows apart by themselves, so a switch is made binary only once one does not.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from markets.assembly import Assembly
from optimization.solver import Bounds, InfeasibleError, Solution

NOTHING_MW = 1e-7


class Switches(NamedTuple):
    """Columns by period. A switch at 1 allows only `one_way`, and at 0 only `other_way`."""

    switch: np.ndarray
    one_way: np.ndarray
    other_way: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["Switches"]) -> "Switches":
        none = np.zeros(0, int)
        return cls(*map(np.concatenate, zip((none, none, none), *parts, strict=True)))

    def overlap(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.minimum(values[self.one_way], values[self.other_way]) > NOTHING_MW)

    def net_mw(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values[self.one_way] - values[self.other_way])

    def set_by_flow(self, values: np.ndarray) -> np.ndarray:
        """The same point with each switch set the way that its power flows."""
        values, net_mw = values.copy(), self.net_mw(values)
        values[self.switch] = np.where(net_mw == 0, values[self.switch].round(), net_mw > 0)
        return values


def store_switches(assembly: Assembly, copies: Iterable[np.ndarray]) -> list[Switches]:
    """Those of the schedule, and of these copies of it."""
    own = Switches(*map(assembly.columns, ("charging", "charge", "discharge")))
    return [own, *(Switches(*(copy_of[columns] for columns in own)) for copy_of in copies)]


def without_overlaps(
    devices: Sequence[Switches], values: np.ndarray, held: Bounds, relax: Callable[[Bounds], Solution]
) -> np.ndarray:
    """A good point nearby, found by deciding each device's clearest overlap and solving again.

    `held` fixes all other integers. Where that leads nowhere, the last point found is returned.
    """
    lower, upper = held
    while undecided := [device for device in devices if device.overlap(values).any()]:
        for device in undecided:
            net_mw = device.net_mw(values)
            period = np.where(device.overlap(values), np.abs(net_mw), -1).argmax()
            upper[(device.other_way if net_mw[period] > 0 else device.one_way)[period]] = 0
        try:
            values = relax((lower, upper)).values.clip(lower, upper)
        except InfeasibleError:
            break
    return values
