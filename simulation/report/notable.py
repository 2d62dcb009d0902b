"""The few periods of a run that most need explaining."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from simulation.explanation import Explanation
from simulation.labels import market_label

# Differences below a cent, or a hundredth of a MW, are rounding.
_DECIMALS = 2
_BUS_PEAK = "highest price at a single bus"


@dataclass
class NotablePeriod:
    reasons: list[str]
    explanation: Explanation


def _scores(
    market: str, periods: pd.DataFrame, ahead: pd.DataFrame
) -> Iterator[tuple[str, pd.Series, float]]:
    """A reason, how much it applies in each period, and the least that is worth a mention."""
    label = market_label(market)
    yield f"highest {label} price", periods["price"], -np.inf
    if market == "day_ahead":
        yield f"lowest {label} price", -periods["price"], -np.inf
        yield "widest gap between buses", periods["highest"] - periods["lowest"], 0.0
    else:
        surprise = (periods["price"] - ahead["price"].reindex(periods.index, method="ffill")).abs()
        yield "furthest from the day-ahead price", surprise, 0.0
    yield _BUS_PEAK, periods["highest"], -np.inf
    yield f"most {label} load shed", periods["shed_mw"], 0.0
    yield f"largest {label} reserve shortage", periods["reserve_shortfall_mw"], 0.0


class NotablePeriods:
    """Of the periods that a reason fits equally, it keeps the first."""

    def __init__(self) -> None:
        self._best: dict[str, tuple[float, Explanation]] = {}
        self._highest_mean = -np.inf

    def consider(
        self, market: str, periods: pd.DataFrame, ahead: pd.DataFrame, explanations: Sequence[Explanation]
    ) -> None:
        """With a span's rows of `MarketTimeline.periods`, of this market and of the day-ahead one."""
        self._highest_mean = np.fmax(self._highest_mean, periods["price"].round(_DECIMALS).max())
        for reason, scores, least in _scores(market, periods, ahead):
            values = scores.round(_DECIMALS).fillna(-np.inf).to_numpy()
            at = int(values.argmax())
            if values[at] > (self._best[reason][0] if reason in self._best else least):
                self._best[reason] = values[at], explanations[at]

    def found(self) -> list[NotablePeriod]:
        """Each period once, with all its reasons. The peak of a bus counts if it tops every mean price."""
        periods: dict[tuple[str, datetime], NotablePeriod] = {}
        for reason, (score, explanation) in self._best.items():
            if reason == _BUS_PEAK and score <= self._highest_mean:
                continue
            key = explanation.market, explanation.time
            periods.setdefault(key, NotablePeriod([], explanation)).reasons.append(reason)
        return sorted(periods.values(), key=lambda period: period.explanation.market)
