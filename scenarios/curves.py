"""Curves of cost or fuel against output."""

from itertools import pairwise

from scenarios.base import Number

Curve = tuple[tuple[Number, Number], ...]

# Published curves are rounded, so a slope may fall by this share without being refused.
_SLOPE_TOLERANCE = 1e-4


def curve_problem(points: Curve) -> str | None:
    """Why these (MW, amount per hour) points are no convex curve, if they are not."""
    if any(high[0] <= low[0] for low, high in pairwise(points)):
        return "its megawatts must rise from point to point"
    slopes = [(high[1] - low[1]) / (high[0] - low[0]) for low, high in pairwise(points)]
    for (mw, _), (before, after) in zip(points[1:], pairwise(slopes), strict=False):
        if after < before - _SLOPE_TOLERANCE * abs(before) - 1e-9:
            return f"its slope falls from {before:g} to {after:g} at {mw:g} MW; offers must not fall"
    return None
