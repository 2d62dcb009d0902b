"""All that a firm has learnt, by situation: a part of the day, with a band of the load left to it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.genco.price_learning.asks import PriceLevels
from agents.genco.price_learning.regrets import Regrets, best_levels, best_reply

# A margin is fully trusted up to this multiple of the safe one, with this share of the cost added.
_TRUSTED_MULTIPLE = 1.2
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
        self._opening: dict[int, list[int]] = {}
        #: By band: the highest level at which each group earns its most against offers at cost.
        self._safe: dict[int, list[int]] = {}
        self._regrets: dict[Situation, Regrets] = {}

    def open(self, band: int, gains: np.ndarray) -> None:
        """From the gains over offers at cost, where all the others offer at cost."""
        self._opening[band] = best_reply(gains, self._groups).tolist()
        lowest, highest = best_levels(gains)
        # A group that earns the same at any higher price sells nothing there.
        self._safe[band] = np.where(highest == gains.shape[1] - 1, lowest, highest).tolist()

    def _trust(self, band: int, levels: PriceLevels, costs: np.ndarray) -> np.ndarray:
        """By group and level. A margin far above the safe one lasts only until a rival undercuts it.

        Without this, rivals that ask much would undercut each other by one level a day, for a year.
        """
        prices = levels.prices
        cost = np.where(self._groups, costs, np.inf).min(axis=1, keepdims=True)
        safe = prices[self._safe[band], None]
        size = np.abs(cost) + levels.small_price
        trusted = _TRUSTED_MULTIPLE * (np.maximum(safe - cost, 0) + _TRUSTED_SHARE * size)
        return np.asarray(np.maximum((prices - cost) / trusted, 1) ** -_DOUBT)

    def draw(
        self,
        situation: Situation,
        levels: PriceLevels,
        costs: np.ndarray,
        quantile: float,
        opening: int | None,
    ) -> np.ndarray:
        """Each plant's level, given its cost. In a new situation it is `opening`, if that is given."""
        band = min(max(situation.band, min(self._safe)), max(self._safe))
        if situation in self._regrets:
            trust = self._trust(band, levels, costs)
            return self._regrets[situation].draw(self._groups, trust, quantile)
        return np.array(self._opening[band]) if opening is None else np.full(len(costs), opening)

    def learn(self, situation: Situation, levels: np.ndarray, gains: np.ndarray) -> None:
        if situation not in self._regrets:
            self._regrets[situation] = Regrets(levels, np.zeros(gains.shape))
        self._regrets[situation].learn(levels, gains)

    def save(self) -> dict[str, Any]:
        return {
            "bands": [[band, self._opening[band], safe] for band, safe in self._safe.items()],
            "situations": [[list(situation), own.save()] for situation, own in self._regrets.items()],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._opening = {band: opening for band, opening, _ in saved["bands"]}
        self._safe = {band: safe for band, _, safe in saved["bands"]}
        self._regrets = {
            Situation(*key): Regrets.restored(own, len(self._groups)) for key, own in saved["situations"]
        }
