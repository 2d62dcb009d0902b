"""A simulated day's results, which become tables only when they are written or read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import pyarrow as pa

from markets.ledger import Ledger
from markets.market_power import MarketPower
from markets.record_rows import add_record
from markets.records import DayRecords
from scenarios.rows import Rows
from scenarios.tables import SCHEMAS, to_pandas
from simulation.plans import Account, add_accounts

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class DayResults:
    day: date
    records: DayRecords
    ledger: Ledger
    accounts: Sequence[Account]
    market_power: MarketPower
    journalled: Rows
    """What the agents and the operators put on record."""
    warnings: Sequence[tuple[str, str]]
    """Each with the name of the agent that gave it."""

    def add_rows(self, rows: Rows) -> None:
        for record in self.records.markets.values():
            add_record(rows, record)
        self.ledger.add_rows(rows)
        self.market_power.add_rows(rows)
        add_accounts(rows, self.ledger.day, self.accounts)
        rows.extend(self.journalled)


def arrow_tables(days: Sequence[DayResults]) -> dict[str, pa.Table]:
    """Every result table for these days, with the days in their order."""
    rows = Rows()
    for day in days:
        day.add_rows(rows)
    return {name: rows.table(name) for name in SCHEMAS}


class Frames(Mapping[str, "pd.DataFrame"]):
    """A day's tables by name. Each is made when it is asked for."""

    def __init__(self, results: DayResults) -> None:
        self._rows = Rows()
        results.add_rows(self._rows)

    def __getitem__(self, name: str) -> "pd.DataFrame":
        return to_pandas(self._rows.table(name))

    def __iter__(self) -> Iterator[str]:
        return iter(SCHEMAS)

    def __len__(self) -> int:
        return len(SCHEMAS)
