"""Who earned and who paid what, as the page and the figures show it."""

import numpy as np
import pandas as pd

from simulation.labels import bears_cost, kind_label, strategy_label
from simulation.results import Run

_MOST_PROFITS, _MOST_COSTS = 25, 5
# The first word that a ledger item holds gives its purpose.
_PURPOSES = {
    "capacity": "capacity",
    "reserve": "reserve",
    "day_ahead_energy": "day-ahead energy",
    "real_time_energy": "real-time energy",
    "production": "production cost",
    "fixed_cost": "fixed and investment cost",
    "investment_cost": "fixed and investment cost",
    "abroad": "trade abroad",
    "carbon": "carbon and support",
    "support": "carbon and support",
}


def _purpose(item: str) -> str:
    is_market = item.endswith(("_whole", "_charge", "_energy"))
    rest = "make-whole and adjustments" if is_market else "customers and contracts"
    return next((label for word, label in _PURPOSES.items() if word in item), rest)


def money_by_kind(run: Run) -> pd.DataFrame:
    """What was received: a row for each kind of agent, and a column for each purpose."""
    kinds = {name: kind_label(agent["kind"]) for name, agent in run.summary["agents"].items()}
    return run.statements().drop(columns="profit").groupby(kinds).sum().T.groupby(_purpose).sum().T


def agent_results(run: Run) -> pd.DataFrame:
    """By agent, its `profit`, or else the `cost` of a demand that pays it no tariff; each also as planned."""
    rows = []
    for name, agent in run.summary["agents"].items():
        column, sign = ("cost", -1) if bears_cost(agent) else ("profit", 1)
        rows.append(
            {
                "agent": name,
                "kind": kind_label(agent["kind"]),
                "strategy": strategy_label(agent["strategy"]),
                f"planned_{column}": sign * agent.get("planned_profit", np.nan),
                column: sign * agent["profit"],
            }
        )
    columns = ["agent", "kind", "strategy", "planned_profit", "profit", "planned_cost", "cost"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[3:], float)).set_index("agent")


def agent_totals(run: Run, energy: pd.DataFrame) -> pd.DataFrame:
    """`agent_results`, with the `energy` of each agent's resources."""
    owners = {asset.name: asset.owner for asset in run.scenario.assets}
    return agent_results(run).join(energy.groupby(owners).sum()).reset_index()


def leading_agents(run: Run) -> pd.DataFrame:
    """From the bottom of a chart up: the largest costs, and then the largest profits and losses."""
    results, parts = agent_results(run), []
    for column, most in (("cost", _MOST_COSTS), ("profit", _MOST_PROFITS)):
        amounts = results[column].dropna()
        largest = amounts[amounts.abs().nlargest(most).index].sort_values()
        parts.append(largest.to_frame("amount").assign(is_cost=column == "cost"))
    return pd.concat(parts)
