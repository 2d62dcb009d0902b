"""The built-in studies on one worker: `python -m benchmarks.built_in_studies [NAME...]`."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import print_table
from benchmarks.processes import gridagora
from scenarios.builtin import example_files

_LIMIT_SECONDS = 180


def _rows(names: list[str]) -> Iterator[tuple[str, str, str]]:
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            seconds = gridagora("study", name, "--out", Path(folder) / "out", "--workers", 1).seconds
        yield name, f"{seconds:.0f}", f"{seconds / _LIMIT_SECONDS:.2f}"


if __name__ == "__main__":
    names = sys.argv[1:] or sorted(example_files("study"))
    print_table(("study", "seconds", "share of three minutes"), _rows(names))
