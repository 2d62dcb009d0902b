"""A simulated day's results, which become tables only when they are written or read."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from markets.records import Tables
from scenarios.tables import SCHEMAS


@dataclass(frozen=True, eq=False)
class DayResults:
    day: date
    tables: Tables


def arrow_tables(days: Sequence[DayResults]) -> dict[str, pa.Table]:
    """Every result table for these days, with the days in their order."""
    return {
        name: pa.concat_tables(
            pa.Table.from_pandas(day.tables[name], schema, preserve_index=False, nthreads=1) for day in days
        ).replace_schema_metadata()
        for name, schema in SCHEMAS.items()
    }
