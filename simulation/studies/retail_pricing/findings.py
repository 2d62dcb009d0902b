"""What the retail study shows."""

import pandas as pd

from simulation.studies.kind import Findings, Frames
from simulation.studies.retail_pricing.claims import judge_claims
from simulation.studies.retail_pricing.settings import RetailCases

_MONEY = ["profit_before", "profit", "gain_over_all_spot_prices", "bill_before", "bill"]


def _source_of_load(settings: RetailCases) -> list[str]:
    if settings.history and settings.history.load:
        return []
    if settings.load_days == "synthetic":
        return ["The load of case I is the thesis's, and the other load days are synthetic."]
    return ["The load is that of the thesis's 100 homes, on days that it prints."]


def conclude(settings: RetailCases, frames: Frames) -> Findings:
    rows = frames["frontier"].sort_values(["case", "confidence"])
    base = rows[rows["confidence"] == settings.confidence[0]]
    answer = [
        f"In case {row.case}, hourly prices take the expected profit on its own scenarios from "
        f"{row.profit_before:,.2f} to {row.profit:,.2f}, and the customers' bill from "
        f"{row.bill_before:,.2f} to {row.bill:,.2f}. Over all spot prices the gain is "
        f"{row.gain_over_all_spot_prices:,.2f}."
        for row in base.itertuples()
    ]
    tables = {
        **frames,
        "cases": base,
        "frontier": rows,
        "money": base[["case", *_MONEY, "share_of_days_with_higher_bill"]],
        "risk": rows[
            ["case", "confidence", "value_at_risk", "cvar", "bound", "profit", "worst_tenth_profit"]
        ],
    }
    shown = {"money": "The cases", "risk": "By confidence level"}
    if "ramp_limits" in frames:
        tables["ramp_limits"] = frames["ramp_limits"].sort_values("ramp_limit")[
            ["ramp_limit", "cvar", "bound", *_MONEY, "status"]
        ]
        shown["ramp_limits"] = "Case I by ramp limit"
    statuses = pd.concat([frames[name]["status"] for name in ("frontier", "ramp_limits") if name in frames])
    notes = {
        "the energy tolerance binds": rows["tolerance_binds"],
        "the gap is not proven": statuses != "optimal",
    }
    return Findings(
        [*answer, *_source_of_load(settings)],
        tables,
        {"cases": base.set_index("case").to_dict("index")},
        shown,
        [f"in {int(hit.sum())} solve(s) {note}" for note, hit in notes.items() if hit.any()],
        claims=judge_claims(settings, tables),
    )
