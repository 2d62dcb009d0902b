"""Interconnectors to markets outside the scenario."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from scenarios.assets import Asset
from scenarios.base import BY_NAME, Input, NonNegative, Positive
from scenarios.kinds.base import Owner
from scenarios.references import PriceRef, SeriesRef

USUAL_STEPS = 20


class Interconnector(Asset):
    """Trade with a market outside the scenario. Without a `price` it is fixed at `export_mw`."""

    asset_type = "interconnector"
    agent_kind = "interconnector"

    export_mw: PriceRef = 0.0
    """The net export, negative for an import: at any price, or with `mw_per_price`, at `price`."""
    import_limit_mw: SeriesRef | None = None
    """Needed with a `price`. Absent: unlimited."""
    export_limit_mw: SeriesRef | None = None
    """Needed with a `price`. Absent: unlimited."""
    price: PriceRef | None = None
    """The price abroad, for each MWh. Power flows towards the higher price."""
    mw_per_price: NonNegative | None = None
    """How much more is exported for each unit by which our price is below `price`; 0 fixes the exchange.
    Absent: all that the limits allow."""
    step_mw: Positive | None = None
    """The width of the steps in which that curve is bid. Absent: a twentieth of the two limits together."""

    @property
    def is_fixed(self) -> bool:
        return self.price is None or self.mw_per_price == 0

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.mw_per_price and self.price is None:
            raise ValueError("mw_per_price needs a price, at which export_mw flows")
        if self.step_mw and self.mw_per_price is None:
            raise ValueError("step_mw goes only with mw_per_price")
        if not self.is_fixed and None in (self.import_limit_mw, self.export_limit_mw):
            raise ValueError("a price needs import_limit_mw and export_limit_mw; give 0 to close one way")
        if not self.is_fixed and self.mw_per_price is None and self.export_mw:
            raise ValueError("export_mw with a price needs mw_per_price; give 0 for a fixed exchange")
        return self


class ExchangeAtCost(Input):
    """Bid what power costs, or fetches, abroad."""

    name: Literal["cost"] = "cost"


class InterconnectorSpec(Owner):
    """The traders across a border."""

    kind: Literal["interconnector"] = "interconnector"
    strategy: Annotated[ExchangeAtCost, *BY_NAME] = ExchangeAtCost()
