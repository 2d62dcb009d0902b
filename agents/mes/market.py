"""Keeps the import of a released name working."""

from agents.strategic.market import Market

__all__ = ["Market"]
