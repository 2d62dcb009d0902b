"""Keep a run's results in memory, as the files that a folder would hold."""

import json
from collections.abc import Sequence

from scenarios.scenario import Scenario
from simulation.day_results import DayResults, arrow_tables
from simulation.folders import json_bytes
from simulation.parquet import encode_result
from simulation.results import Run, RunInMemory, days_per_span, table_file
from simulation.summary import Summary, add_day

# Larger batches would save no more time.
_MOST_DAYS_IN_A_BATCH = 30


def _encoded(days: Sequence[DayResults]) -> dict[str, bytes]:
    tables = arrow_tables(days) if days else {}
    return {table_file(name, days[0].day): encode_result(name, rows) for name, rows in tables.items()}


class MemoryStore:
    def __init__(self, scenario: Scenario, summary: Summary) -> None:
        self._scenario = scenario
        self._summary = summary
        self._days_per_file = min(days_per_span(scenario), _MOST_DAYS_IN_A_BATCH)
        self._files: dict[str, bytes] = {}
        self._waiting: list[DayResults] = []

    def add(self, day: DayResults) -> None:
        add_day(self._summary, day, self._scenario)
        self._waiting.append(day)
        if len(self._waiting) == self._days_per_file:
            self._files |= _encoded(self._waiting)
            self._waiting = []

    def run(self) -> Run:
        """The days so far. Later days do not change it."""
        summary = json.loads(json_bytes(self._summary))
        files = self._files | _encoded(self._waiting)
        return RunInMemory(self._scenario, summary, files, self._days_per_file)
