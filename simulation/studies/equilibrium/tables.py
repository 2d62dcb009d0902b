"""The study's tables, from the frames of its tasks."""

import math

import pandas as pd

from simulation.studies.kind import Frames
from simulation.studies.ownership import regrouped

KEY = ["variant", "day"]
AT_REST = ("equilibrium", "rest")
_SUMMED = ("consumer_cost", "production_cost", "welfare", "unserved_mwh", "emissions_t")
_NO_PRICE = 1e-6


def lerner_index(price: pd.Series, price_at_cost: pd.Series) -> pd.Series:
    """The share of the price that is mark-up. It has no meaning, and is NaN, at a price of zero or below."""
    return ((price - price_at_cost) / price).where(price > _NO_PRICE)


def outcomes(frames: Frames) -> pd.DataFrame:
    """A row for each variant and day."""
    firms, turns = frames["firms"], frames["turns"]
    by_day = firms.groupby(KEY, sort=False)
    largest = firms.loc[by_day["gain_left"].idxmax()].set_index(KEY)
    swinging = turns[turns["in_range"]].groupby(KEY)
    whole = frames["measures"].query("agent == ''").set_index([*KEY, "measure"])
    price, welfare = (whole.xs(name, level="measure") for name in ("day_ahead_price", "welfare"))
    rows = frames["endings"].set_index(KEY)[["ending"]]
    return rows.assign(
        rounds=turns.groupby(KEY)["round"].max(),
        firm=largest["firm"],
        gain_left=largest["gain_left"],
        gain_share=largest["gain_share"],
        gain_at_most=by_day["gain_at_most"].agg(lambda limits: limits.max(skipna=False)),
        proven=by_day["proven"].all(),
        gap_amount=by_day["gap_amount"].max(),
        price=price["value"],
        lowest_price=swinging["price"].min(),
        highest_price=swinging["price"].max(),
        price_at_cost=price["at_cost"],
        lerner_index=lerner_index(price["value"], price["at_cost"]),
        welfare_change=welfare["value"] - welfare["at_cost"],
    ).reset_index()


def firm_days(frames: Frames) -> pd.DataFrame:
    swings = frames["turns"].query("in_range").groupby([*KEY, "firm"])["profit"]
    return frames["firms"].join(swings.agg(lowest_profit="min", highest_profit="max"), on=[*KEY, "firm"])


def common_days(frames: Frames) -> Frames:
    """Only the days that every variant has, so that a task that failed does not show as a difference."""
    counts = frames["endings"].groupby("day").size()
    days = counts.index[counts == frames["endings"]["variant"].nunique()]
    return {name: rows[rows["day"].isin(days)] for name, rows in frames.items()}


def totals(frames: Frames) -> pd.DataFrame:
    """A row for each variant, over its days."""
    hours, measures = frames["hours"], frames["measures"]
    rows = frames["endings"].groupby("variant", sort=False)["ending"].agg(days="size")
    rows["days_at_rest"] = (
        frames["endings"]["ending"].isin(AT_REST).groupby(frames["endings"]["variant"]).sum()
    )
    for suffix in ("", "_at_cost"):
        mwh = hours[f"mwh{suffix}"]
        value = (mwh * hours[f"price{suffix}"]).groupby(hours["variant"]).sum()
        rows[f"price{suffix}"] = value / mwh.groupby(hours["variant"]).sum()
    rows["lerner_index"] = lerner_index(rows["price"], rows["price_at_cost"])
    for name in _SUMMED:
        sums = measures[measures["measure"] == name].groupby("variant")[["value", "at_cost"]].sum()
        rows[name] = sums["value"]
        rows[f"{name}_at_cost"] = sums["at_cost"]
    return rows.reset_index()


def against_cost(whole: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {"variant": row["variant"], "measure": name, "value": row[name], "at_cost": row[f"{name}_at_cost"]}
        for _, row in whole.iterrows()
        for name in ("price", *_SUMMED)
    ]
    table = pd.DataFrame(rows, columns=["variant", "measure", "value", "at_cost"])
    return table.assign(change=table["value"] - table["at_cost"])


def profit_differences(frames: Frames, baseline: str) -> pd.DataFrame:
    """Firms that have passed plants between them count as one, so a merged firm stands against its parts."""
    profit = frames["measures"].query("measure == 'profit'").groupby(["variant", "agent"])["value"].sum()
    owners = {
        variant: dict(zip(own["asset"], own["agent"], strict=True))
        for variant, own in frames["owners"].groupby("variant", sort=False)
    }
    before, rows = owners.pop(baseline), []
    for variant, after in owners.items():
        groups = list(regrouped(before, after).values())
        alone = {*before.values(), *after.values()}.difference(*groups)
        for group in [*groups, *([name] for name in sorted(alone))]:
            firms = [name for name in group if name in after.values()]
            parts = [name for name in group if name in before.values()]
            rows.append(
                {
                    "variant": variant,
                    "firm": " + ".join(firms),
                    "in_baseline": " + ".join(parts),
                    "profit": math.fsum(profit[variant, name] for name in firms),
                    "baseline_profit": math.fsum(profit[baseline, name] for name in parts),
                }
            )
    table = pd.DataFrame(rows)
    return table.assign(difference=table["profit"] - table["baseline_profit"])
