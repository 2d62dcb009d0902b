"""Studies on one and two workers, and their memory: `python -m benchmarks.studies`."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from benchmarks.growth import market
from benchmarks.measure import print_table
from benchmarks.processes import gridagora

# Runs, agents, days and workers.
WORK = ((16, 20, 5, 1), (16, 20, 5, 2), (16, 20, 20, 1), (16, 20, 20, 2), (20, 5, 1, 2), (200, 5, 1, 2))


def _rows() -> Iterator[tuple[Any, ...]]:
    for runs, agents, days, workers in WORK:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "scenario.yaml").write_text(yaml.safe_dump(market(agents, days)))
            (folder / "study.yaml").write_text(f"scenario: scenario.yaml\nreplications: {runs}")
            own = gridagora("study", folder / "study.yaml", "--out", folder / "out", "--workers", workers)
        yield runs, agents, days, workers, f"{own.seconds:.0f}", f"{own.peak_mb:.0f}"


if __name__ == "__main__":
    print_table(("runs", "agents", "days", "workers", "seconds", "largest process, MB"), _rows())
