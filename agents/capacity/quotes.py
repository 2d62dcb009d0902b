"""The price that a seller asks for its capacity, from the parts of its own reckoning."""

from dataclasses import dataclass, replace


def offer_price(cost: float, margin: float, penalty: float, credit_mw: float, stays: bool = False) -> float:
    """For a MW of credit for a day, from money for a day. `penalty` is all that holding the duty loses.

    A seller that `stays` earns its margin whether it sells or not, so no margin pays for its duty.
    """
    return max(cost - margin + penalty, penalty if stays else 0.0) / credit_mw


@dataclass(frozen=True)
class Quote:
    """What an asset's owner expects of a delivery period. Money is for a mean day."""

    mw: float
    """Its credit."""
    margin: float = 0.0
    penalty: float = 0.0
    duty_cost: float = 0.0
    """The part of its margin that it gives up to keep its duty."""
    is_stated: bool = False
    """The margin is the scenario's `expected_margin`."""
    shortage_hours: float = 0.0
    """The hours of lost load that are expected in a day."""

    def part(self, share: float) -> "Quote":
        """For a share of the asset."""
        sizes = {name: share * getattr(self, name) for name in ("mw", "margin", "penalty", "duty_cost")}
        return replace(self, **sizes)

    def price(self, cost: float, stays: bool) -> float:
        return offer_price(cost, self.margin, self.penalty + self.duty_cost, self.mw, stays)
