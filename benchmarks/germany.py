"""A German year against its prices and ASSUME: `python -m benchmarks.germany FOLDER [ASSUME_FOLDER CASE]`.

FOLDER also holds day_ahead_price.csv. ASSUME runs in the Python that GRIDAGORA_PEERS names.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import simulation
from benchmarks.measure import Measured, print_table
from benchmarks.processes import answer, gridagora, peer
from scenarios.readers.series_file import SeriesFileSource
from simulation.backcast.hours import read_history
from simulation.backcast.scores import backcast, score

SETTINGS = {"fitted": (), "unfitted": ("--set", "case.assumptions={}")}
MONTHS = {"odd": range(1, 13, 2), "even": range(2, 13, 2)}


def score_rows(name: str, run: simulation.Run, data: Path) -> Iterator[tuple[Any, ...]]:
    history = read_history(SeriesFileSource(file=("day_ahead_price.csv",)), data, run.scenario, [])
    for label, months in MONTHS.items():
        found = score(backcast(run, history, months=months).rows)
        yield (
            name,
            label,
            *(f"{found[key]:.2f}" for key in ("mae", "rmse")),
            f"{found['correlation']:.3f}",
            f"{found['bias']:+.2f}",
            f"{found['standard_deviation']:.1f} ({found['history_standard_deviation']:.1f})",
            " / ".join(str(found[f"{whose}negative_hours"]) for whose in ("", "history_", "shared_")),
        )


def output_twh(run: simulation.Run) -> pd.Series:
    """Net injections by fuel, so that exports, load and the losses of stores are negative."""
    sources = {asset.name: getattr(asset, "fuel", None) or asset.asset_type for asset in run.scenario.assets}
    totals = []
    for days in run.spans:
        rows = run.frame("dispatch", days).query("market == 'day_ahead'")
        totals.append(rows.groupby(rows["resource"].astype(str).map(sources))["injection_mw"].sum())
    return pd.concat(totals).groupby(level=0).sum() / 1e6


def _time_row(name: str, days: float, cpu_seconds: float, process: Measured) -> tuple[Any, ...]:
    return name, f"{days:.0f}", f"{cpu_seconds:.0f}", f"{cpu_seconds / days:.3f}", f"{process.peak_mb:.0f}"


def main(data: Path, assume: list[str]) -> None:
    """Our time is that of the whole process; ASSUME's leaves out its start and its reading of inputs."""
    scores: list[tuple[Any, ...]] = []
    times = []
    output = {}
    for name, options in SETTINGS.items():
        with tempfile.TemporaryDirectory() as out:
            own = gridagora("run", "germany", "--set", f"data={data}", *options, "--out", out, "--no-report")
            gridagora("check", out)
            run = simulation.open_run(out)
            times.append(_time_row(name, len(run.days), own.cpu_seconds, own))
            scores += score_rows(name, run, data)
            output[name] = output_twh(run)
    headers = "MAE", "RMSE", "correlation", "bias", "st. dev. (history)", "negative: ours / history / both"
    print_table(("run", "months", *headers), scores)
    print_table(("TWh", *output), pd.DataFrame(output).round(1).itertuples())
    if assume:
        other = peer("assume_days", *assume)
        times.append(_time_row("ASSUME", answer(other)["days"], answer(other)["cpu_seconds"], other))
    print_table(("run", "days", "CPU seconds", "for a day", "peak MB"), times)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 4):
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
