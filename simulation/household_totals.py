"""The households' bills in `summary.json`."""

from typing import Any

from markets.records import Tables


def add_household_bills(agents: dict[str, dict[str, Any]], tables: Tables) -> None:
    """Add a day's bills, with and without taking part, to the summary's entry for each provider."""
    totals = tables["household_bills"].groupby("agent")[["bill", "bill_without"]].sum()
    for name, bills in totals.iterrows():
        agent = agents[str(name)]
        for column, amount in bills.items():
            agent[f"household_{column}"] = agent.get(f"household_{column}", 0.0) + float(amount)
