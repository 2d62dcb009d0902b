"""What the price makers among GenCos and storage operators have in common."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from scenarios.base import Input

MOST_NODES = 3000


class PriceMaking(Input):
    """Answer an estimate of the market with the bids that earn most."""

    reacts_to_rules: ClassVar[bool] = True

    name: Literal["price_maker"] = "price_maker"
    information: Literal["public", "true_offers"] = "public"
    """Build the estimate of the market from the last published offers, or from today's. GenCos that are price
    makers also bid in turn, and know the offers of those before them."""
    max_nodes: Annotated[int, Field(ge=1, le=10**9)] = MOST_NODES
    """In a convex market, a search ends after this many nodes, and the results then say so."""
