"""A paper's claims beside what a study finds."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Literal

import pandas as pd

Verdict = Literal["agrees", "disagrees", "tie", "not tested"]
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Claim:
    claim: str
    """The claim, in our words."""
    paper: str
    """What the paper found, with its table or section."""
    found: str
    """What this study finds, computed from its own tables."""
    verdict: Verdict


def judge_interval(low: float, high: float) -> Verdict:
    """The verdict on a difference that lies between these ends, and is positive where the paper is right."""
    if math.isnan(low) or math.isnan(high):
        return "not tested"
    if low > _ROUNDING:
        return "agrees"
    return "disagrees" if high < -_ROUNDING else "tie"


def judge(difference: float, margin: float) -> Verdict:
    """As `judge_interval`, for a difference that the solver's gap or the noise could move by `margin`."""
    return judge_interval(difference - margin, difference + margin)


def claims_table(claims: Sequence[Claim]) -> pd.DataFrame:
    return pd.DataFrame([asdict(claim) for claim in claims])
