"""The claims of Vatani's chapter 3, each judged on two auctions of one of the study's sweeps."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from simulation.studies.claims import Claim, judge
from simulation.studies.kind import Frames

# The auctions are solved exactly, so only rounding makes a tie.
_MW, _PRICE, _MONEY = 1e-3, 0.005, 1.0

#: What we find, a difference that is positive where the paper is right, and its margin.
Finding = tuple[str, float, float]


@dataclass(frozen=True)
class Change:
    """Two auctions: their rows of the table `totals`, and their prices by area."""

    before: pd.Series
    after: pd.Series
    prices_before: pd.Series
    prices_after: pd.Series

    def rise(self, *columns: str) -> float:
        return float(sum(self.after[column] - self.before[column] for column in columns))

    def span(self, *columns: str) -> str:
        before, after = (sum(row[column] for column in columns) for row in (self.before, self.after))
        return f"from {before:,.0f} to {after:,.0f}"

    @property
    def step(self) -> str:
        return f"from {self.before['multiple']:.0%} to {self.after['multiple']:.0%}"


def change_in(frames: Frames, sweep: str) -> Change | None:
    """From the least demand response to the most. Other sweeps fall from nearest the base to their lowest.

    None if the sweep failed or has only one multiple.
    """
    totals = frames["totals"].query("sweep == @sweep").drop_duplicates("multiple").sort_values("multiple")
    if len(totals) < 2:
        return None
    if sweep == "demand_response":
        before, after = totals.iloc[0], totals.iloc[-1]
    else:
        higher = totals.iloc[1:]
        before, after = higher.iloc[(higher["multiple"] - 1).abs().argmin()], totals.iloc[0]
    areas = frames["areas"].query("sweep == @sweep").drop_duplicates(["multiple", "area"])
    prices = areas.pivot(index="area", columns="multiple", values="price")
    return Change(before, after, prices[before["multiple"]], prices[after["multiple"]])


def _upgrades_are_replaced(change: Change) -> Finding:
    if max(change.before["upgrade_mw"], change.after["upgrade_mw"]) <= _MW:
        return "No upgrade clears, with or without demand response.", math.nan, 0.0
    found = f"As demand response goes {change.step}, upgrades go {change.span('upgrade_mw')} MW."
    return found, -change.rise("upgrade_mw"), _MW


def _upgrades_are_most_of_the_saving(change: Change) -> Finding:
    saving, on_upgrades = -change.rise("market_cost"), -change.rise("upgrade_cost")
    if saving <= _MONEY:
        return "The market's cost does not fall.", saving, _MONEY
    fall = f"The market's cost falls by {saving:,.0f} a day"
    if change.before["upgrade_mw"] <= _MW:
        return f"{fall}, with no upgrade to replace.", math.nan, 0.0
    return f"{fall}, of which {on_upgrades / saving + 0.0:.0%} is upgrades.", on_upgrades - saving / 2, _MONEY


def _consumers_gain(change: Change) -> Finding:
    return f"Their gain goes {change.span('consumers_gain')} a day.", change.rise("consumers_gain"), _MONEY


def _generation_falls(change: Change) -> Finding:
    return f"Generation goes {change.span('generation_mw')} MW.", -change.rise("generation_mw"), _MW


def _more_demand_is_served(change: Change) -> Finding:
    supply = "generation_mw", "demand_response_mw"
    found = (
        f"The capacity bought goes {change.span(*supply)} MW, and its value "
        f"{change.span('demand_value')} a day."
    )
    return found, change.rise(*supply), _MW


def _response_fills_in(change: Change) -> Finding:
    found = f"As generation goes {change.step}, demand response goes {change.span('demand_response_mw')} MW."
    return found, change.rise("demand_response_mw"), _MW


def _prices_rise(change: Change) -> Finding:
    rise = change.prices_after - change.prices_before
    found = (
        f"As generation goes {change.step}, prices rise in {(rise > _PRICE).sum()} of {len(rise)} areas. "
        f"The mean change is {rise.mean():+,.2f} for a MW for a day."
    )
    return found, float(rise.mean()), _PRICE


def _prices_part(change: Change) -> Finding:
    """An area is constrained if its price is above the lowest, once the transfers are cut."""
    rise = change.prices_after - change.prices_before
    constrained = change.prices_after > change.prices_after.min() + _PRICE
    if not constrained.any():
        return f"As transfers go {change.step}, no area becomes constrained.", math.nan, 0.0
    inside, outside = float(rise[constrained].mean()), float(rise[~constrained].mean())
    found = (
        f"As transfers go {change.step}, the mean price changes by {inside:+,.2f} in constrained areas "
        f"({constrained.sum()} of {len(rise)}), and by {outside:+,.2f} in the others."
    )
    return found, min(inside, -outside), _PRICE


_CLAIMS: tuple[tuple[str, str, str, Callable[[Change], Finding]], ...] = (
    (
        "Demand response replaces transmission upgrades.",
        "Upgrades cost $78.1 million a day without it, and nothing with all of it (table 3.1).",
        "demand_response",
        _upgrades_are_replaced,
    ),
    (
        "It lowers the market's cost, mainly by saving upgrades.",
        "The cost falls by $78.7 million a day, of which 99% is upgrades (table 3.1).",
        "demand_response",
        _upgrades_are_most_of_the_saving,
    ),
    (
        "Consumers gain from more demand response.",
        "Their profit rises with the demand response on offer (figure 3.5).",
        "demand_response",
        _consumers_gain,
    ),
    (
        "It lowers the net load, so less generation clears.",
        "Net load falls from 198,750 to 196,165 MW (section 3.4.1).",
        "demand_response",
        _generation_falls,
    ),
    (
        "More demand for capacity is met all the same.",
        "More is bought (figure 3.6), and its value rises from $42.7 to $43.6 million a day (table 3.1).",
        "demand_response",
        _more_demand_is_served,
    ),
    (
        "With less generation on offer, more demand response clears.",
        "It makes up for the loss until all of it has cleared (section 3.4.2).",
        "generation",
        _response_fills_in,
    ),
    (
        "With less generation on offer, prices rise.",
        "One constrained area's price rises from $112 to $193.51 (section 3.4.2).",
        "generation",
        _prices_rise,
    ),
    (
        "Lower transfer objectives raise prices where imports are constrained, and lower them elsewhere.",
        "One price rises from $113.27 to $210.70, and another falls from $112 to $97.07 (section 3.4.3).",
        "transfer_objective",
        _prices_part,
    ),
)


def claims(frames: Frames) -> list[Claim]:
    judged = []
    for claim, paper, sweep, find in _CLAIMS:
        if (change := change_in(frames, sweep)) is None:
            judged.append(Claim(claim, paper, f"It needs two results under `{sweep}`.", "not tested"))
            continue
        found, difference, margin = find(change)
        judged.append(Claim(claim, paper, found, judge(difference, margin)))
    return judged
