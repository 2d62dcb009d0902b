"""What offer mitigation adds to the summary."""

from typing import Any

import numpy as np

from scenarios.competition import Mitigation
from scenarios.rows import Rows


def add_mitigation(summary: dict[str, Any], journalled: Rows, rules: Mitigation, first_minute: int) -> None:
    """`first_minute` is the start of the day. An hour counts also if the firms complied by themselves."""
    tests = journalled.columns("mitigation_tests")
    failed = np.flatnonzero(tests["failed"])
    limited = failed[np.isin(tests["agent"][failed], rules.exempt, invert=True)]
    rows = journalled.columns("mitigation")
    ahead = rows["market"] == "day_ahead"
    totals = {
        "mitigated_hours": len(np.unique((tests["time"][limited] - first_minute) // 60)),
        "mitigated_mwh": rows["mw"][ahead & (rows["part"] == "energy")].sum(),
        "restored_mwh": rows["mw"][ahead & (rows["part"] == "capacity")].sum(),
    }
    for name, amount in totals.items():
        summary[name] = summary.get(name, 0.0) + float(amount)
