"""What a study keeps of each run."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import pandas as pd

from optimization.cvar import cvar
from simulation.mean_price import mean_prices
from simulation.results import Run, actual_minutes
from simulation.studies.unbilled import actual_rows, forgone_demand, link_cost

_FROM_SUMMARY = {
    "consumer_cost": "consumer_payment",
    "uplift": "make_whole_payment",
    **{
        name: name
        for name in (
            "production_cost",
            "emissions_t",
            "unserved_mwh",
            "redispatch_cost",
            "lost_opportunity_cost",
            "carbon_revenue",
            "renewable_support",
            "congestion_rent",
            "mean_hhi",
            "pivotal_hours",
        )
    },
}
_RISK_CONFIDENCE = 0.9


def measured_spans(run: Run, summary: Mapping[str, Any]) -> list[list[date]]:
    """The run's last days, as many as this summary counts."""
    first = run.days[-summary["days_completed"]]
    return [[day for day in span if day >= first] for span in run.spans if span[-1] >= first]


def _totals(run: Run, days: list[date]) -> dict[str, float]:
    plants = [plant.name for plant in run.scenario.renewables]
    steps = actual_rows(run, "bid_steps", days)
    figures = {"unbilled": forgone_demand(run, days, steps) + link_cost(run, days), "curtailment_mwh": 0.0}
    if plants:
        steps, dispatch = (
            rows[rows["resource"].isin(plants)] for rows in (steps, actual_rows(run, "dispatch", days))
        )
        left_mw = (steps["mw"] - steps["cleared_mw"]).sum() + dispatch["curtailed_mw"].sum()
        figures["curtailment_mwh"] = left_mw * actual_minutes(run.scenario) / 60
    return figures


def measure_run(run: Run, totals: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Rows of `measure`, `agent` (empty for the whole market) and `value`. docs/studies.md defines each.

    `totals` is a summary of the run's last days alone. Only those are then measured.
    """
    summary = totals or run.summary
    spans = measured_spans(run, summary)
    days = pd.DataFrame([_totals(run, span) for span in spans]).sum()
    whole = {name: summary[key] for name, key in _FROM_SUMMARY.items()} | {
        "curtailment_mwh": days["curtailment_mwh"]
    }
    whole["welfare"] = -(
        summary["production_cost"]
        + summary.get("net_import_cost", 0.0)
        + summary["unserved_mwh"] * run.scenario.scarcity.value_of_lost_load
        + days["unbilled"]
    )
    prices = mean_prices(run, [day for span in spans for day in span])
    whole |= {f"{market}_price": price for market, price in prices.items()}
    by_day = [run.frame("ledger", span).pivot_table("amount", "account", "day", "sum") for span in spans]
    daily = pd.concat(by_day, axis=1).reindex(list(summary["agents"])).fillna(0)
    rows = [(name, "", value) for name, value in whole.items()]
    for agent, profits in daily.iterrows():
        risk = -cvar(-profits, 1 / len(profits), _RISK_CONFIDENCE) if len(profits) else 0.0
        rows += [("profit", agent, profits.sum()), ("daily_profit_cvar", agent, risk)]
    measures = pd.DataFrame(rows, columns=["measure", "agent", "value"]).astype({"value": float})
    return measures if run.scenario.currency == "$" else measures.assign(currency=run.scenario.currency)


def currency_of(measures: pd.DataFrame) -> str:
    """The label for the money of these runs. Measures in dollars have no column for it."""
    labels = measures["currency"].fillna("$").unique() if "currency" in measures else ["$"]
    return " or ".join(labels)
