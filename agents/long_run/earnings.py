"""What a plant that takes prices as given earns in each case, before its fixed costs."""

import numpy as np

from agents.long_run.cases import HOURS
from agents.long_run.supplies import ANY_PRICE, LAST_RESORT, Store, Supply


def _cycle(store: Store) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A full cycle in slices: the MWh delivered, and the rank of the hour that sells and that buys each."""
    mwh, sold = float(store.mwh.max()), float(store.discharge_mw.max())
    bought = float(store.charge_mw.max()) * store.efficiency
    if not (mwh and sold and bought):
        return np.zeros(0), np.zeros(0, int), np.zeros(0, int)
    cuts = np.unique(np.outer([sold, bought], np.arange(HOURS + 1)).clip(max=mwh))
    middle = (cuts[1:] + cuts[:-1]) / 2
    sells, buys = HOURS - 1 - (middle // sold).astype(int), (middle // bought).astype(int)
    apart = buys <= sells
    return np.diff(cuts)[apart], sells[apart], buys[apart]


def store_margin(store: Store, price: np.ndarray) -> np.ndarray:
    """Of one cycle a day, from the cheapest hours to the dearest."""
    mwh, sells, buys = _cycle(store)
    ranked = np.sort(price, axis=1)
    gain = ranked[:, sells] - ranked[:, buys] / store.efficiency - store.wear
    return np.asarray(np.maximum(gain, 0) @ mwh * (store.mwh > 0))


class Earnings:
    """At prices by case and hour. A last resort runs where they are above each day's `dearest` offer.

    `carrying` is what a MWh of a store's size earns beyond the best cycle of each day alone, by case.
    """

    def __init__(
        self, price: np.ndarray, day: np.ndarray, dearest: np.ndarray, carrying: np.ndarray | float = 0.0
    ) -> None:
        self._carrying = carrying
        self._price, self._day, self._dearest = price, day, dearest
        self._gains: dict[tuple[bytes, bytes, bool], tuple[np.ndarray, np.ndarray]] = {}

    def _gain(self, offer: np.ndarray, cost: np.ndarray, fixed_price: bool) -> tuple[np.ndarray, np.ndarray]:
        """Of a MW, by case and hour, and summed over each case's hours."""
        key = offer.tobytes(), cost.tobytes(), fixed_price
        if key not in self._gains:
            gain = (np.minimum(self._price, 0) if fixed_price else self._price) - cost[self._day, None]
            if offer[0] == LAST_RESORT:
                gain *= (self._price > self._dearest[self._day, None]) & (gain > 0)
            elif offer[0] != ANY_PRICE:
                gain = np.maximum(gain, 0)
            self._gains[key] = gain, gain @ np.ones(HOURS)
        return self._gains[key]

    def of(self, supply: Supply) -> np.ndarray:
        """By case."""
        if supply.store:
            return np.asarray(store_margin(supply.store, self._price) + self._carrying * supply.store.mwh)
        margin = np.zeros(len(self._day))
        for step in supply.steps:
            hourly, all_day = self._gain(step.offer, step.cost, supply.fixed_price)
            margin += (
                step.mw[:, 0] * all_day if step.mw.shape[1] == 1 else np.einsum("ch,ch->c", step.mw, hourly)
            )
        return margin
