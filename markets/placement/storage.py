"""A storage offer in an auction."""

from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from markets.bids import ScheduledStorageOffer, StorageOffer
from markets.outcome import Award
from markets.placement.base import CACHED_TEMPLATES, Placement, ReserveShape, add_reserves
from markets.terms import Instruction, Terms
from optimization.program import Part
from optimization.storage import StorageLimits, add_storage, set_level
from optimization.template import Template, compile_model


@lru_cache(CACHED_TEMPLATES)
def _template(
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


class StoragePlacement(Placement):
    """Its charging switch starts out continuous, since a store seldom gains by doing both at once."""

    bid: StorageOffer

    def __init__(self, bid: StorageOffer, terms: Terms) -> None:
        super().__init__(bid, terms)
        scheduled = isinstance(bid, ScheduledStorageOffer)
        self.template = _template(
            bid.limits, terms.periods, terms.period_hours, self.reserve_shape, scheduled
        )

    def load(self, part: Part, instruction: Instruction | None) -> None:
        super().load(part, instruction)
        bid, hours = self.bid, self.terms.period_hours
        set_level(part, bid.limits, bid.level_mwh, bid.end_value)
        part.set_cost("discharge", bid.discharge_price * hours)
        part.set_cost("charge", bid.charge_price * hours)
        part.program.integer[part.columns["charging"]] = False
        if isinstance(bid, ScheduledStorageOffer):
            part.set_bounds("schedule", bid.schedule_mw, bid.schedule_mw)
            part.set_cost("above", bid.straying_price * hours)
            part.set_cost("below", bid.straying_price * hours)

    def forbid_overlap(self, part: Part, values: np.ndarray) -> bool:
        """Make the switch binary if the store charges and discharges at once, and say if so."""
        switch = part.columns["charging"]
        overlap = np.minimum(values[part.columns["charge"]], values[part.columns["discharge"]])
        if overlap.max() <= 1e-7 or part.program.integer[switch].all():
            return False
        part.program.integer[switch] = True
        return True

    def award(self, part: Part, values: np.ndarray) -> Award:
        charge, discharge = values[part.columns["charge"]], values[part.columns["discharge"]]
        reserve, reserve_cost = self.held(part, values)
        energy_cost = self.bid.discharge_price * discharge + self.bid.charge_price * charge
        return Award(
            injection_mw=discharge - charge,
            curtailed_mw=np.zeros(len(charge)),
            offer_cost=energy_cost * self.terms.period_hours + reserve_cost,
            reserve_mw=reserve,
            charge_mw=charge,
            discharge_mw=discharge,
            level_mwh=values[part.columns["level"]],
        )
