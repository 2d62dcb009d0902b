"""What the judged years say of each variant, and how far a sample of days is from all of them."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simulation.studies.intervals import interval
from simulation.studies.investment.accounts import MEASURES

_CHECKED = (
    "production_cost",
    "system_cost",
    "energy_price",
    "emissions_t",
    "loss_of_load_hours",
    "unserved_mwh",
)


def mean_over_years(values: pd.Series, confidence: float) -> tuple[float, float]:
    """The mean of values by year and draw, and the half-width of its interval for the fleets as they are."""
    by_year = values.groupby("year")
    years, draws = by_year.ngroups, len(values) // by_year.ngroups
    if draws < 2:
        return values.mean(), np.nan
    variances = by_year.var() / draws
    if not variances.any():
        return values.mean(), 0.0
    freedom = (draws - 1) * variances.sum() ** 2 / (variances**2).sum()  # Welch and Satterthwaite's.
    return values.mean(), float(stdtrit(freedom, (1 + confidence) / 2) * np.sqrt(variances.sum()) / years)


def difference(one: pd.Series, other: pd.Series, confidence: float) -> tuple[float, float]:
    """Of paired values by year and draw, with the half-width of its interval.

    Fleets swing as whole plants come and go, so the interval is at least that which the years' means give.
    """
    change, half = mean_over_years(one - other, confidence)
    _, low, high = interval((one - other).groupby("year").mean(), confidence)
    return change, half if np.isnan(half) else float(np.fmax(half, (high - low) / 2))


def compared(judged: pd.DataFrame, baseline: str, confidence: float) -> pd.DataFrame:
    """By variant and measure: the mean of the judged years, and its difference from the baseline's."""
    by_variant = {
        name: own.set_index(["year", "draw"]) for name, own in judged.groupby("variant", sort=False)
    }
    rows = []
    for variant, own in by_variant.items():
        for measure in MEASURES:
            mean, spread = mean_over_years(own[measure], confidence)
            change, half = np.nan, np.nan
            if variant != baseline and baseline in by_variant:
                change, half = difference(own[measure], by_variant[baseline][measure], confidence)
            rows.append(
                {
                    "variant": variant,
                    "measure": measure,
                    "mean": mean,
                    "mean_low": mean - spread,
                    "mean_high": mean + spread,
                    "difference": change,
                    "low": change - half,
                    "high": change + half,
                }
            )
    return pd.DataFrame(rows)


def cheapest(judged: pd.DataFrame, confidence: float) -> list[str]:
    """The variants that no other beats in system cost, cheapest first, allowing for the number of pairs."""
    costs = {
        str(name): own.set_index(["year", "draw"])["system_cost"]
        for name, own in judged.groupby("variant", sort=False)
    }
    ranked = sorted(costs, key=lambda name: costs[name].mean())
    pairs = list(combinations(ranked, 2))
    beaten = set()
    for cheaper, dearer in pairs:
        change, half = difference(costs[dearer], costs[cheaper], 1 - (1 - confidence) / len(pairs))
        if change > half + 1e-9 * abs(costs[cheaper].mean()):
            beaten.add(dearer)
    return [name for name in ranked if name not in beaten]


def _checked(draws: pd.DataFrame, plants: pd.DataFrame) -> pd.Series:
    """By variant, measure and draw."""
    sums = plants.groupby(["variant", "technology", "draw"], sort=False)[["margin", "mw"]].sum()
    margins = (sums["margin"] / sums["mw"]).rename(lambda name: f"margin of {name} per MW", level=1)
    whole = draws.melt(["variant", "draw"], list(_CHECKED), "measure").set_index(
        ["variant", "measure", "draw"]
    )
    return pd.concat([whole["value"], margins.rename_axis(whole.index.names)])


def sample_error(
    sampled: tuple[pd.DataFrame, pd.DataFrame], full: tuple[pd.DataFrame, pd.DataFrame], confidence: float
) -> pd.DataFrame:
    """Each pair has one year's measures by draw, and its plants' accounts. The interval is Welch's."""
    on_sample, on_all = (
        _checked(*one).groupby(["variant", "measure"], sort=False) for one in (sampled, full)
    )
    rows = pd.DataFrame({"all_days": on_all.mean()})
    rows["sample"] = on_sample.mean()
    rows["error"] = rows["sample"] - rows["all_days"]
    variance = on_sample.sem() ** 2 + on_all.sem() ** 2
    freedom = variance**2 / sum(one.sem() ** 4 / (one.size() - 1) for one in (on_sample, on_all))
    half = (stdtrit(freedom, (1 + confidence) / 2) * np.sqrt(variance)).mask(variance == 0, 0.0)
    rows["low"] = rows["error"] - half
    rows["high"] = rows["error"] + half
    rows["error_percent"] = 100 * rows["error"] / rows["all_days"].abs().replace(0.0, np.nan)
    return rows.reset_index().sort_values("variant", kind="stable", ignore_index=True)
