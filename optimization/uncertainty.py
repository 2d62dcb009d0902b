"""Uncertainty sets, and the protection that each demands of a robust model.

Prices are `forecast - half_width * move`, with `move` in the set. A schedule's `exposure` in an hour
is its output times the half-width, and its protection is the most that `move @ exposure` can be.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from optimization.program import Part

Norm = Literal[1, 2]

# As multiples of the ratio of `in_norm` to `size` that equal exposures have.
_FIRST_TANGENTS = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)


@dataclass(frozen=True)
class UncertaintySet:
    """The moves that are at most `box` in each hour, and whose `norm` is at most `radius`.

    An infinite size is no limit. The 2-norm gives an ellipsoid, and the 1-norm a polyhedron.
    """

    box: float = math.inf
    radius: float = math.inf
    norm: Norm = 1

    def __post_init__(self) -> None:
        if not (self.box >= 0 and self.radius >= 0 and math.isfinite(min(self.box, self.radius))):
            raise ValueError("an uncertainty set needs a finite box or radius, and neither may be negative")

    @classmethod
    def named(cls, name: str, hours: int, robustness: float, box_robustness: float = 1.0) -> "UncertaintySet":
        """At a `robustness` of 1 the set just holds a move of 1 in every hour."""
        if name == "box":
            return cls(box=robustness)
        box = box_robustness if name.startswith("box_") else math.inf
        shapes: dict[str, Norm] = {"ellipsoidal": 2, "polyhedral": 1}
        norm = shapes[name.removeprefix("box_")]
        return cls(box, robustness * hours ** (1 / norm), norm)

    def worst_move(self, exposure: np.ndarray) -> np.ndarray:
        """The move in the set that costs most, for an exposure that is nowhere negative."""
        move, order = np.zeros(len(exposure)), np.argsort(-exposure, kind="stable")
        if math.isinf(self.radius):
            return move + self.box
        left = self.radius**self.norm
        for rank, hour in enumerate(order):
            if exposure[hour] <= 0 or left <= 0:
                break
            share = exposure[hour] / np.linalg.norm(exposure[order[rank:]])
            move[hour] = min(self.box, left if self.norm == 1 else math.sqrt(left) * share)
            left -= move[hour] ** self.norm
        return move

    def protection(self, exposure: np.ndarray) -> float:
        return float(self.worst_move(exposure) @ exposure)


def add_protection(block: pyo.Block, hours: int, norm: Norm) -> None:
    """Split each hour's `exposure` into a part paid for by the box, and a part paid for by the norm.

    `size` bounds the dual norm of the second part. For the ellipsoid that cone is written hour by
    hour, as `in_norm**2 <= share * size` with shares that add up to `size`: tangents then need to
    follow only a parabola, and a few dozen do what thousands would for the whole cone.
    """
    block.hours = pyo.RangeSet(0, hours - 1)
    block.exposure = pyo.Var(block.hours, domain=pyo.NonNegativeReals)
    block.in_box = pyo.Var(block.hours, domain=pyo.NonNegativeReals)
    block.in_norm = pyo.Var(block.hours, domain=pyo.NonNegativeReals)
    block.size = pyo.Var(domain=pyo.NonNegativeReals)
    block.covered = pyo.Constraint(block.hours, rule=lambda b, t: b.in_box[t] + b.in_norm[t] >= b.exposure[t])
    block.largest = pyo.Constraint(block.hours, rule=lambda b, t: b.in_norm[t] <= b.size)
    if norm == 1:
        return
    block.share = pyo.Var(block.hours, domain=pyo.NonNegativeReals)
    block.shares = pyo.Constraint(expr=sum(block.share.values()) <= block.size)

    @block.Constraint(block.hours, _FIRST_TANGENTS)
    def tangent(b: pyo.Block, t: int, multiple: float) -> Any:
        ratio = multiple / math.sqrt(hours)
        return 2 * ratio * b.in_norm[t] - ratio**2 * b.size <= b.share[t]


def set_protection(part: Part, uncertainty: UncertaintySet, scale: float = 1.0) -> None:
    """Charge the protection for exposures that are `scale` times those in the block."""
    for size, paid, held in ((uncertainty.box, "in_box", "in_box"), (uncertainty.radius, "size", "in_norm")):
        part.set_cost(paid, size * scale if math.isfinite(size) else 0)
        part.set_bounds(held, 0, np.inf if math.isfinite(size) else 0)


def add_tangents(part: Part, values: np.ndarray, tolerance: float) -> bool:
    """Cut off a point whose norm exceeds `size` by more than `tolerance`; say whether it did.

    Tangents hold for every scale and radius, and only ever relax the cone, so bounds stay proven.
    """
    if "share" not in part.columns:
        return False
    columns = part.columns
    in_norm, size = values[columns["in_norm"]], float(values[columns["size"]])
    if size <= 0 or np.linalg.norm(in_norm) - size <= tolerance:
        return False
    missing = in_norm**2 / size - values[columns["share"]]
    hours = np.flatnonzero(missing >= missing.max() / 8)
    ratio, count = in_norm[hours] / size, len(hours)
    where = np.column_stack(
        [columns["in_norm"][hours], np.full(count, columns["size"]), columns["share"][hours]]
    )
    weights = np.column_stack([2 * ratio, -(ratio**2), -np.ones(count)])
    rows = sparse.csr_array(
        (weights.ravel(), where.ravel(), np.arange(0, 3 * count + 1, 3)), shape=(count, len(values))
    )
    part.program.add_rows(rows, -np.inf, 0)
    return True


def add_budget(block: pyo.Block, losses: np.ndarray, reaches: Sequence[float], budget: float) -> Any:
    """An expression for the most that is lost while the hours' moves add up to `budget` at most.

    `losses[k, t]` is the loss where hour t moves by `reaches[k]`; between these it is linear. This is
    the dual of that choice, after Bertsimas and Sim, so it must be minimised.
    """
    points, hours = map(range, losses.shape)
    block.price = pyo.Var(domain=pyo.NonNegativeReals)
    block.rest = pyo.Var(hours, domain=pyo.NonNegativeReals)
    block.covered = pyo.Constraint(
        points, hours, rule=lambda b, k, t: reaches[k] * b.price + b.rest[t] >= losses[k, t]
    )
    return budget * block.price + sum(block.rest.values())
