"""Capacity auctions of 30 areas, from files to result: `python -m benchmarks.capacity`."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import markets.capacity.flat  # noqa: F401  Imports are not to be timed.
from benchmarks.measure import measure, print_table
from simulation.capacity_auction import clear_files

AREAS, NEED_MW = 30, 5000.0


def _write(folder: Path, blocks: int, nested: bool) -> tuple[Path, Path]:
    rng, names = np.random.default_rng(0), [f"a{index}" for index in range(AREAS)]
    parents, need = [None, *(int(rng.integers(index)) for index in range(1, AREAS))], np.full(AREAS, NEED_MW)
    for child in range(AREAS - 1, 0, -1) if nested else ():
        need[parents[child]] += need[child]
    areas = {"area": names, "parent": [None if p is None or not nested else names[p] for p in parents]}
    limits = {"cetl_mw": rng.uniform(0, 600, AREAS), "ceto_mw": rng.uniform(-300, 700, AREAS)}
    pd.DataFrame({**areas, **limits, "requirement_mw": need, "net_cone": 300}).to_csv(
        folder / "a.csv", index=False
    )
    area = rng.integers(AREAS, size=blocks)
    kind = np.where(
        area > 0,
        rng.choice(["generation", "demand_response", "upgrade"], blocks, p=[0.9, 0.07, 0.03]),
        "generation",
    )
    sizes = rng.uniform(0, 2.8, blocks) * AREAS * NEED_MW / blocks
    offers = {"name": np.arange(blocks), "area": np.array(names)[area], "kind": kind, "mw": sizes}
    pd.DataFrame({**offers, "price": rng.uniform(0, 300, blocks).round(2)}).to_csv(
        folder / "o.csv", index=False
    )
    return folder / "a.csv", folder / "o.csv"


def work(areas: Path, offers: Path, rules: Any) -> None:
    clear_files(areas, offers, rules)


def _rows() -> Iterator[tuple[Any, ...]]:
    for rules in ("nested", "flat"):
        with tempfile.TemporaryDirectory() as folder:
            small, large = (
                measure(work, *_write(Path(folder), n, rules == "nested"), rules) for n in (10_000, 100_000)
            )
        yield (
            rules,
            f"{small.seconds:.2f}",
            f"{large.seconds:.2f}",
            f"{large.seconds / small.seconds:.1f}",
            f"{large.peak_mb:.0f}",
        )


if __name__ == "__main__":
    print_table(("rules", "10,000 blocks, seconds", "100,000 blocks", "ratio", "peak MB"), _rows())
