"""The point at which no variable wants to move, from a function that tells only which way each is pushed.

This is the analytic centre cutting-plane method for a monotone variational inequality. If `push(x)` falls as
`x` rises, the answer lies where `push(x) @ (y - x) >= 0`. Each call cuts off the rest, and the next is made
at the centre of what is left. Only directions count, so neither steps in the function nor its scale do harm.
"""

from collections.abc import Callable

import numpy as np

_MOST_NEWTON_STEPS = 100
_CALLS_FOR_EACH_VARIABLE = 25


def _centre(rows: np.ndarray, limits: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the product of the slacks of `rows @ x <= limits` is largest, and the region's shape there."""
    for _ in range(_MOST_NEWTON_STEPS):
        scaled = rows / (limits - rows @ inside)[:, None]
        shape = np.linalg.pinv(scaled.T @ scaled, 1e-15, hermitian=True)
        slope = scaled.sum(axis=0)
        length = np.sqrt(max(slope @ shape @ slope, 0.0))
        step = -shape @ slope / (1 + length)
        if length < 0.05 or (scaled @ step).max() >= 1:
            break
        inside = inside + step
    return inside, shape


def balance(
    push: Callable[[np.ndarray], np.ndarray],
    rows: np.ndarray,
    limits: np.ndarray,
    inside: np.ndarray,
    tolerance: np.ndarray,
) -> np.ndarray:
    """Within the bounded region `rows @ x <= limits`, which has the point `inside` strictly inside it.

    It ends when an ellipsoid within what is left reaches no further than each variable's `tolerance`.
    """
    for _ in range(_CALLS_FOR_EACH_VARIABLE * len(inside)):
        inside, shape = _centre(rows, limits, inside)
        if (np.diag(shape) <= tolerance**2).all():
            break
        direction = push(inside)
        if not (reach := np.sqrt(max(direction @ shape @ direction, 0.0))):
            break
        direction = direction / reach
        wider, further = np.vstack([rows, -direction]), np.append(limits, -direction @ inside)
        onward = inside + shape @ direction / 2
        if (wider @ onward >= further).any():  # What is left is thinner than rounding.
            break
        rows, limits, inside = wider, further, onward
    return inside
