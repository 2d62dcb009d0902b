"""Support for renewable plants, paid by the government on what they deliver."""

from collections.abc import Mapping

import numpy as np

from markets.ledger import GOVERNMENT, Ledger
from markets.records import DayRecords, Record
from scenarios.policy import Support


def top_up(support: Support | None, day_ahead_price: np.ndarray) -> np.ndarray:
    """What a MWh earns beside its market price."""
    if support is None or support.kind == "premium":
        return np.full(len(day_ahead_price), support.price if support else 0.0)
    return support.price - np.maximum(day_ahead_price, 0)


def earned_support(records: DayRecords, record: Record, plant: str, support: Support) -> float:
    """On what a plant gave in one market's schedule."""
    row = record.roster.row[plant]
    mwh = record.injection_mw[row].reshape(records.day_ahead.horizon.periods, -1).sum(axis=1) * record.hours
    return float(mwh @ top_up(support, records.day_ahead.resource_price[row]))


def pay_support(ledger: Ledger, records: DayRecords, support: Mapping[str, Support]) -> None:
    roster = records.delivered.roster
    for plant in sorted(support):
        amount = earned_support(records, records.delivered, plant, support[plant])
        ledger.post("renewable_support", plant, GOVERNMENT, roster.owners[roster.row[plant]], amount)
