"""Load that a demand response provider offers as reserve."""

from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import Field

from scenarios.assets import Asset
from scenarios.base import NonNegative, Number, Positive, Share
from scenarios.profiles import Demand
from scenarios.rules import ReserveProduct


class InterruptibleLoad(Demand, Asset):
    """Demand of which a part stands by to be cut, and is made up for later.

    Its `reserve_price` is the capacity price of a cut. An interruption is an hour in which it is cut.
    """

    asset_type = "interruptible"
    agent_kind = "drp"
    serves_consumers = True
    capacity_devices = (("load", "cut_mw"),)

    retail_price: Number = 0.0
    """What its customers pay for a MWh."""
    exercise_price: NonNegative = 0.0
    """What a MWh that is cut costs the provider, and so what it asks beside the cost of recovery."""
    down_reserve_price: NonNegative = 0.0
    """Under stochastic clearing, what it asks for standing ready to take a MW of rebound for an hour."""
    curtailable_share: Share = 0.1
    """The most that can be cut, as a share of the load."""
    rebound_share: Annotated[float, Field(ge=0, le=10)] = 0.1
    """The most that recovery adds, as a share of the forecast load."""
    drop_mw_per_minute: Positive | None = None
    """A cut is no larger than it can drop in the reserve's response time. Absent: unlimited."""
    pick_up_mw_per_minute: Positive | None = None
    """A rebound is no larger than it can pick up in that time. Absent: unlimited."""
    min_curtailment_mw: NonNegative = 0.0
    """The smallest cut."""
    max_interruptions: Annotated[int, Field(ge=0, le=25)] | None = None
    """In a day. Absent: unlimited."""
    recovery: Literal["any_time", "straight_after"] = "any_time"
    """At any time of the day, or within `recovery_hours`, during which it cannot be cut again."""
    recovery_hours: Annotated[int, Field(ge=1, le=12)] = 2
    """For `straight_after`."""
    recovery_rate: Annotated[float, Field(ge=0, le=10)] = 1.0
    """The MWh taken back for each MWh cut."""
    unrecovered_price: NonNegative = 1_000.0
    """What a MWh that is owed and never taken back costs the provider."""

    @property
    def window_hours(self) -> int:
        """The hours after a cut in which it recovers; 0 if it may do so at any time."""
        return self.recovery_hours if self.recovery == "straight_after" else 0

    def response_minutes(self, products: Iterable["ReserveProduct"], region: str) -> float:
        """The shortest response time of the up-reserves that admit it, and an hour at most."""
        times = [p.response_minutes for p in products if p.direction == "up" and p.admits(self, region)]
        return min([60.0, *filter(None, times)])

    def series_reach(self) -> tuple[int, int]:
        return 0, 25 + self.window_hours
