"""How day-ahead prices are forecast."""

from typing import Literal

from scenarios.base import Input

RESULT_COLUMNS = {"forecasts": "time:time bus:text price low high"}


class ForecastRules(Input):
    method: Literal["history"] = "history"
    """The mean of each clock hour's past prices."""
