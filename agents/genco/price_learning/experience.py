"""All that a firm has learnt, by situation: a part of the day, with a band of the load left to it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.genco.price_learning.asks import PriceLevels
from agents.genco.price_learning.regrets import Regrets

# A margin is fully trusted up to this multiple of the safe one, with this share of the cost added.
_TRUSTED_MULTIPLE = 1.5
_TRUSTED_SHARE = 0.02
# Beyond that, trust falls by this power of the margin. Above 1, it falls faster than the profit rises.
_DOUBT = 1.2


class Situation(NamedTuple):
    part: int
    band: int
    is_mitigated: bool


def groups_of(buses: Sequence[str]) -> np.ndarray:
    """By group and plant: each plant alone, those at each bus, and all of them."""
    alone = np.eye(len(buses), dtype=bool)
    together = [*(np.equal(buses, bus) for bus in buses), np.ones(len(buses), bool)]
    return np.array([*dict.fromkeys(tuple(row.tolist()) for row in (*alone, *together))], bool)


class Experience:
    """A level is the position of a price among those that the firm may ask."""

    def __init__(self, groups: np.ndarray) -> None:
        self._groups = groups
        #: By band, without gaps: each plant's level in the best reply to offers at cost.
        self.safe_levels: dict[int, list[int]] = {}
        self._regrets: dict[Situation, Regrets] = {}

    def _safe(self, band: int) -> np.ndarray:
        return np.array(self.safe_levels[min(max(band, min(self.safe_levels)), max(self.safe_levels))])

    def _trust(self, band: int, levels: PriceLevels, costs: np.ndarray) -> np.ndarray:
        """By group and level. A margin far above the safe one lasts only until a rival undercuts it.

        Without this, rivals that ask much would undercut each other by one level a day, for a year.
        """
        prices = levels.prices
        cost = np.where(self._groups, costs, np.inf).min(axis=1, keepdims=True)
        safe = np.where(self._groups, prices[self._safe(band)], cost).max(axis=1, keepdims=True)
        size = np.abs(cost) + levels.small_price
        trusted = _TRUSTED_MULTIPLE * (np.maximum(safe - cost, 0) + _TRUSTED_SHARE * size)
        return np.asarray(np.maximum((prices - cost) / trusted, 1) ** -_DOUBT)

    def draw(
        self, situation: Situation, levels: PriceLevels, costs: np.ndarray, quantile: float, opening: int | None
    ) -> np.ndarray:
        """Each plant's level, given its cost. In a new situation it is `opening`, or else the safe one."""
        if situation in self._regrets:
            trust = self._trust(situation.band, levels, costs)
            return self._regrets[situation].draw(self._groups, trust, quantile)
        return self._safe(situation.band) if opening is None else np.full(len(costs), opening)

    def learn(self, situation: Situation, levels: np.ndarray, gains: np.ndarray) -> None:
        if situation not in self._regrets:
            self._regrets[situation] = Regrets(levels, np.zeros(gains.shape))
        self._regrets[situation].learn(levels, gains)

    def save(self) -> dict[str, Any]:
        return {
            "safe_levels": [[band, levels] for band, levels in self.safe_levels.items()],
            "situations": [[list(situation), own.save()] for situation, own in self._regrets.items()],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.safe_levels = dict(saved["safe_levels"])
        self._regrets = {
            Situation(*key): Regrets.restored(own, len(self._groups)) for key, own in saved["situations"]
        }
