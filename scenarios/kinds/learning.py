"""A generation company that learns its offer prices."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from scenarios.base import Input


class PriceLearningStrategy(Input):
    """Learn a price for each plant and part of the day from the published auctions, by regret matching."""

    reacts_to_rules: ClassVar[bool] = True
    learns: ClassVar[bool] = True

    name: Literal["price_learning"] = "price_learning"
    hours_in_a_part: Annotated[int, Field(ge=1, le=24)] = 6
    """The clock hours in each part of the day, counted from midnight."""
    load_band: Annotated[float, Field(ge=0.005, le=100)] = 0.03
    """Within a part, hours share their offers if their forecast load less renewables lies in one band. This
    is a band's width, as a share of the first day's peak load."""
    price_step: Annotated[float, Field(ge=0.002, le=0.5)] = 0.01
    """The share by which each price that it may ask exceeds the one below."""
    opening_price: Annotated[float, Field(ge=0, le=1e9)] | None = None
    """What every plant asks until it has learnt better. Absent: its best reply to offers at cost."""
