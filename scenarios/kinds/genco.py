"""Generation companies."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from scenarios.base import BY_NAME, Input, Share
from scenarios.kinds.base import Owner
from scenarios.kinds.learning import PriceLearningStrategy
from scenarios.kinds.price_making import PriceMaking

Amount = Annotated[float, Field(ge=-1e6, le=1e6)]


class CostStrategy(Input):
    """Offer at true cost."""

    name: Literal["cost"] = "cost"


class MarkupStrategy(Input):
    """Offer energy above true cost."""

    name: Literal["markup"] = "markup"
    markup: Annotated[float, Field(ge=0, le=1000)] = 0.1
    """The share by which each energy price is raised."""
    spread: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """Each day's mark-up is drawn evenly from this far either side of `markup`, and is at least 0."""
    markup_amount: Amount = 0.0
    """Added to each energy price after the share, for each MWh. It may be negative."""


class ExchangeStrategy(Input):
    """Commit the thermal units against the price forecast, and carry their start costs in hourly offers."""

    name: Literal["exchange"] = "exchange"
    markup: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """The share by which energy costs are raised, in the plan and in the day-ahead offers."""
    markup_amount: Amount = 0.0
    """Added to them after the share, for each MWh. It may be negative."""
    top_markup_amount: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """Added to the offers alone, for each MWh in the upper half of a unit's range above its least output."""


class LearningStrategy(Input):
    """Draw each day's mark-up from a list, and favour those that have paid (Roth-Erev)."""

    reacts_to_rules: ClassVar[bool] = True
    learns: ClassVar[bool] = True

    name: Literal["learning"] = "learning"
    max_markup: Annotated[float, Field(gt=0, le=1000)] = 1.0
    """The highest share by which energy prices are raised."""
    choices: Annotated[int, Field(ge=2, le=1000)] = 11
    """The number of mark-ups, evenly spaced from 0 to `max_markup`."""
    recency: Share = 0.1
    """The share of each propensity that is forgotten in a day."""
    experimentation: Annotated[float, Field(ge=0, lt=1)] = 0.2
    """The share of a day's reinforcement that goes to the neighbouring mark-ups."""


class PriceMakerStrategy(PriceMaking):
    """Make the offers that earn most, once their effect on prices and on the company's sales is counted."""

    offers: Literal["prices", "quantities", "both"] = "both"
    """`prices` offers all its capacity, at prices of its choice. `quantities` withholds, and asks cost."""


class SelfScheduling(Input):
    """Schedule the thermal units as a price taker, and offer the result as hourly curves."""

    gap: Annotated[float, Field(ge=0, le=0.5)] = 0.001
    """The relative gap to which each optimum is proven."""
    outside_interval: Literal["at_cost", "flat"] = "at_cost"
    """`at_cost` offers the whole unit. `flat` sells the lowest block at any price, and stops at the top."""
    max_premium: Annotated[float, Field(ge=0, le=1000)] = 0.1
    """In the live market, the most that the risk premium adds to an offer, as a share of its cost."""


class DeterministicStrategy(SelfScheduling):
    """Offer the one schedule that is best at the forecast prices."""

    name: Literal["deterministic"] = "deterministic"


class IntervalStrategy(SelfScheduling):
    """Build the curves block by block over the forecast interval."""

    blocks: Annotated[int, Field(ge=1, le=1000)] = 10
    """The price levels in each hour's curve."""
    confidence: Annotated[float, Field(gt=0, le=1)] = 0.9
    """The share of past forecast errors that the interval covers."""


class RobustStrategy(IntervalStrategy):
    """Maximise the profit at the worst prices in a box, an ellipsoid or a polyhedron."""

    name: Literal["box", "ellipsoidal", "polyhedral"] = "box"
    robustness: Share = 1.0
    """The size of the set: 0 is the forecast alone, and 1 just holds the whole interval in every hour."""


class BoxedRobustStrategy(IntervalStrategy):
    """Maximise the profit at the worst prices that lie both in a box and in an ellipsoid or polyhedron."""

    name: Literal["box_ellipsoidal", "box_polyhedral"] = "box_ellipsoidal"
    robustness: Share = 1.0
    """The size of the ellipsoid or polyhedron; at 1 it holds the whole interval in every hour."""
    box_robustness: Share = 1.0
    """The size of the box, as a share of the interval."""


class CvarStrategy(IntervalStrategy):
    """Commit once for all price scenarios, for expected profit plus a weight on the worst of them."""

    name: Literal["cvar"] = "cvar"
    alpha: Annotated[float, Field(ge=0, le=0.9999)] = 0.99
    """CVaR is the mean profit in the worst `1 - alpha` of the scenarios."""
    risk_weight: Annotated[float, Field(ge=0, le=1e4)] = 100.0
    """The weight of CVaR, where expected profit has 1."""


class InfoGapStrategy(IntervalStrategy):
    """For each of a range of profit targets, withstand the largest fall in prices."""

    name: Literal["info_gap"] = "info_gap"


CurveStrategy = DeterministicStrategy | RobustStrategy | BoxedRobustStrategy | CvarStrategy | InfoGapStrategy


class GenCoSpec(Owner):
    """A generation company, with thermal units and renewables."""

    kind: Literal["genco"] = "genco"
    strategy: Annotated[
        CostStrategy
        | MarkupStrategy
        | LearningStrategy
        | ExchangeStrategy
        | PriceMakerStrategy
        | PriceLearningStrategy
        | CurveStrategy,
        *BY_NAME,
    ] = CostStrategy()
