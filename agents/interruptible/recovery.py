"""The energy that an interruptible load owes itself, and when it has to take it."""

from dataclasses import dataclass

import numpy as np

NOTHING_MWH = 1e-7


@dataclass
class Debt:
    """All that crosses midnight. A negative `owed_mwh` was taken ahead of a cut."""

    owed_mwh: float = 0.0
    last_cut: int | None = None
    """The minute at which the hour of the latest cut began."""


def latest_rebound(owed_mwh: float, room_mw: np.ndarray, period_hours: float) -> np.ndarray:
    """The rebound that cannot be put off, if `room_mw` holds every period up to the deadline."""
    later_mw = room_mw[::-1].cumsum()[::-1] - room_mw
    return np.clip(owed_mwh / period_hours - later_mw, 0, room_mw)


def cheapest_rebound(
    owed_mwh: float, room_mw: np.ndarray, price: np.ndarray, period_hours: float
) -> np.ndarray:
    """The rebound that fills the cheapest periods first."""
    dearest_first, rebound = np.argsort(price, kind="stable")[::-1], np.zeros(len(room_mw))
    rebound[dearest_first] = latest_rebound(owed_mwh, room_mw[dearest_first], period_hours)
    return rebound


def recovery_price(
    owed_mwh: float, room_mw: np.ndarray, price: np.ndarray, period_hours: float, beyond: float
) -> float:
    """What the dearest MWh of that rebound costs; `beyond` if there is too little room for it all."""
    if owed_mwh > room_mw.sum() * period_hours + NOTHING_MWH:
        return beyond
    used = cheapest_rebound(owed_mwh, room_mw, price, period_hours) > NOTHING_MWH
    return float(price[used].max()) if used.any() else 0.0
