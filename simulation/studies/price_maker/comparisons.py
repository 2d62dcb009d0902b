"""Two plans side by side, and how far the solver's gap could move their difference."""

import math
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from agents.bidding.curves import TICK
from simulation.studies.claims import Verdict, judge

Measure = Literal["cost", "mean_price"]


@dataclass(frozen=True)
class Change:
    """A measure in two cases. Its figures are NaN if either was not solved."""

    measure: Measure
    before: float = math.nan
    after: float = math.nan
    margin: float = math.nan

    @property
    def is_known(self) -> bool:
        return not math.isnan(self.margin)

    @property
    def fall(self) -> float:
        return self.before - self.after

    @property
    def falls(self) -> Verdict:
        return judge(self.fall, self.margin)

    @property
    def rises(self) -> Verdict:
        return judge(-self.fall, self.margin)

    def show(self, value: float) -> str:
        return f"{value:,.0f}" if self.measure == "cost" else f"{value:,.2f}"

    def __str__(self) -> str:
        """Such as 'falls from 25.27 to 23.33 (7.6%)'."""
        before, after = self.show(self.before), self.show(self.after)
        if self.falls == "tie":
            return f"is {before} against {after}, a tie within the margin of {self.show(self.margin)}"
        share = f" ({abs(self.fall) / self.before:.1%})" if min(self.before, self.after) > 0 else ""
        return f"{'falls' if self.fall > 0 else 'rises'} from {before} to {after}{share}"


def change(plans: pd.DataFrame, measure: Measure, before: str, after: str) -> Change:
    """`plans` are those of one market, by case.

    The margin of a cost is the sum of the two plans' gaps. No gap bounds a price, so its margin is the change
    in price that would be worth as much on the hub's trade.
    """
    if not {before, after} <= set(plans.index):
        return Change(measure)
    pair = plans.loc[[before, after]]
    margin = (pair["expected_cost"] - pair["bound"]).clip(lower=0).sum()
    if measure == "mean_price":
        margin /= max(pair["traded_mwh"].mean(), 1.0)
    first, second = pair[measure]
    return Change(measure, first, second, max(margin, TICK))


def plans_in(plans: pd.DataFrame, buses: int) -> pd.DataFrame:
    """One market's, by case."""
    return plans[plans["buses"] == buses].set_index("case")
