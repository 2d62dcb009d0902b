"""The main claims of Nasiri and others, beside the study's plans."""

import pandas as pd

from simulation.studies.claims import Claim, Verdict
from simulation.studies.price_maker.cases import TAKER, PriceMaking
from simulation.studies.price_maker.comparisons import Change, Measure, change, plans_in
from simulation.studies.price_maker.trading import market_name

_NAMES = {"cost": "the hub's cost", "mean_price": "the mean price"}


def _claim(claim: str, paper: str, buses: int, found: Change, verdict: Verdict, detail: str = "") -> Claim:
    if not found.is_known:
        return Claim(claim, paper, "The cases that it needs were not solved.", "not tested")
    return Claim(claim, paper, f"On {market_name(buses)}{detail}, {_NAMES[found.measure]} {found}.", verdict)


def _across(plans: pd.DataFrame, setting: str, measure: Measure, *cases: str) -> tuple[Change, str]:
    """From the least to the greatest value of a setting, in its sweep and these cases."""
    values = plans.loc[plans.index.str.startswith((setting, *cases)), setting]
    if values.nunique() < 2:
        return Change(measure), ""
    found = change(plans, measure, str(values.idxmin()), str(values.idxmax()))
    return found, f", between {values.min():g} and {values.max():g}"


def claims(settings: PriceMaking, all_plans: pd.DataFrame) -> list[Claim]:
    buses = settings.markets[0]
    plans = plans_in(all_plans, buses)
    making = change(plans, "mean_price", TAKER, "case 3")
    hydrogen = change(plans, "mean_price", "case 1", "case 2")
    shifting = change(plans, "mean_price", "case 2", "case 3") if settings.shiftable else Change("mean_price")
    larger_grid = change(plans_in(all_plans, 24), "mean_price", "case 1", "case 3")
    saving = change(plans, "cost", "case 1", "case 3")
    more_shifting, shares = _across(plans, "shiftable", "mean_price")
    robust_cost, gammas = _across(plans, "gamma", "cost", "case 3", "case 4")
    robust_price, _ = _across(plans, "gamma", "mean_price", "case 3", "case 4")
    return [
        _claim(
            "A hydrogen store lowers the price at the hub.",
            "On 6 buses, by $72.45/MWh, which we read as a sum over the day: $3.02 an hour (section 4.2).",
            buses, hydrogen, hydrogen.falls,
        ),
        _claim(
            "Shifting load lowers the price further.",
            "On 6 buses, by another $23.13/MWh, or $0.96 an hour (section 4.2).",
            buses, shifting, shifting.falls,
        ),
        _claim(
            "The store and shifting also lower the price on the 24-bus grid.",
            "By 3.13% (section 4.4).",
            24, larger_grid, larger_grid.falls,
        ),
        _claim(
            "The store and shifting lower the hub's cost.",
            "On 6 buses, from $193,088 to $176,944, or 8.4% (table 1).",
            buses, saving, saving.falls,
        ),
        _claim(
            "The larger the share of load that can shift, the lower the price.",
            "So figure 18 shows; the text gives no number.",
            buses, more_shifting, more_shifting.falls, shares,
        ),
        _claim(
            "A larger gamma, which counts on less wind, raises the hub's cost.",
            "By 2.15% from case 3 to case 4 (section 4.3).",
            buses, robust_cost, robust_cost.rises, gammas,
        ),
        _claim(
            "A larger gamma raises the price.",
            "By 3.12% between 0 and 1 (section 4.2).",
            buses, robust_price, robust_price.rises, gammas,
        ),
        _claim(
            "By acting as a price maker, the hub lowers the price.",
            "So it concludes (section 5), but it solves no price taker.",
            buses, making, making.falls, ", against the price-taking equilibrium",
        ),
    ]  # fmt: skip
