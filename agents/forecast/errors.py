"""A forecast's recent errors, and the bias and the interval that they suggest."""

from typing import Any

import numpy as np

from agents.forecast.quantiles import lower_median, quantile

_DAYS_KEPT = 14
_BIAS_DAYS = 5
_FEWEST_DAYS = 2
# The interval's reach to each side, as shares of the usual price: its width while too few errors are known,
# and its least width after that.
_OPENING_WIDTH = 0.25
_NARROWEST_WIDTH = 0.01


class PastErrors:
    """The price less its forecast before any correction, by day, bus and hour of the clock."""

    def __init__(self, buses: int, corrects: bool = True) -> None:
        self._corrects = corrects
        self._errors = np.zeros((0, buses, 24))
        #: By bus. It is the same in all hours, so it gives nobody a reason to move energy between them.
        self.bias = np.zeros(buses)

    def add(self, error: np.ndarray) -> None:
        self._keep(np.concatenate([self._errors, error[None].round(4)]))

    def _keep(self, errors: np.ndarray) -> None:
        """The bias is the median of recent days' median errors.

        Days before the run count as having no error.
        """
        self._errors = errors[-_DAYS_KEPT:]
        if not self._corrects:
            return
        by_day = quantile(self._errors[-_BIAS_DAYS:].transpose(2, 0, 1), 0.5)
        before_the_run = np.zeros((_BIAS_DAYS - len(by_day), len(self.bias)))
        self.bias = quantile(np.concatenate([before_the_run, by_day]), 0.5)

    def reach(self, bus: int, usual_price: float, confidence: float) -> tuple[np.ndarray, np.ndarray]:
        """How far below and above the forecast the price may lie, by hour of the clock.

        Each end is a quantile of all hours' errors, once the worst day's are cut back to the next worst's.
        An hour in which the forecast is usually wrong reaches at least that far.
        """
        errors = self._errors[:, bus] - self.bias[bus]
        scale = max(usual_price, 1.0)
        if len(errors) < _FEWEST_DAYS:
            return np.full(24, _OPENING_WIDTH * scale), np.full(24, _OPENING_WIDTH * scale)

        def beyond(signed: np.ndarray) -> np.ndarray:
            cut = np.minimum(signed, np.sort(signed.max(axis=1))[-2])
            least = max(float(quantile(cut.ravel(), (1 + confidence) / 2)), _NARROWEST_WIDTH * scale)
            return np.asarray(np.maximum(lower_median(signed), least))

        return beyond(-errors), beyond(errors)

    def save(self) -> list[Any]:
        return list(self._errors.tolist())

    def restore(self, saved: list[Any]) -> None:
        self._keep(np.reshape(saved, (len(saved), *self._errors.shape[1:])))
