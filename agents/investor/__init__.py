"""Investors, who build and close plants from year to year. docs/investors.md has the method."""

from agents.investor.anchor import SimulatedYear
from agents.investor.decision import Decision, decide
from agents.investor.fleet import Fleet

__all__ = ["Decision", "Fleet", "SimulatedYear", "decide"]
