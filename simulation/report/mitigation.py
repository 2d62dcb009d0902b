"""What offer mitigation changed, by firm."""

import pandas as pd

from simulation.results import Run


def mitigated_offers(run: Run) -> pd.DataFrame:
    """A row for each firm and market in which it failed the test, or had an offer changed."""
    keys, changes = ["agent", "market"], run.table("mitigation")
    hours = pd.Series({"day_ahead": 1.0, "real_time": run.scenario.real_time.minutes / 60})

    def hours_of(rows: pd.DataFrame) -> pd.Series:
        periods = rows.drop_duplicates([*keys, "time"])
        return periods.assign(hours=periods["market"].map(hours)).groupby(keys)["hours"].sum()

    changes = changes.assign(mwh=changes["mw"] * changes["market"].map(hours))
    energy = changes[changes["part"] == "energy"]
    energy = energy.assign(cut=energy["mwh"] * (energy["submitted"] - energy["admitted"]))
    lowered = energy.groupby(keys)[["mwh", "cut"]].sum()
    columns = {
        "hours_failed": hours_of(run.table("mitigation_tests").query("failed")),
        "hours_with_offers_changed": hours_of(changes),
        "mitigated_mwh": lowered["mwh"],
        "mean_cut_per_mwh": lowered["cut"] / lowered["mwh"],
        "restored_mwh": changes[changes["part"] == "capacity"].groupby(keys)["mwh"].sum(),
    }
    return pd.DataFrame(columns).fillna(0.0).sort_index().reset_index()
