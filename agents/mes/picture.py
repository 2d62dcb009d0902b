"""Keeps the import of a released name working."""

from agents.mes.market_estimate import as_supply

__all__ = ["as_supply"]
