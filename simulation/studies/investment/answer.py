"""The sentences and the small table with which an investment study opens."""

import numpy as np
import pandas as pd

from simulation.studies.investment.accounts import MEASURES
from simulation.studies.investment.comparison import cheapest
from simulation.studies.kind import Frames
from simulation.studies.opening import Opening, short_number

_COLUMNS = {
    "loss_of_load_hours": "Loss of load",
    "unserved_mwh": "Unserved energy",
    "energy_price": "Energy price",
    "consumer_cost": "Consumer cost",
    "system_cost": "System cost",
}
_MOST_TOLD = 4


def _span(judged: pd.DataFrame) -> str:
    first, last = judged["year"].min(), judged["year"].max()
    return f"in {last}" if first == last else f"from {first} to {last}"


def _joined(names: list[str]) -> str:
    quoted = [f"'{name}'" for name in names[:_MOST_TOLD]]
    if len(names) > _MOST_TOLD:
        quoted.append(f"{len(names) - _MOST_TOLD} more")
    return " and ".join(filter(None, [", ".join(quoted[:-1]), quoted[-1]]))


def _is_certain(row: pd.Series) -> bool:
    return bool(row["low"] > 0 or row["high"] < 0) and abs(row["difference"]) > 1e-9 * abs(row["mean"])


def _verdict(judged: pd.DataFrame, confidence: float) -> str:
    variants, span = list(judged["variant"].unique()), _span(judged)
    if len(variants) == 1:
        hours = short_number(judged["loss_of_load_hours"].mean())
        return f"With '{variants[0]}', load is shed in {hours} hours a year {span}."
    if judged["draw"].nunique() < 2:
        return "One draw a year gives no interval, so no variant can be named the cheapest; set more `draws`."
    best = cheapest(judged, confidence)
    if len(best) == 1:
        return f"{_joined(best)} has the lowest system cost {span}, counting the load that is shed."
    if len(best) == len(variants):
        return f"The draws cannot tell which variant has the lowest system cost {span}."
    dearer = [name for name in variants if name not in best]
    return (
        f"The draws cannot tell {_joined(best)} apart in system cost {span}, but {_joined(dearer)} "
        f"{'costs' if len(dearer) == 1 else 'cost'} more."
    )


def _change(row: pd.Series, subject: str, unit: str) -> str:
    if not _is_certain(row):
        return f"{subject} cannot be told apart"
    direction = "higher" if row["difference"] > 0 else "lower"
    return f"{subject} is {short_number(abs(row['difference']))} {unit} {direction}"


def answer(
    judged: pd.DataFrame, tables: Frames, baseline: str, currency: str, confidence: float
) -> list[str]:
    if judged.empty:
        return ["No variant has reached its last year, so there is no answer."]
    sentences = [_verdict(judged, confidence)]
    paired = tables["comparison"].dropna(subset="low").groupby("variant", sort=False)
    for variant, own in list(paired)[:_MOST_TOLD]:
        rows = {row["measure"]: row for _, row in own.iterrows()}
        sentences.append(
            f"With '{variant}' in place of '{baseline}', "
            f"{_change(rows['loss_of_load_hours'], 'loss of load', 'hours a year')}, "
            f"{_change(rows['consumer_cost'], 'what consumers pay', f'{currency} a year')}, and "
            f"{_change(rows['system_cost'], 'system cost', f'{currency} a year')}."
        )
    return sentences


def opening(judged: pd.DataFrame, tables: Frames, baseline: str, currency: str, confidence: float) -> Opening:
    cells, prices = [], tables["capacity_prices"]
    prices = prices[prices["year"] >= judged["year"].min()]
    for variant, own in tables["comparison"].groupby("variant", sort=False):
        rows = {row["measure"]: row for _, row in own.iterrows()}
        for measure, label in _COLUMNS.items():
            row, unit = rows[measure], MEASURES[measure].replace("$", currency)
            cells.append(
                {
                    "row": variant,
                    "column": f"{label} ({unit})",
                    "value": row["mean"],
                    "low": row["mean_low"],
                    "high": row["mean_high"],
                }
            )
            if measure == "energy_price" and len(prices):
                # The first area is the whole system.
                price = prices[prices["variant"] == variant].groupby("year")["price"].first().mean()
                column = f"Capacity price ({currency}/MW-day)"
                cells.append({"row": variant, "column": column, "value": price})
        if not np.isnan((row := rows["system_cost"])["difference"]):
            mark = "few" if np.isnan(row["low"]) else "noise"
            cells.append(
                {
                    "row": variant,
                    "column": f"Against '{baseline}' ({currency})",
                    "value": row["difference"],
                    "low": row["low"],
                    "high": row["high"],
                    "change": True,
                    "mark": "" if _is_certain(row) else mark,
                }
            )
    note = (
        f"Means for a year {_span(judged)}, with {confidence:.0%} intervals. Consumers pay for energy and "
        "capacity. System cost is that of building, keeping and running all plants, of carbon, and of the "
        "load that is shed; payments between market participants are not in it."
    )
    return Opening(pd.DataFrame(cells), note=note)
