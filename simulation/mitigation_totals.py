"""What offer mitigation adds to the summary."""

from typing import Any

import numpy as np

from scenarios.rows import Rows


def add_mitigation(summary: dict[str, Any], journalled: Rows, first_minute: int) -> None:
    """`first_minute` is the start of the day."""
    rows = journalled.columns("mitigation")
    ahead = rows["market"] == "day_ahead"
    totals = {
        "mitigated_hours": len(np.unique((rows["time"] - first_minute) // 60)),
        "mitigated_mwh": rows["mw"][ahead & (rows["part"] == "energy")].sum(),
        "restored_mwh": rows["mw"][ahead & (rows["part"] == "capacity")].sum(),
    }
    for name, amount in totals.items():
        summary[name] = summary.get(name, 0.0) + float(amount)
