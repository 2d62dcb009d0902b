"""Forecasts of day-ahead prices, from what has been published."""

from agents.forecast.history import PriceHistory, PriceInterval

__all__ = ["PriceHistory", "PriceInterval"]
