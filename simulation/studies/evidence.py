"""Which differences can be relied on, and whether any variant wins."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from simulation.studies.intervals import holm, p_value

LEAST_REPLICATIONS, LEAST_DAYS = 3, 5
NO_CHANGE, CLEAR = "no change", "clear"
#: The verdicts of the table `comparisons` that are marked, with their keys in `opening.MARKS`.
MARK_OF = {
    "within the solver's gap": "gap",
    "too few replications": "few",
    "alike in every replication": "same",
    "could be chance": "noise",
}
GAP, FEW, SAME, NOISE = MARK_OF
_ROUNDING = 1e-9


def _rounding(size: pd.Series | float) -> np.ndarray:
    return np.maximum(_ROUNDING * np.abs(size), 1e-6)


def judged(rows: pd.DataFrame, confidence: float) -> pd.DataFrame:
    """Rows of `paired` with a `gap_margin`, whose verdicts now allow for the number of these rows."""
    freedom = (rows["pairs"] - 1).where(rows["pairs"] > 1)
    error = (rows["high"] - rows["low"]) / 2 / stdtrit(freedom, (1 + confidence) / 2)
    size = rows["difference"].abs()
    rounding = _rounding(rows["mean"])
    is_random = error > rounding
    is_enough = rows["pairs"] >= LEAST_REPLICATIONS
    adjusted = holm((2 * stdtr(freedom, -size / error)).where(is_random & is_enough))
    cases = {
        "baseline": rows["verdict"] == "baseline",
        "no pair": size.isna(),
        NO_CHANGE: (size <= rounding) & ~is_random,
        GAP: size <= rows["gap_margin"],
        FEW: ~is_enough,
        SAME: ~is_random,
        NOISE: adjusted > 1 - confidence,
    }
    verdicts = np.select(list(cases.values()), list(cases), CLEAR)
    return rows.drop(columns="verdict").assign(adjusted_p=adjusted, verdict=verdicts)


@dataclass(frozen=True)
class Lead:
    """`best` has the highest mean. The `verdict` is on its lead over `rival`.

    That is the nearest variant which it is not shown to beat, or else the nearest of all.
    """

    best: str
    rival: str
    amount: float
    verdict: str


def _verdict_on(leads: np.ndarray, size: float, margin: float, level: float) -> str:
    if len(leads) and np.abs(leads).max() <= _rounding(size):
        return NO_CHANGE
    if len(leads) and abs(leads.mean()) <= margin:
        return GAP
    if len(leads) < LEAST_REPLICATIONS:
        return FEW
    if leads.mean() > 0 and np.ptp(leads) <= _rounding(size):
        return SAME
    return CLEAR if leads.mean() > 0 and p_value(leads) / 2 <= level else NOISE


def lead_of(values: pd.DataFrame, gaps: Mapping[str, float], confidence: float) -> Lead:
    """`values` has a row for each replication and a column for each of two or more variants.

    The best must beat every other in a one-sided paired test, at 1 - `confidence` over the number of
    variants. A variant that has an equal or a better one passes with at most that chance, so the chance
    that any such variant wins is at most 1 - `confidence`.
    """
    above_mean = values.sub(values.mean(axis=1), axis=0).mean()
    best, *others = above_mean.sort_values(ascending=False, kind="stable").index
    level = (1 - confidence) / values.shape[1]
    found = []
    for rival in others:
        leads = (values[best] - values[rival]).dropna().to_numpy()
        margin = max(gaps.get(best, 0.0), gaps.get(rival, 0.0))
        verdict = _verdict_on(leads, values[best].mean(), margin, level)
        found.append(Lead(best, rival, float(leads.mean()) if len(leads) else np.nan, verdict))
    doubtful = [lead for lead in found if lead.verdict not in (CLEAR, SAME)]
    return [*doubtful, *(lead for lead in found if lead.verdict == SAME), *found][0]
