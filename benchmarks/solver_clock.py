"""The `gridagora` command, which also prints the seconds that it spent inside HiGHS."""

import json
import time
from typing import Any

from optimization import solver
from simulation.cli import main

spent, run_highs = {"highs": 0.0}, solver._run


def clocked(highs: Any) -> None:
    began = time.perf_counter()
    run_highs(highs)
    spent["highs"] += time.perf_counter() - began


if __name__ == "__main__":
    solver._run = clocked
    try:
        main()
    finally:
        print(json.dumps(spent))
