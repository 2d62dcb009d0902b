"""The DC links inside an auction.

A link's flow is counted where it is sent. One with losses or a cost has a column for each direction:

    flow = forward - backward
    into from_bus = -flow - loss_share * backward;    into to_bus = flow - loss_share * forward
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from markets.grid import Grid
from optimization.program import Part
from optimization.template import Template, compile_model
from scenarios.grid import DcLink

_NOTHING_MW = 1e-7


@lru_cache(256)
def _template(limit_mw: float, reverse_mw: float, periods: int) -> Template:
    model, steps = pyo.ConcreteModel(), range(periods)
    model.forward = pyo.Var(steps, bounds=(0, limit_mw))
    model.backward = pyo.Var(steps, bounds=(0, reverse_mw))
    model.forwards = pyo.Var(steps, domain=pyo.Binary)
    model.flow = pyo.Expression(steps, rule=lambda m, t: m.forward[t] - m.backward[t])
    model.one_way = pyo.Constraint(steps, rule=lambda m, t: m.forward[t] <= limit_mw * m.forwards[t])
    model.other_way = pyo.Constraint(
        steps, rule=lambda m, t: m.backward[t] <= reverse_mw * (1 - m.forwards[t])
    )
    return compile_model(model)


def link_templates(grid: Grid, periods: int) -> list[Template]:
    """For each link that has losses or a cost."""
    return [_template(link.limit_mw, -link.lowest_mw, periods) for link in grid.dc_links if not link.is_free]


class Links:
    """`flow` has the columns by link and period, and `parts` are those of `link_templates`."""

    def __init__(self, grid: Grid, flow: np.ndarray, parts: Sequence[Part], period_hours: float) -> None:
        self._links, self._flow = grid.dc_links, flow
        costly = [row for row, link in enumerate(grid.dc_links) if not link.is_free]
        self._parts = dict(zip(costly, parts, strict=True))
        for row, part in self._parts.items():
            part.program.add_rows(part.expression("flow") - part.program.select(flow[row]), 0, 0)
            for way in ("forward", "backward"):
                part.set_cost(way, self._links[row].marginal_cost * period_hours)
        self.free_directions()

    def injections(self) -> Iterator[tuple[str, np.ndarray, float]]:
        """A bus, columns by period, and what a unit of each brings to that bus."""
        for row, link in enumerate(self._links):
            yield link.from_bus, self._flow[row], -1.0
            yield link.to_bus, self._flow[row], 1.0
            if link.loss_share:
                yield link.from_bus, self._parts[row].columns["backward"], -link.loss_share
                yield link.to_bus, self._parts[row].columns["forward"], -link.loss_share

    def free_directions(self) -> None:
        """Flowing both ways pays only at negative prices, so the direction starts out continuous."""
        for part in self._parts.values():
            part.program.integer[part.columns["forwards"]] = False

    def forbid_overlaps(self, values: np.ndarray) -> bool:
        """Make the direction binary wherever a link flows both ways; true if it was not yet."""
        found = False
        for part in self._parts.values():
            columns, integer = part.columns, part.program.integer
            both = np.minimum(values[columns["forward"]], values[columns["backward"]]) > _NOTHING_MW
            found |= not integer[columns["forwards"][both]].all()
            integer[columns["forwards"][both]] = True
        return found


def shadow_price(link: DcLink, leaving: np.ndarray, arriving: np.ndarray, flow_mw: np.ndarray) -> np.ndarray:
    """What one more MW of flow would gain, at these prices at its two ends."""
    if link.is_free:
        return np.asarray(arriving - leaving)
    forward = (1 - link.loss_share) * arriving - leaving - link.marginal_cost
    backward = (1 - link.loss_share) * leaving - arriving - link.marginal_cost
    idle = np.maximum(forward, 0) - np.maximum(backward, 0)
    return np.select([flow_mw > 1e-6, flow_mw < -1e-6], [forward, -backward], idle)
