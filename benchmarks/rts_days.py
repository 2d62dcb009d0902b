"""RTS-GMLC days against Prescient: `python -m benchmarks.rts_days SourceData [START,DAYS,MINUTES]...`."""

import csv
import os
import shutil
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measure import print_table
from benchmarks.processes import answer, audited_run, peer
from scenarios.readers.rts_series import find_file

#: Prescient is stopped once it has taken this many times as long. Set GRIDAGORA_CUT_OFF to let it go on.
CUT_OFF = float(os.environ.get("GRIDAGORA_CUT_OFF", 18))
WORK = ("2020-01-26,2,60", "2020-04-02,2,60", "2020-07-05,2,60", "2020-10-12,2,60")


def _five_minute_copy(hourly: Path, target: Path) -> None:
    with hourly.open() as source, target.open("w", newline="") as file:
        rows, writer = csv.reader(source), csv.writer(file)
        writer.writerow(next(rows))
        for row in rows:
            writer.writerows([*row[:3], 12 * (int(row[3]) - 1) + step, *row[4:]] for step in range(1, 13))


def copy_for_prescient(source: Path, folder: Path) -> Path:
    """With each file where its pointer says, and day-ahead values in place of missing real-time ones."""
    copy = Path(shutil.copytree(source, folder / "SourceData"))
    with (source / "timeseries_pointers.csv").open() as file:
        pointers = {row["Data File"] for row in csv.DictReader(file)}
    for relative in pointers:
        (copy / relative).parent.resolve().mkdir(parents=True, exist_ok=True)
        if (found := find_file(source, relative)).exists():
            shutil.copyfile(found, copy / relative)
        else:
            _five_minute_copy(find_file(source, relative.replace("REAL_TIME", "DAY_AHEAD")), copy / relative)
    return copy


def _rows(source: Path, work: list[str]) -> Iterator[tuple[Any, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        data, ratios = copy_for_prescient(source, Path(folder)), []
        for start, days, minutes in (item.split(",") for item in work):
            options = "--start", start, "--days", days, "--set", f"real_time.minutes={minutes}"
            own, summary, in_highs = audited_run(source, *options)
            other = peer(
                "prescient_days",
                data,
                Path(folder) / f"{start}-{minutes}",
                start,
                days,
                minutes,
                cut_off=CUT_OFF * own.cpu_seconds,
            )
            over = "over " * (other.value is None)
            ratios.append(other.cpu_seconds / own.cpu_seconds)
            yield (
                f"{days} from {start}",
                minutes,
                f"{own.cpu_seconds:.0f}",
                f"{in_highs / own.cpu_seconds:.0%}",
                f"{own.peak_mb:.0f}",
                f"{over}{other.cpu_seconds:.0f}",
                f"{over}{other.cpu_seconds / own.cpu_seconds:.1f}",
                "" if over else f"{summary['production_cost'] / answer(other)['cost'] - 1:+.1%}",
            )
        yield "geometric mean", *[""] * 5, f"{statistics.geometric_mean(ratios):.1f}", ""


if __name__ == "__main__":
    print_table(
        ("days", "minutes", "CPU s", "in HiGHS", "peak MB", "Prescient, CPU s", "times faster", "cost"),
        _rows(Path(sys.argv[1]), sys.argv[2:] or list(WORK)),
    )
