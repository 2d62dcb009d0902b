"""Each model alone: one function from assets and prices to a `Result`, with no simulation around it.

Assets and strategies are written as in a scenario, and are checked in the same way. `prices` is a pandas
Series with times, or a list of hourly values, and the frames of the result have the same index.
`scenario` is a loaded scenario whose rows you pass, or a dict. It lends its `series`, `scarcity`, `seed` and
`timezone`, and the `carbon_price` and `fuel_prices` of its `policy`. Bad input raises InputError, and a model
without an answer raises RunError. [Each model alone](python-models.md) has the rules and the limits.

>>> import pandas as pd
>>> from gridagora import models
"""

from gridagora.models._capacity_auction import capacity_auction
from gridagora.models._energy_auction import energy_auction
from gridagora.models._genco import genco
from gridagora.models._households import households
from gridagora.models._hub import hub
from gridagora.models._result import Result
from gridagora.models._retail_pricing import retail_pricing
from gridagora.models._stochastic_clearing import stochastic_clearing
from gridagora.models._virtual_plant import virtual_plant

__all__ = [
    "Result",
    "capacity_auction",
    "energy_auction",
    "genco",
    "households",
    "hub",
    "retail_pricing",
    "stochastic_clearing",
    "virtual_plant",
]
