"""Differences from a baseline, paired by replication."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from simulation.studies.intervals import intervals, verdict

_KEYS = ["measure", "agent"]
#: By variant, the firms among which assets pass, under the name of their sum.
Groups = Mapping[str, Mapping[str, list[str]]]


def is_summed(rows: pd.DataFrame, groups: Groups) -> np.ndarray:
    """Which rows are of a firm that counts only with others in its variant."""
    summed = {(name, firm) for name, own in groups.items() for firms in own.values() for firm in firms}
    return np.array([key in summed for key in zip(rows["variant"], rows["agent"], strict=True)], bool)


def _with_sums(runs: pd.DataFrame, baseline: str, groups: Groups) -> pd.DataFrame:
    """With the profit of each group of firms, in its variant and in the baseline."""
    profits = runs[runs["measure"] == "profit"]
    sums = [
        profits[profits["variant"].isin([baseline, variant]) & profits["agent"].isin(firms)]
        .groupby(["variant", "replication", "measure"], as_index=False)["value"]
        .sum()
        .assign(agent=name)
        for variant, own in groups.items()
        for name, firms in own.items()
    ]
    return pd.concat([runs, *sums]).drop_duplicates(["variant", "replication", *_KEYS])


def paired(runs: pd.DataFrame, baseline: str, confidence: float, groups: Groups) -> pd.DataFrame:
    """A row for each variant, measure and agent. A firm in one of the `groups` has no pair of its own."""
    runs = _with_sums(runs, baseline, groups)
    base = runs[runs["variant"] == baseline].rename(columns={"value": "base"})
    runs = runs.merge(base[[*_KEYS, "replication", "base"]], how="left")
    runs["base"] = runs["base"].mask(is_summed(runs, groups))
    runs["change"] = runs["value"] - runs["base"]
    each = runs.groupby(["variant", *_KEYS], sort=False)
    rows = each.size().to_frame("replications")
    rows[["mean", "mean_low", "mean_high"]] = intervals(each["value"], confidence)
    rows["pairs"] = each["base"].count()
    rows[["difference", "low", "high"]] = intervals(each["change"], confidence)
    rows = rows.reset_index()
    rows["verdict"] = list(map(verdict, rows["difference"], rows["low"], rows["high"], rows["mean"]))
    rows.loc[rows["difference"].isna(), "verdict"] = "no pair"
    rows.loc[rows["variant"] == baseline, "verdict"] = "baseline"
    return rows


def with_entry_and_exit(results: pd.DataFrame, baseline: str, groups: Groups) -> pd.DataFrame:
    """As `paired` gave them, but a firm that exists on one side only earns nothing on the other."""
    profits = results[results["measure"] == "profit"]
    sums = {name for own in groups.values() for name in own}
    before = profits[profits["variant"] == baseline]
    parts, replaced = [], []
    for variant, own in profits.groupby("variant", sort=False):
        summed = [*sums, *(firm for firms in groups.get(str(variant), {}).values() for firm in firms)]
        new = own[~own["agent"].isin([*before["agent"], *summed])]
        gone = before[~before["agent"].isin([*own["agent"], *summed])]
        replaced += list(new.index)
        gains = new.assign(difference=new["mean"], low=new["mean_low"], high=new["mean_high"])
        losses = gone.assign(difference=-gone["mean"], low=-gone["mean_high"], high=-gone["mean_low"])
        losses = losses.assign(variant=variant, mean=0.0, mean_low=0.0, mean_high=0.0)
        parts += [
            rows.assign(pairs=rows["replications"], verdict="") for rows in (gains, losses) if len(rows)
        ]
    return pd.concat([results.drop(replaced), *parts], ignore_index=True)
