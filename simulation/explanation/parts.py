"""A traced price as terms that name resources, and as parts that begin with one offer."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from simulation.explanation.facts import SAME_PRICE, Part, Term
from simulation.explanation.moves import Move, Variable
from simulation.explanation.tracing import Tracer

#: Terms whose weight is a change in what a resource injects.
ENERGY = frozenset({"offer", "bid", "charge", "discharge", "running", "shed", "spill"})
#: Terms whose price is not stored, but inferred from the price that they explain.
INFERRED = frozenset({"look_ahead_store", "look_ahead_ramp", "window_end"})
_SCARCITY = frozenset({"shed", "spill"})
_OF_STORES = frozenset({"charge", "discharge"})
_NO_WEIGHT = 1e-7


def terms_of(move: Move, period: int, resources: Sequence[str], times: Sequence[datetime]) -> list[Term]:
    """This period's energy comes first, and then the largest weights."""
    terms = []
    for variable, weight in move.items():
        matters = variable.price or (variable.effect and variable.kind != "free_link")
        if matters and abs(weight) > _NO_WEIGHT:
            sharing: Mapping[Any, float] = variable.ties or {variable.resource: 1.0}
            terms += [
                Term(
                    kind=variable.kind,
                    resource=None if resource is None else resources[resource],
                    time=times[variable.period],
                    price=variable.price,
                    weight=weight * share,
                    name=variable.name,
                    tied=len(sharing) > 1,
                )
                for resource, share in sharing.items()
            ]
    if len(terms) > 1:
        now = times[period]
        terms.sort(
            key=lambda term: (
                term.time is not now,
                term.kind not in ENERGY,
                -round(abs(term.weight), 6),
                -term.weight,
            )
        )
    return terms


def setters(terms: Sequence[Term]) -> list[str]:
    """Load that is shed and power that is spilled made no offer."""
    named = (
        term.resource for term in terms if term.kind not in _SCARCITY and (term.price or term.kind in ENERGY)
    )
    return [name for name in dict.fromkeys(named) if name is not None]


def _own_parts(move: Move, lead: Variable) -> list[Part]:
    """What the price at the leading resource's bus has beyond its offer, as its whole move breaks even."""
    across_hours = "store" if lead.kind in _OF_STORES else "ramp"
    if lead.kind == "running":
        across_hours = "start"
    amounts: dict[tuple[str, str | None], float] = defaultdict(float)
    for variable, weight in move.items():
        if variable.resource == lead.resource and variable is not lead and variable.kind not in _SCARCITY:
            key: tuple[str, str | None] = across_hours, None
            if variable.kind in INFERRED:
                key = variable.kind, None
            elif variable.kind == "reserve" and variable.period == lead.period:
                key = "reserve", variable.name
            amounts[key] += weight * (variable.price - variable.worth) / move[lead]
    # A store that asks nothing is told by the value of its energy, which must then come first.
    by_kind = sorted(amounts.items(), key=lambda item: item[0][0] == "reserve")
    return [Part(kind, name, amount) for (kind, name), amount in by_kind]


def _grid_parts(tracer: Tracer, period: int, bus: int, shares: np.ndarray) -> list[Part]:
    """From the price at one bus to that of these shares of buses."""
    network, price = tracer.network, tracer.market.price[period]
    topology = network.topology[period]
    if len(topology.islands) > 1 and shares[topology.island != topology.island[bus]].any():
        return [Part("grid", None, float(np.nan_to_num(price) @ shares - price[bus]))]
    amounts: dict[str, float] = defaultdict(float)
    for one in network.bottlenecks[period]:
        if one.factors is not None:
            amounts[one.limit.name] += one.shadow_price * float(one.factors[bus] - one.factors @ shares)
    return [Part("line", name, amount) for name, amount in amounts.items()]


def parts_of(tracer: Tracer, move: Move, period: int, shares: np.ndarray) -> list[Part]:
    """The first is the offer of the resource that would give most. The others are what limits add to it."""
    span = tracer.market.span
    lead = max((one for one in move if one.period == period and one.kind in ENERGY), key=move.__getitem__)
    assert lead.resource is not None
    name = span.resources[lead.resource]
    added = _own_parts(move, lead) if len(move) > 1 and lead.kind not in _SCARCITY else []
    for part in added:
        part.name = part.name or name
    added += _grid_parts(tracer, period, span.bus[lead.resource], shares)
    return [
        Part(lead.kind, name, lead.price),
        *(part for part in added if abs(part.amount) > SAME_PRICE / 100),
    ]
