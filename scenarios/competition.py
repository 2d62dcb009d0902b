"""What changes the sellers' market power: who owns what, what has been sold ahead, and mitigation."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from scenarios.base import Input, Name, Names, NonNegative
from scenarios.references import PriceRef, SeriesRef


class Merger(Input):
    """One firm takes over the assets and contracts of others of its kind. Its strategy stays."""

    firm: Name
    takes_over: Annotated[Names, Field(min_length=1)]
    """The names of the other agents."""


class Divestiture(Input):
    """Assets pass to another firm, after any mergers. Contracts stay where they are."""

    assets: Annotated[Names, Field(min_length=1)]
    """Their names; `*` and `?` match any text and any one character."""
    to: Name
    """An agent of their kind. One that is not yet there bids as their former owner does."""


class ForwardContract(Input):
    """Each hour, the buyer pays the seller `price` less the day-ahead price, on `mw`."""

    name: Name
    seller: Name
    """An agent."""
    buyer: Name
    """Another agent."""
    bus: Name
    """Where the day-ahead price is taken."""
    mw: SeriesRef
    scale: NonNegative = 1.0
    """Multiplies `mw`."""
    price: PriceRef
    """The agreed price of a MWh."""

    @model_validator(mode="after")
    def _has_two_parties(self) -> Self:
        if self.seller == self.buyer:
            raise ValueError("the seller and the buyer must differ")
        return self


class Mitigation(Input):
    """A GenCo that demand cannot do without must offer all it has, at no more than cost and a margin."""

    pivotal_suppliers: Annotated[int, Field(ge=1, le=10)] = 1
    """With 1, a GenCo is mitigated where it is pivotal. With 3, also where it would be without its two
    largest rivals."""
    margin: Annotated[float, Field(ge=0, le=1000)] = 0.1
    """The share by which an offer may exceed its reference cost."""
    margin_amount: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """Allowed on top of that for each MWh."""
    exempt: Names = ()
    """The names of GenCos that are never mitigated."""
