"""What a study keeps of each run."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from optimization.cvar import cvar
from simulation.results import Run, actual_minutes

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


def _totals(run: Run, days: list[date]) -> dict[str, float]:
    scenario, hours = run.scenario, actual_minutes(run.scenario) / 60
    actual = run.markets[-1]
    dispatch, steps, ledger = (run.frame(name, days) for name in ("dispatch", "bid_steps", "ledger"))
    consumers, plants = (
        [a.name for a in scenario.assets if a.serves_consumers],
        [plant.name for plant in scenario.renewables],
    )
    bought = dispatch[dispatch["resource"].isin(consumers)].merge(
        run.frame("prices", days), on=["market", "time", "bus"]
    )
    steps = steps[steps["market"] == actual].assign(left=steps["mw"] - steps["cleared_mw"])
    forgone, now = (
        steps[steps["resource"].isin([load.name for load in scenario.loads])],
        dispatch[dispatch["market"] == actual],
    )
    figures = {
        "curtailment_mwh": hours
        * (
            steps.loc[steps["resource"].isin(plants), "left"].sum()
            + now.loc[now["resource"].isin(plants), "curtailed_mw"].sum()
        ),
        "forgone": hours * (forgone["left"] @ forgone["price"])
        + ledger.loc[
            (ledger["item"] == "incentive") & (ledger["account"] == "outside:customers"), "amount"
        ].sum(),
    }
    # Energy that households gave up is worth their tariff, beside the incentive that they asked for it.
    homes = run.frame("household_bills", days).sum(numeric_only=True)
    saved = homes["bill_without"] - homes["charges_without"] - homes["bill"] + homes["charges"]
    figures["forgone"] += saved - homes["incentive"]
    for market in run.markets:
        rows = bought[bought["market"] == market]
        mw = (-rows["injection_mw"]).clip(lower=0)
        figures |= {f"{market}_mw": mw.sum(), f"{market}_value": (mw * rows["price"]).sum()}
    return figures


def measure_run(run: Run, totals: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Rows of `measure`, `agent` (empty for the whole market) and `value`. docs/studies.md defines each.

    `totals` is a summary of the run's last days alone. Only those are then measured.
    """
    summary = totals or run.summary
    first = run.days[-summary["days_completed"]]
    spans = [[day for day in span if day >= first] for span in run.spans if span[-1] >= first]
    days = pd.DataFrame([_totals(run, span) for span in spans]).sum()
    whole = {name: summary[key] for name, key in _FROM_SUMMARY.items()} | {
        "curtailment_mwh": days["curtailment_mwh"]
    }
    whole["welfare"] = -(
        summary["production_cost"]
        + summary.get("net_import_cost", 0.0)
        + summary["unserved_mwh"] * run.scenario.scarcity.value_of_lost_load
        + days["forgone"]
    )
    for market in run.markets:
        whole[f"{market}_price"] = (
            days[f"{market}_value"] / days[f"{market}_mw"] if days[f"{market}_mw"] else np.nan
        )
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
