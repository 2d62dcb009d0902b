"""Bring the checkpoint of an older format up to date, so that its run can go on."""

from typing import Any

from simulation.results import FORMAT_VERSION


def migrated(checkpoint: dict[str, Any]) -> dict[str, Any]:
    """Finished days stay as they were stored, and `format_1_days` says how many those are.

    They have no planned profit, so their realised one stands for it.
    """
    if checkpoint["format_version"] == FORMAT_VERSION:
        return checkpoint
    summary = checkpoint["summary"]
    summary = summary | {"format_version": FORMAT_VERSION, "format_1_days": summary["days_completed"]}
    summary["agents"] = {
        name: own | {"planned_profit": own["profit"]} for name, own in summary["agents"].items()
    }
    return checkpoint | {"format_version": FORMAT_VERSION, "summary": summary}
