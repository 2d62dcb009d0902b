"""The market's charges on consumption, which a supplier may pass on to its customers."""

from typing import Literal, get_args

#: Each stands in the ledger as its name followed by `_charge`.
Charge = Literal["capacity", "reserve", "uplift", "redispatch", "as_bid"]
ALL_CHARGES: tuple[Charge, ...] = get_args(Charge)
