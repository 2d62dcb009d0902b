"""How often a study names a winner, or leaves a difference unmarked, where all variants are equally good.

python -m benchmarks.false_winners [TRIALS]
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd

from simulation.studies.evidence import CLEAR, SAME, judged, lead_of
from simulation.studies.intervals import interval

_CONFIDENCE = 0.95
_MEASURES = 5
Noise = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]


def _lopsided(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """The first variant alone has a large loss in one replication of ten, and makes it up in the others."""
    values = rng.normal(size=shape)
    values[:, 0] -= 30 * ((rng.random(shape[0]) < 0.1) - 0.1)
    return values


#: By replication and variant, with a mean of zero.
NOISES: dict[str, Noise] = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "unequal spreads": lambda rng, shape: rng.normal(size=shape) * np.geomspace(1, 10, shape[1]),
    "skewed alike": lambda rng, shape: rng.exponential(size=shape) - 1,
    "rare losses in one variant": _lopsided,
}


def names_winner(values: np.ndarray) -> bool:
    return lead_of(pd.DataFrame(values).rename(columns=str), {}, _CONFIDENCE).verdict in (CLEAR, SAME)


def leaves_unmarked(differences: np.ndarray) -> bool:
    """Of one table, with a column for each of its cells."""
    ends = [interval(pd.Series(column), _CONFIDENCE) for column in differences.T]
    rows = pd.DataFrame(ends, columns=["difference", "low", "high"])
    rows = rows.assign(mean=1.0, pairs=len(differences), gap_margin=0.0, verdict="")
    return bool((judged(rows, _CONFIDENCE)["verdict"] == CLEAR).any())


def main(trials: int) -> None:
    rng = np.random.default_rng(0)
    for name, noise in NOISES.items():
        for shape in ((3, 2), (5, 4), (20, 4)):
            winners = tables = 0
            for _ in range(trials):
                measures = [noise(rng, shape) for _ in range(_MEASURES)]
                winners += names_winner(measures[0])
                tables += leaves_unmarked(np.hstack([own[:, 1:] - own[:, :1] for own in measures]))
            print(
                f"{name}, {shape[0]} replications of {shape[1]} variants: a false winner in "
                f"{winners / trials:.1%}, a false unmarked difference in {tables / trials:.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
