"""The sentences and the small tables with which an investment study opens."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from simulation.labels import joined
from simulation.studies.investment.accounts import COST_PARTS, GAINS, MEASURES
from simulation.studies.investment.comparison import cheapest, difference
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
# Of a year's money.
_ROUNDING = 1.0


def _span(judged: pd.DataFrame) -> str:
    first, last = judged["year"].min(), judged["year"].max()
    return f"in {last}" if first == last else f"from {first} to {last}"


def _quoted(names: list[str]) -> str:
    quoted = [f"'{name}'" for name in names[:_MOST_TOLD]]
    if len(names) > _MOST_TOLD:
        quoted.append(f"{len(names) - _MOST_TOLD} more")
    return joined(quoted)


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
        return f"{_quoted(best)} has the lowest system cost {span}, counting the load that is shed."
    if len(best) == len(variants):
        return f"The draws cannot tell which variant has the lowest system cost {span}."
    dearer = [name for name in variants if name not in best]
    return (
        f"The draws cannot tell {_quoted(best)} apart in system cost {span}, but {_quoted(dearer)} "
        f"{'costs' if len(dearer) == 1 else 'cost'} more."
    )


def _changes(rows: Mapping[str, pd.Series], currency: str) -> str:
    told = {
        "loss_of_load_hours": ("loss of load", "hours"),
        "consumer_cost": ("consumer cost", currency),
        "system_cost": ("system cost", currency),
    }
    clauses, unclear = [], []
    for measure, (subject, unit) in told.items():
        change = rows[measure]["difference"]
        if _is_certain(rows[measure]):
            direction = "higher" if change > 0 else "lower"
            clauses.append(f"{subject} is {short_number(abs(change))} {unit} a year {direction}")
        else:
            unclear.append(subject)
    if unclear:
        clauses.append(f"the draws show no clear change in {joined(unclear, 'or')}")
    return joined(clauses)


def answer(
    judged: pd.DataFrame, tables: Frames, baseline: str, currency: str, confidence: float
) -> list[str]:
    if judged.empty:
        return ["No variant has reached its last year, so there is no answer."]
    sentences = [_verdict(judged, confidence)]
    paired = tables["comparison"].dropna(subset="low").groupby("variant", sort=False)
    for variant, own in list(paired)[:_MOST_TOLD]:
        rows = {row["measure"]: row for _, row in own.iterrows()}
        sentences.append(f"With '{variant}' in place of '{baseline}', {_changes(rows, currency)}.")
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
    intervals = f", with {confidence:.0%} intervals" if judged["draw"].nunique() > 1 else ""
    note = (
        f"Means for a year {_span(judged)}{intervals}. Consumers pay for energy and "
        "capacity. System cost is that of building, keeping and running all plants, of carbon, and of the "
        "load that is shed; payments between market participants are not in it."
    )
    return Opening(pd.DataFrame(cells), note=note)


def _gains(
    judged: pd.DataFrame, baseline: str, columns: Mapping[str, tuple[str, int]], confidence: float
) -> pd.DataFrame:
    """`columns` has each one's label, and the sign that makes it a gain. One with no change is left out."""
    by_variant = {
        name: own.set_index(["year", "draw"]) for name, own in judged.groupby("variant", sort=False)
    }
    base, cells = by_variant.pop(baseline), []
    for variant, own in by_variant.items():
        for column, (label, sign) in columns.items():
            gain, half = difference(sign * own[column], sign * base[column], confidence)
            cells.append(
                {"row": variant, "column": label, "value": gain, "low": gain - half, "high": gain + half}
            )
    rows = pd.DataFrame(cells).assign(change=True)
    rows["mark"] = np.where((rows["low"] < 0) & (rows["high"] > 0), "noise", "")
    return rows[rows["value"].abs().groupby(rows["column"]).transform("max") > _ROUNDING]


def welfare_account(
    judged: pd.DataFrame, baseline: str, currency: str, confidence: float
) -> dict[str, Opening]:
    """Drawn up twice: from the ledgers by party, and from what is used up."""
    variants = set(judged["variant"])
    if baseline not in variants or len(variants) == 1:
        return {}
    total = {"system_cost": ("Welfare", -1)}
    by_party = {column: (label, 1) for column, label in GAINS.items()}
    by_party |= {"emissions_cost": ("Avoided emissions", -1)} | total
    by_cost = {column: (label, -1) for column, label in COST_PARTS.items()} | total
    against = f"against '{baseline}', in {currency} a year {_span(judged)}."
    tables = {
        "account_by_party": Opening(
            _gains(judged, baseline, by_party, confidence),
            note=f"Gains {against} Consumers bear the load that is shed. Welfare is system cost saved.",
            title="Welfare account: who gains and who pays",
        ),
        "account_by_cost": Opening(
            _gains(judged, baseline, by_cost, confidence),
            note=f"Costs saved {against}",
            title="Welfare account: what is saved",
        ),
    }
    return {name: table for name, table in tables.items() if len(table.rows)}
