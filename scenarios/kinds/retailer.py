"""Retailers and their customers. Prices are for a MWh."""

from typing import Annotated, Literal

from pydantic import Field

from scenarios.assets import Asset
from scenarios.base import BY_NAME, Input, NonNegative, Positive, Share
from scenarios.charges import Charge
from scenarios.kinds.base import Owner
from scenarios.profiles import Demand
from scenarios.references import HistoryRef, SeriesRef

Elasticity = Annotated[float, Field(ge=-10, le=-0.001)]
Regime = Literal["excess", "both", "reward"]
Sampling = Literal["proportional", "equal", "uniform"]
Confidence = Annotated[float, Field(ge=0, le=0.9999)]


class RetailBook(Demand, Asset):
    """Customers whose load, which is `mw` at the base price, moves with their hourly price."""

    asset_type = "retail"
    agent_kind = "retailer"
    serves_consumers = True

    elasticity: Elasticity = -0.4
    """The share by which an hour's load moves, for a share by which its price does."""
    ramp_limit: Share = 0.2
    """The largest share by which an hour's load may move."""
    base_price: SeriesRef | None = None
    """Absent: the day-ahead price plus `retail_fee`, and at least 1."""
    retail_fee: NonNegative = 70.0
    network_fee: NonNegative = 30.0
    """What the retailer pays the distribution grid."""
    passed_charges: tuple[Charge, ...] = ()
    """The market's charges that it adds to the bills. The others come out of `retail_fee`."""
    load_history: HistoryRef | None = None
    """Past load at the base price. Absent: the run's own days."""
    spread_history: HistoryRef | None = None
    """Past real-time less day-ahead prices. Absent: the run's own days."""


class FlatPricing(Input):
    """Keep the base price, and buy the forecast."""

    name: Literal["flat"] = "flat"


class CvarPricing(Input):
    """Choose the price changes that maximise the CVaR of the gain in profit."""

    name: Literal["cvar"] = "cvar"
    confidence: Confidence = 0.2
    """The CVaR is the mean gain in the worst `1 - confidence` of the scenarios."""
    regime: Regime = "reward"
    """Load above the contract costs the spot price. Load below it is lost, costs as well, or is paid."""
    excess_multiplier: SeriesRef = 1.0
    """On the spot price above the contract. It guides the prices; the market settles at the spot price."""
    surplus_multiplier: SeriesRef = 1.0
    """The same, below it."""
    buys: Literal["moved_load", "forecast"] = "moved_load"
    """Whether the price changes are chosen before the day-ahead purchase, which allows for them, or after."""
    spot_scenarios: Annotated[int, Field(ge=1, le=1000)] = 10
    load_scenarios: Annotated[int, Field(ge=1, le=200)] = 5
    """Each is paired with every spot scenario."""
    sampling: Sampling = "proportional"
    """How past days are drawn from their five groups."""
    spread_limit: Positive = 300.0
    """Spreads beyond this are left out of the fit, and never drawn."""
    energy_tolerance: Share = 0.0
    """The share by which a scenario's daily energy may change."""
    gap: Annotated[float, Field(ge=1e-6, le=0.5)] = 0.001


class RetailerSpec(Owner):
    """A retailer."""

    kind: Literal["retailer"] = "retailer"
    strategy: Annotated[CvarPricing | FlatPricing, *BY_NAME] = CvarPricing()
