"""What a capacity duty does to the price at which a load lets itself be cut."""

from scenarios.kinds.capacity import CapacityRules

# A cut that is only partly called sets the price. Below the scarcity price, the rest is then not due.
_BELOW_SCARCITY = 0.01


def price_of_duty(rules: CapacityRules, cost: float, share_due: float) -> float:
    """For a MWh of a cut of which `share_due` is owed in scarcity, and so saves the penalty.

    The load is cut just before scarcity begins, or later if the cut costs more than the price and penalty.
    """
    return max(rules.scarcity_price - _BELOW_SCARCITY, cost - rules.penalty * share_due)
