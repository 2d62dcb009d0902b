"""Regret matching: a firm asks the prices that it most regrets not having asked."""

import base64
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

# A lesson on the n-th day weighs as n to this power, so that the first days' mistakes are soon forgotten.
_RECENCY = 20.0
# A price's chance is in proportion to this power of its regret.
_GREED = 1.0
#: Differences of less money than this are rounding.
LEAST_GAIN = 0.01


@dataclass(frozen=True, eq=False)
class Luck:
    """One day's draws, which serve all its hours: a waiting time for each group, and one quantile."""

    waits: np.ndarray
    quantile: float


def moved(levels: np.ndarray, groups: np.ndarray, order: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Each plant's level after the groups in `order` have taken their `wanted` ones. None moves twice."""
    levels, has_moved = levels.copy(), np.zeros(len(levels), bool)
    for group in order.tolist():
        if not (has_moved & groups[group]).any():
            levels[groups[group]] = wanted[group]
            has_moved |= groups[group]
    return levels


def best_reply(gains: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """From offers at cost: each plant's level, by the `gains` of each group and level."""
    best = gains.max(axis=1)
    order = np.argsort(-best, kind="stable")
    wanted = (gains > best[:, None] - LEAST_GAIN).argmax(axis=1)
    return moved(np.zeros(groups.shape[1], int), groups, order[best[order] > LEAST_GAIN], wanted)


class Regrets:
    """For one part of the day: by group of plants and level, how much more that level would have earned."""

    def __init__(self, levels: np.ndarray, shape: tuple[int, int]) -> None:
        #: What each plant asked last.
        self.levels = levels
        self._regret = np.zeros(shape, np.float32)
        self._days = 0
        self._saved: dict[str, Any] | None = None

    def learn(self, levels: np.ndarray, gains: np.ndarray) -> None:
        """From a day on which the plants asked `levels`, and each other choice would have added `gains`."""
        self._days += 1
        regret = self._regret * (1 - 1 / self._days) ** _RECENCY + gains
        self._regret = np.where(regret > LEAST_GAIN, regret, 0).astype(np.float32)
        self.levels, self._saved = levels, None

    def draw(self, groups: np.ndarray, luck: Luck) -> np.ndarray:
        """Each plant's level. Of neighbouring levels that have earned the same, the lowest is asked."""
        regret = self._regret
        chances = (regret.astype(float) ** _GREED).cumsum(axis=1)
        drawn = (chances > luck.quantile * chances[:, -1:]).argmax(axis=1)
        differs = np.abs(regret - regret[np.arange(len(drawn)), drawn, None]) > LEAST_GAIN
        below = np.arange(regret.shape[1]) < drawn[:, None]
        wanted = (np.arange(1, regret.shape[1] + 1) * (differs & below)).max(axis=1)
        most = regret.max(axis=1).astype(float)
        eager = np.flatnonzero(most)
        order = eager[np.argsort(luck.waits[eager] / most[eager] ** _GREED, kind="stable")]
        return moved(self.levels, groups, order, wanted)

    def save(self) -> dict[str, Any]:
        if self._saved is None:
            packed = base64.b64encode(zlib.compress(self._regret.astype("<f4").tobytes(), 1)).decode()
            self._saved = {"levels": self.levels.tolist(), "days": self._days, "regret": packed}
        return self._saved

    @classmethod
    def restored(cls, saved: dict[str, Any], groups: int) -> "Regrets":
        regret = np.frombuffer(zlib.decompress(base64.b64decode(saved["regret"])), "<f4").reshape(groups, -1)
        regrets = cls(np.array(saved["levels"]), regret.shape)
        regrets._regret, regrets._days = regret, saved["days"]
        return regrets
