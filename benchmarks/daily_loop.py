"""CPU time against the first release: `python -m benchmarks.daily_loop [days] [year] [start] [SourceData]`.

It needs a clone, from whose history the release is taken. Each command is a whole process.
"""

import shutil
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

from benchmarks.dispatch import SHAPE
from benchmarks.measure import print_table
from benchmarks.processes import ROOT, audited_run, released_tree, timed

Row = tuple[str, float, float, str]

_BATCHES = ("--set", "output.days_per_file=30")
_LAYOUTS = {
    "defaults": (),
    "30 days a file": _BATCHES,
    "30 days a file, day-ahead only": (*_BATCHES, "--set", "real_time.enabled=false"),
}
_COMMITMENT: tuple[dict[str, Any], ...] = (
    {"min_mw": 80, "no_load_cost": 300, "start_cost": 4000, "min_up_hours": 8, "ramp_up_mw_per_hour": 80},
    {"min_mw": 40, "no_load_cost": 150, "start_cost": 1000, "min_up_hours": 4, "min_down_hours": 2},
    {"min_mw": 20, "start_cost": 300, "min_up_hours": 2},
    {"fast_start": True},
)


def four_units(committed: bool = False) -> dict[str, Any]:
    """A synthetic market on one bus. With `committed`, its units have minimum outputs and start costs."""
    sizes = zip((200, 150, 100, 100), (20, 35, 55, 90), _COMMITMENT, strict=True)
    units = [
        {"name": f"unit{n}", "bus": "a", "max_mw": mw, "marginal_cost": price, **(more if committed else {})}
        for n, (mw, price, more) in enumerate(sizes)
    ]
    town = {"name": "town", "bus": "a", "mw": SHAPE, "scale": 420, "error_sd": 0.02}
    return {"start": "2030-01-07", "buses": [{"name": "a"}], "units": units, "loads": [town]}


class Bench:
    def __init__(self, folder: Path) -> None:
        self._folder, self._out = folder, folder / "run"
        self._release = released_tree(folder / "release")
        for tree in (self._release, ROOT):  # So that neither is timed compiling its source.
            timed(sys.executable, "-m", "compileall", "-q", tree)

    def _scenario(self, committed: bool = False) -> Path:
        (path := self._folder / "four.yaml").write_text(yaml.safe_dump(four_units(committed)))
        return path

    def _command(self, tree: Path, *words: Any) -> float:
        return timed(sys.executable, tree / "run.py", *words).cpu_seconds

    def _run(self, tree: Path, scenario: Any, *options: Any) -> float:
        shutil.rmtree(self._out, ignore_errors=True)
        return self._command(tree, "run", scenario, "--out", self._out, *options)

    def _a_day(self, tree: Path, scenario: Path, days: int, *options: Any) -> tuple[float, float]:
        """Milliseconds for one more day, and for its audit: the difference between a long and a short run."""
        short, long = (
            (
                self._run(tree, scenario, "--no-report", "--days", count, *options),
                self._command(tree, "check", self._out),
            )
            for count in (2, 2 + days)
        )
        return 1000 * (long[0] - short[0]) / days, 1000 * (long[1] - short[1]) / days

    def days(self) -> Iterator[Row]:
        for committed in (False, True):
            scenario, name = self._scenario(committed), "with commitment, " * committed
            old, old_audit = self._a_day(self._release, scenario, 60)
            for (layout, options), days in zip(_LAYOUTS.items(), (180, 360, 1800), strict=True):
                new, audit = self._a_day(ROOT, scenario, days // (1 + 2 * committed), *options)
                yield f"one more day, {name}{layout}", old, new, "ms"
                if not options:
                    yield f"its audit, {name}{layout}", old_audit, audit, "ms"

    def _both(self, work: Callable[[Path], float], repeats: int = 1) -> tuple[float, float]:
        old, new = zip(*((work(self._release), work(ROOT)) for _ in range(repeats)), strict=True)
        return statistics.median(old), statistics.median(new)

    def year(self) -> Iterator[Row]:
        def report(tree: Path) -> float:
            self._run(tree, self._scenario(), "--days", 365, "--no-report")
            return self._command(tree, "report", self._out)

        yield "a year's report", *self._both(report), "s"

    def start(self) -> Iterator[Row]:
        scenario = self._scenario()
        yield "a one-day run", *self._both(lambda tree: self._run(tree, scenario), 3), "s"
        yield (
            "the same, with no report",
            *self._both(lambda tree: self._run(tree, scenario, "--no-report"), 3),
            "s",
        )
        yield "`demo`", *self._both(lambda tree: self._run(tree, "demo")), "s"

    def five_minutes(self, source: str) -> Iterator[Row]:
        options = "--start", "2020-07-05", "--days", 1, "--set", "real_time.minutes=5"
        old = self._run(self._release, source, "--no-report", *options)
        new, _, in_highs = audited_run(source, *options)
        yield (
            f"RTS-GMLC at five minutes ({in_highs / new.cpu_seconds:.0%} in HiGHS)",
            old,
            new.cpu_seconds,
            "s",
        )


def _rows(wanted: list[str]) -> Iterator[tuple[str, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        parts = {"days": bench.days, "year": bench.year, "start": bench.start}
        for name in wanted or parts:
            for work, old, new, unit in parts[name]() if name in parts else bench.five_minutes(name):
                yield work, f"{old:.3g} {unit}", f"{new:.3g} {unit}", f"{old / new:.1f}"


if __name__ == "__main__":
    print_table(("work", "first release", "now", "times faster"), _rows(sys.argv[1:]))
