"""What all kinds of bid share inside an auction. Each template has an Expression `injection`, by period."""

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

# The direction and response time of each product that a bid offers.
ReserveShape = tuple[tuple[str, float | None], ...]
Held = Callable[[int], Any] | None

# Bids of one shape share a compiled model, whatever their prices. This many are kept.
CACHED_TEMPLATES = 2048


def add_reserves(model: pyo.ConcreteModel, shape: ReserveShape, periods: int) -> tuple[Held, Held]:
    """Add `reserve[offer, period]` and return the totals held up and down, where there are any."""
    model.reserve = pyo.Var(range(len(shape)), range(periods), bounds=(0, None))

    def total(wanted: str) -> Held:
        offers = [index for index, (direction, _) in enumerate(shape) if direction == wanted]
        return (lambda t: sum(model.reserve[index, t] for index in offers)) if offers else None

    return total("up"), total("down")
