"""Checks of one part of a scenario against the rest, which the input types themselves do not know."""

from scenarios.checks import agents, assets, capacity, grid, policy, stochastic  # noqa: F401
from scenarios.checks.base import problems

__all__ = ["problems"]
