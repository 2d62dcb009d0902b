"""Regret matching: a firm asks the prices that it most regrets not having asked."""

import base64
import zlib
from typing import Any

import numpy as np

# The n-th lesson weighs as n to this power, so that the first days' mistakes are soon forgotten.
_RECENCY = 2
# A price's chance is in proportion to this power of its regret.
_GREED = 16
#: Differences of less money than this are rounding.
LEAST_GAIN = 0.01


def _moved(levels: np.ndarray, groups: np.ndarray, wanted: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Each plant's level after the groups have taken their `wanted` ones, the largest gain first.

    A group stays as it is if it gains nothing, or if one of its plants has moved already.
    """
    levels, has_moved = levels.copy(), np.zeros(len(levels), bool)
    for group in np.argsort(-(gains / LEAST_GAIN).round(), kind="stable").tolist():
        if gains[group] > LEAST_GAIN and not (has_moved & groups[group]).any():
            levels[groups[group]] = wanted[group]
            has_moved |= groups[group]
    return levels


def best_levels(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each group, the lowest and the highest of the levels with its largest gain."""
    is_best = gains > gains.max(axis=1, keepdims=True) - LEAST_GAIN
    return is_best.argmax(axis=1), gains.shape[1] - 1 - is_best[:, ::-1].argmax(axis=1)


def best_reply(gains: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """From offers at cost: each plant's level, by the `gains` of each group and level."""
    return _moved(np.zeros(groups.shape[1], int), groups, best_levels(gains)[0], gains.max(axis=1))


class Regrets:
    """For one situation: by group of plants and level, how much more that level would have earned."""

    def __init__(self, levels: np.ndarray, regret: np.ndarray, lessons: int = 0) -> None:
        #: What each plant asked last.
        self._levels = levels
        self._regret = regret
        self._lessons = lessons
        self._saved: dict[str, Any] | None = None

    def learn(self, levels: np.ndarray, gains: np.ndarray) -> None:
        """From a day on which the plants asked `levels`, and each other choice would have added `gains`."""
        self._lessons += 1
        regret = self._regret * (1 - 1 / self._lessons) ** _RECENCY + gains
        self._regret = np.where(regret > LEAST_GAIN, regret, 0).astype("<f4")
        self._levels = levels
        self._saved = None

    def draw(self, groups: np.ndarray, trust: np.ndarray, quantile: float) -> np.ndarray:
        """Each plant's level. `trust` weighs the regrets, and `quantile` is the luck of the draw.

        Of neighbouring levels that have earned the same, the lowest is asked.
        """
        regret, each = self._regret, np.arange(len(groups))
        weighted = regret * trust
        most = weighted.max(axis=1, keepdims=True)
        chances = ((weighted / np.where(most, most, 1)) ** _GREED).cumsum(axis=1)
        drawn = (chances > quantile * chances[:, -1:]).argmax(axis=1)
        gains = regret[each, drawn]
        positions = np.arange(regret.shape[1])
        earned_otherwise = (np.abs(regret - gains[:, None]) > LEAST_GAIN) & (positions < drawn[:, None])
        wanted = ((positions + 1) * earned_otherwise).max(axis=1)
        return _moved(self._levels, groups, wanted, gains)

    def save(self) -> dict[str, Any]:
        """Most regrets are zero, so the table is compressed."""
        if self._saved is None:
            packed = base64.b64encode(zlib.compress(self._regret.tobytes(), 1)).decode()
            self._saved = {"levels": self._levels.tolist(), "lessons": self._lessons, "regret": packed}
        return self._saved

    @classmethod
    def restored(cls, saved: dict[str, Any], groups: int) -> "Regrets":
        regret = np.frombuffer(zlib.decompress(base64.b64decode(saved["regret"])), "<f4")
        return cls(np.array(saved["levels"]), regret.reshape(groups, -1), saved["lessons"])
