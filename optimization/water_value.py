"""The value of stored water, by dynamic programming over stages of a week or so.

With L the level as a stage begins, q its inflow and x what it releases or spills,

    V(L) = max over x of  earnings(x) + V_next(L + q - x),     with L + q - x at most the stage's ceiling.

Both terms are concave and piecewise linear. So the slopes of V are those of the two merged in falling
order, less the first q MWh, and the recursion is exact without a grid of levels or a solver.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Uses:
    """Amounts of water, each with what a MWh of it earns. Any further water is worth nothing."""

    mwh: np.ndarray
    price: np.ndarray

    def between(self, low_mwh: float, high_mwh: float) -> "Uses":
        mwh = np.diff(np.clip(self.mwh.cumsum(), low_mwh, high_mwh), prepend=low_mwh)
        return Uses(mwh[mwh > 0], self.price[mwh > 0])

    def merged(self, other: "Uses") -> "Uses":
        """Both, from the best use to the worst."""
        mwh, price = np.append(self.mwh, other.mwh), np.append(self.price, other.price)
        order = np.argsort(-price, kind="stable")[: np.count_nonzero(price > 0)]
        return Uses(mwh[order], price[order])

    def value_at(self, level_mwh: np.ndarray) -> np.ndarray:
        """Of the last MWh below each of these levels, if the uses run from the best to the worst."""
        return np.asarray(np.append(self.price, 0.0)[self.mwh.cumsum().searchsorted(level_mwh)])


@dataclass(frozen=True, eq=False)
class Stage:
    """The floor and the ceiling are those of the level at its end."""

    uses: Uses
    inflow_mwh: float
    floor_mwh: float
    ceiling_mwh: float


def water_values(stages: Sequence[Stage], final_mwh: float, shortfall_price: float) -> Uses:
    """What each MWh in store before the first stage earns, from the lowest up.

    Water that a floor or the final level needs is worth `shortfall_price`. If that is above all other
    prices, they are kept wherever they can be.
    """

    def needed(mwh: float) -> Uses:
        return Uses(np.array([mwh]), np.array([shortfall_price]))

    later = needed(final_mwh)
    for stage in reversed(stages):
        if stage.floor_mwh:
            later = needed(stage.floor_mwh).merged(later.between(stage.floor_mwh, np.inf))
        later = later.between(0, stage.ceiling_mwh).merged(stage.uses).between(stage.inflow_mwh, np.inf)
    return later
