"""The `gridagora` command, which also prints the CPU seconds that it spent inside HiGHS."""

import json
import time
from typing import Any

from optimization import solver
from simulation.cli import main

spent, run_highs = {"highs": 0.0}, solver._run


def clocked(highs: Any) -> None:
    began = time.process_time()
    run_highs(highs)
    spent["highs"] += time.process_time() - began


if __name__ == "__main__":
    solver._run = clocked
    try:
        main()
    finally:
        print(json.dumps(spent))
