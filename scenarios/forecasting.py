"""How day-ahead prices are forecast."""

from typing import Literal

from scenarios.base import Input

RESULT_COLUMNS = {"forecasts": "time:time bus:text price low high history_price"}
#: The probability with which the price is to lie within a stored interval.
STORED_CONFIDENCE = 0.9


class ForecastRules(Input):
    method: Literal["offers", "merit_order", "history"] | None = None
    """Clear the published offers on the day's public data; sort the plants by their costs, hour by hour;
    or average each clock hour's past prices.
    Absent: `offers` if some agent bids from the forecast, and otherwise none is made."""
