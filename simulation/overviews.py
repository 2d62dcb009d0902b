"""What a notebook shows of a run and of a study."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from scenarios.overview import Overview
from simulation.labels import bears_cost, kind_label, strategy_label
from simulation.studies.opening import Opening

#: The labels of a run's main totals, by their keys in its summary.
HEADLINE_TOTALS = {
    "consumer_payment": "Consumer payment ({currency})",
    "production_cost": "Production cost ({currency})",
    "consumption_mwh": "Consumption (MWh)",
    "unserved_mwh": "Unserved (MWh)",
    "emissions_t": "Emissions (t)",
    "make_whole_payment": "Make-whole payments ({currency})",
    "congestion_rent": "Congestion rent ({currency})",
}


def run_overview(summary: Mapping[str, Any]) -> Overview:
    currency = summary.get("currency", "$")
    sentences = [
        f"Its status is {summary['status']}, with {summary['days_completed']:,} of {summary['days']:,} "
        f"day(s) from {summary['start']} finished."
    ]
    if "error" in summary:
        sentences.append(summary["error"])
    totals = [
        {"total": label.format(currency=currency), "value": summary[key]}
        for key, label in HEADLINE_TOTALS.items()
    ]
    tables = {"Totals": pd.DataFrame(totals)}
    for result, sign in (("profit", 1), ("cost", -1)):
        agents = [
            {
                "agent": name,
                "kind": kind_label(own["kind"]),
                "strategy": strategy_label(own["strategy"]),
                result: sign * own["profit"],
            }
            for name, own in summary["agents"].items()
            if bears_cost(own) == (result == "cost")
        ]
        if agents:
            tables[f"{result.capitalize()}s ({currency})"] = pd.DataFrame(agents)
    return Overview(f"Run of {summary['scenario']}", sentences, tables, summary["warnings"])


def study_overview(summary: Mapping[str, Any], table: Callable[[str], pd.DataFrame]) -> Overview:
    sentences = [*summary["answer"], f"Its tables are {', '.join(summary['tables'])}."]
    if summary["failed"]:
        sentences.insert(0, f"{len(summary['failed'])} of {summary['tasks']} tasks FAILED.")
    tables = {"The paper's claims": table("claims")} if "claims" in summary["tables"] else {}
    if opening := Opening.stored(summary, table).get("opening"):
        tables[opening.key] = opening.as_text()
    return Overview(f"Study {summary['name']}", sentences, tables, summary["warnings"])
