"""The merit order of every case at once, and the prices at which it meets demand, with or without stores."""

from collections.abc import Sequence

import numpy as np

from agents.long_run.cases import HOURS
from agents.long_run.supplies import LAST_RESORT, Step, Store
from scenarios.assets import MW_TOLERANCE
from scenarios.rules import Scarcity

_HALVINGS = 12


def pooled(stores: Sequence[Store]) -> Store | None:
    """Several stores as one."""
    sizes = [float(store.mwh.max()) for store in stores]
    if not any(sizes):
        return None
    return Store(
        np.sum([store.discharge_mw for store in stores], axis=0),
        np.sum([store.charge_mw for store in stores], axis=0),
        np.sum([store.mwh for store in stores], axis=0),
        float(np.average([store.efficiency for store in stores], weights=sizes)),
        float(np.average([store.wear for store in stores], weights=sizes)),
    )


def _stacked(steps: Sequence[Step], levels: dict[bytes, int], order: np.ndarray) -> np.ndarray:
    """The MW of these steps up to each level, by level, case and hour. `order` is by level and case."""
    all_day, hourly = np.zeros((*order.shape, 1)), np.zeros((*order.shape, HOURS))
    for step in steps:
        (all_day if step.mw.shape[1] == 1 else hourly)[levels[step.level]] += step.mw
    hourly += all_day
    up_to_mw = hourly[order, np.arange(order.shape[1])]
    for level in range(1, len(up_to_mw)):
        up_to_mw[level] += up_to_mw[level - 1]
    return np.asarray(up_to_mw)


def _dearest(steps: Sequence[Step], days: int, ceiling: float) -> np.ndarray:
    offers = np.reshape([step.offer for step in steps], (len(steps), days))
    return np.asarray(offers.max(axis=0, where=offers < ceiling, initial=0.0))


class Ladder:
    """`up_to_mw` is the supply up to each level, by level, case and hour, and `price` is by level and case.

    The price has one level more, which is the value of lost load. `reserves` are the parts of the up-reserve
    requirement: the MW, and the price at which the operator gives them up. The dearest of the steps in
    `holders` hold it, and `others` cannot.
    """

    def __init__(
        self,
        holders: Sequence[Step],
        others: Sequence[Step],
        reserves: Sequence[tuple[np.ndarray, float]],
        day: np.ndarray,
        scarcity: Scarcity,
    ) -> None:
        self._cases, days, ceiling = np.arange(len(day)), day.max() + 1, scarcity.value_of_lost_load
        #: By day, the highest offer below the value of lost load.
        self.dearest = _dearest([*holders, *others], days, ceiling)
        held_at = _dearest(holders, days, ceiling)
        released = [Step(mw, held_at + price, held_at) for mw, price in reserves]
        nothing = Step(np.zeros((1, 1)), self.dearest, self.dearest)
        by_level = {step.level: step.offer for step in (*holders, *others, *released, nothing)}
        levels = {level: position for position, level in enumerate(by_level)}
        offers = np.array(list(by_level.values()))
        offers = np.where(offers == LAST_RESORT, self.dearest, offers)
        order = offers.argsort(axis=0, kind="stable")[:, day]
        self.up_to_mw = _stacked(others, levels, order)
        if holders:
            own_mw, released_mw = _stacked(holders, levels, order), _stacked(released, levels, order)
            self.up_to_mw += np.minimum(own_mw, (own_mw[-1] - released_mw[-1] + released_mw).clip(min=0))
        self.total_mw = self.up_to_mw[-1]
        offers = np.vstack([np.sort(offers, axis=0), np.full(days, ceiling)])
        self.price = offers.clip(scarcity.surplus_price, ceiling)[:, day]

    def _price_of(self, level: np.ndarray) -> np.ndarray:
        return np.asarray(self.price[level, self._cases])

    def price_at(self, demand_mw: np.ndarray) -> np.ndarray:
        """By case and hour: that of the last MW."""
        level = (self.up_to_mw < demand_mw - MW_TOLERANCE).sum(axis=0, dtype=np.int16)
        return np.asarray(self.price[level, self._cases[:, None]])

    def price_with(self, store: Store, demand_mw: np.ndarray) -> np.ndarray:
        """With a store that makes the best cycle of each day, whatever the order of its hours.

        The store discharges where the price is above a high mark, and charges below a low one. The marks
        differ by its losses and wear, or by more where it is full, and are the price where it runs in part.
        """
        discharge_mw, charge_mw = store.discharge_mw[:, None], store.charge_mw[:, None]
        spare_mw, hours = self.up_to_mw - demand_mw, np.ones(HOURS)
        # By level and case: the energy that would displace all dearer supply, and what the rest could store.
        wanted = np.minimum(np.maximum(-spare_mw, 0), discharge_mw) @ hours
        stored = np.minimum(np.maximum(spare_mw, 0), charge_mw) @ hours * store.efficiency
        mark = self.price[-1]
        for price, mwh in zip(self.price, wanted, strict=False):
            cost = self._price_of((stored < mwh - MW_TOLERANCE).sum(axis=0)) / store.efficiency + store.wear
            mark = np.minimum(mark, np.where(mwh > MW_TOLERANCE, np.maximum(price, cost), price))
        high = np.maximum(mark, self._price_of((wanted > store.mwh + MW_TOLERANCE).sum(axis=0)))
        full_at = self._price_of((stored < store.mwh - MW_TOLERANCE).sum(axis=0))
        low = np.minimum(np.minimum((mark - store.wear) * store.efficiency, full_at), high)
        return self.price_between(low[:, None], high[:, None], store, demand_mw)

    def price_between(
        self, low: np.ndarray, high: np.ndarray, store: Store, demand_mw: np.ndarray
    ) -> np.ndarray:
        """With a store that charges below the price `low` and discharges above `high`."""
        least = self.price_at(demand_mw - store.discharge_mw[:, None])
        most = self.price_at(demand_mw + store.charge_mw[:, None])
        return np.clip(np.clip(self.price_at(demand_mw), low, high), least, most)

    def headroom_mw(self, store: Store | None, demand_mw: np.ndarray) -> np.ndarray:
        """By case and hour: by how much the whole day's demand could rise before this hour falls short."""
        spare_mw = self.total_mw - demand_mw
        if store is None:
            return np.asarray(spare_mw)
        discharge_mw, charge_mw = store.discharge_mw[:, None], store.charge_mw[:, None]
        low, high, hours = spare_mw.min(axis=1), spare_mw.max(axis=1) + store.discharge_mw, np.ones(HOURS)
        for halving in range(_HALVINGS):
            # The first cut is at no rise, so that it is exact whether load is shed.
            rise = (low + high) / 2 if halving else np.clip(0, low, high)
            short_mw = rise[:, None] - spare_mw
            stored = np.minimum(np.maximum(-short_mw, 0), charge_mw) @ hours * store.efficiency
            lasts = (
                np.minimum(np.maximum(short_mw, 0), discharge_mw) @ hours
                <= np.minimum(stored, store.mwh) + MW_TOLERANCE
            )
            low, high = np.where(lasts, rise, low), np.where(lasts, high, rise)
        return np.clip((low + high)[:, None] / 2, spare_mw, spare_mw + discharge_mw)
