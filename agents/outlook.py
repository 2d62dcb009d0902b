"""Forecasts and outages, asset by asset."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from optimization.bounded_unit import OutputBounds


@dataclass(frozen=True, eq=False)
class Outlook:
    """What an asset's owner can know of it now, by period. None where it does not apply."""

    mw: np.ndarray | None = None
    min_mw: np.ndarray | None = None
    """A renewable plant's self-scheduled part, or a unit's minimum while it is on."""
    available: np.ndarray | None = None
    parts: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The megawatts of each of the asset's labelled profiles."""
    available_mw: np.ndarray | None = None
    """A unit's most output: 0 where it is out, else from its minimum to its size. This, `min_mw` and the
    next two are given together, for the units whose limits may differ from hour to hour."""
    must_run_mw: np.ndarray | None = None
    """0 where the unit is free or out, else from its minimum to what is available."""
    before_mw: tuple[float, float] | None = None
    """The least and the most output of the unit, if on, in the period before the first."""
    marginal_cost: np.ndarray | None = None
    """Where a plant's is a series."""

    @property
    def bounds(self) -> OutputBounds | None:
        """Of a unit whose limits may differ from hour to hour."""
        if self.available_mw is None:
            return None
        assert self.min_mw is not None and self.must_run_mw is not None and self.before_mw is not None
        least_mw = np.maximum(self.min_mw, self.must_run_mw)
        return OutputBounds(least_mw, np.maximum(self.available_mw, least_mw), self.before_mw)

    @property
    def must_run(self) -> np.ndarray | bool:
        return False if self.must_run_mw is None else self.must_run_mw > 0
