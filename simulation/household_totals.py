"""The households' bills in `summary.json`."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def add_household_bills(agents: dict[str, dict[str, Any]], bills: Mapping[str, np.ndarray]) -> None:
    """Add a day's bills, with and without taking part, to the summary's entry for each provider."""
    for name in set(bills["agent"]):
        for column in ("bill", "bill_without"):
            total = float(bills[column][bills["agent"] == name].sum())
            agents[name][f"household_{column}"] = agents[name].get(f"household_{column}", 0.0) + total
