"""Forecasts and outages, asset by asset."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Outlook:
    """What an asset's owner can know of it now, by period. None where it does not apply."""

    mw: np.ndarray | None = None
    min_mw: np.ndarray | None = None
    available: np.ndarray | None = None
    parts: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The megawatts of each of the asset's labelled profiles."""
