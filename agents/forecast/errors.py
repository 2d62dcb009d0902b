"""A forecast's recent errors, and the bias and the interval that they suggest."""

from typing import Any

import numpy as np

_DAYS_KEPT = 14
_BIAS_DAYS = 5
_FEWEST_DAYS = 2
# Distances from the forecast as shares of the usual price: while too few errors are known, and ever after.
_OPENING_WIDTH = 0.25
_NARROWEST_WIDTH = 0.01


class PastErrors:
    """The price less its forecast, by day, bus and hour of the clock."""

    def __init__(self, buses: int) -> None:
        self._errors = np.zeros((0, buses, 24))
        #: By day and bus, the median error before the bias was taken off.
        self._offsets = np.zeros((_BIAS_DAYS, buses))

    def add(self, error: np.ndarray, uncorrected_error: np.ndarray) -> None:
        self._errors = np.concatenate([self._errors, error[None].round(4)])[-_DAYS_KEPT:]
        self._offsets = np.vstack([self._offsets[1:], np.median(uncorrected_error, axis=1).round(6)])

    def bias(self) -> np.ndarray:
        """By bus. It is the same in all hours, so it gives nobody a reason to move energy between them."""
        return np.asarray(np.median(self._offsets, axis=0)[:, None])

    def reach(self, bus: int, usual_price: float, confidence: float) -> tuple[np.ndarray, np.ndarray]:
        """How far below and above the forecast the price may lie, by hour of the clock.

        Each end is a quantile of all hours' errors, once the worst day's are cut back to the next worst's.
        An hour in which the forecast is usually wrong reaches at least that far.
        """
        errors, scale = self._errors[:, bus], max(usual_price, 1.0)
        if len(errors) < _FEWEST_DAYS:
            return np.full(24, _OPENING_WIDTH * scale), np.full(24, _OPENING_WIDTH * scale)

        def beyond(signed: np.ndarray) -> np.ndarray:
            cut = signed.clip(max=np.sort(signed.max(axis=1))[-2])
            usual = np.quantile(signed, 0.5, axis=0, method="lower")
            return np.asarray(
                usual.clip(min=max(np.quantile(cut, (1 + confidence) / 2), _NARROWEST_WIDTH * scale))
            )

        return beyond(-errors), beyond(errors)

    def save(self) -> dict[str, Any]:
        return {"errors": self._errors.tolist(), "offsets": self._offsets.tolist()}

    def restore(self, saved: dict[str, Any]) -> None:
        self._errors = np.reshape(saved["errors"], (-1, *self._errors.shape[1:]))
        self._offsets = np.array(saved["offsets"])
