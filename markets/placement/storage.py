"""Storage offers in an auction."""

from functools import lru_cache

import pyomo.core as pyo

from markets.bids import ScheduledStorageOffer, StorageOffer
from markets.book import Book
from markets.placement.base import CACHED_TEMPLATES, ReserveShape, add_reserves
from optimization.parts import Parts
from optimization.storage import StorageLimits, add_storage, set_inflow, set_level
from optimization.template import Template, compile_model


@lru_cache(CACHED_TEMPLATES)
def storage_template(
    limits: StorageLimits, periods: int, hours: float, shape: ReserveShape, scheduled: bool
) -> Template:
    model = pyo.ConcreteModel()
    add_storage(model, limits, periods, hours, *add_reserves(model, shape, periods))
    model.injection = pyo.Expression(model.periods, rule=lambda m, t: m.output[t])
    if scheduled:
        model.schedule = pyo.Var(model.periods)
        model.above = pyo.Var(model.periods, bounds=(0, None))
        model.below = pyo.Var(model.periods, bounds=(0, None))
        model.straying = pyo.Constraint(
            model.periods, rule=lambda m, t: m.output[t] == m.schedule[t] + m.above[t] - m.below[t]
        )
    return compile_model(model)


class Stores:
    """A charging switch starts out continuous, since a store seldom gains by doing both at once."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self.charge, self.discharge = parts.stacked("charge"), parts.stacked("discharge")
        self.level = parts.stacked("level")

    def load(self, book: Book) -> None:
        hours = book.terms.period_hours
        for part, row in zip(self._parts.each, book.layout.stores.tolist(), strict=True):
            bid = book.bids[row]
            assert isinstance(bid, StorageOffer)
            set_level(part, bid.limits, bid.level_mwh, bid.end_value)
            if bid.inflow_mw is not None:
                set_inflow(part, bid.inflow_mw, hours)
            part.set_cost("discharge", bid.discharge_price * hours)
            part.set_cost("charge", bid.charge_price * hours)
            part.program.integer[part.columns["charging"]] = False
            if isinstance(bid, ScheduledStorageOffer):
                part.set_bounds("schedule", bid.schedule_mw, bid.schedule_mw)
                part.set_cost("above", bid.straying_price * hours)
                part.set_cost("below", bid.straying_price * hours)
