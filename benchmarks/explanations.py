"""The share of each run's mean prices that `explain` traces to stored offers, and the time that it takes.

python -m benchmarks.explanations RUN...
"""

import sys
import time
from collections import Counter
from collections.abc import Iterator

from benchmarks.measure import print_table
from simulation.explanation import Explanation, explain_days
from simulation.results import open_run

OUTCOMES = ("complete", "in part", "unexplained")


def outcome(found: Explanation) -> str:
    if found.complete:
        return "complete"
    return "in part" if found.terms else "unexplained"


def rows(folders: list[str]) -> Iterator[list[str]]:
    for folder in folders:
        run = open_run(folder)
        for market in run.markets:
            began = time.process_time()
            counts = Counter(map(outcome, explain_days(run, market=market)))
            periods, seconds = counts.total(), time.process_time() - began
            shares = [f"{counts[name] / periods:.1%}" for name in OUTCOMES]
            yield [folder, market, f"{periods:,}", *shares, f"{1000 * seconds / periods:.1f}"]


if __name__ == "__main__":
    print_table(["run", "market", "periods", *OUTCOMES, "CPU ms a period"], rows(sys.argv[1:]))
