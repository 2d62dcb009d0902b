"""Differences from a baseline, paired by replication, and what can be said of them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulation.report.page import heading, show_number
from simulation.report.style import COLOURS, MARKERS, add_legend, label_axes, new_figure, plain
from simulation.studies.intervals import interval, verdict
from simulation.studies.kind import Chart, Findings, Frames
from simulation.studies.learning import CURVES, learning_caveats, settling
from simulation.studies.measures import currency_of
from simulation.studies.ownership import regrouped
from simulation.studies.reactions import Setting, reaction_caveats

_KEYS = ["measure", "agent"]
_HEADLINES = {
    "consumer_cost": "$", "production_cost": "$", "welfare": "$", "day_ahead_price": "$/MWh",
    "emissions_t": "t",
    "uplift": "$",
}  # fmt: skip
_MOST_TOLD, _MOST_DRAWN = 6, 16
# By variant, the firms among which assets pass, under the name of their sum.
_Groups = Mapping[str, Mapping[str, list[str]]]


def _with_sums(runs: pd.DataFrame, baseline: str, groups: _Groups) -> pd.DataFrame:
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


def paired(runs: pd.DataFrame, baseline: str, confidence: float, groups: _Groups) -> pd.DataFrame:
    """A row for each variant, measure and agent. A firm in one of the `groups` has no pair of its own."""
    runs = _with_sums(runs, baseline, groups)
    base = runs[runs["variant"] == baseline].drop(columns="variant").rename(columns={"value": "base"})
    rows = []
    for key, own in runs.merge(base[[*_KEYS, "replication", "base"]], how="left").groupby(
        ["variant", *_KEYS], sort=False
    ):
        if any(key[2] in firms for firms in groups.get(key[0], {}).values()):
            own = own.assign(base=np.nan)
        level, change = interval(own["value"], confidence), interval(own["value"] - own["base"], confidence)
        said = (
            "baseline"
            if key[0] == baseline
            else "no pair"
            if np.isnan(change[0])
            else verdict(*change, level[0])
        )
        rows.append((*key, len(own), *level, int(own["base"].count()), *change, said))
    columns = [
        "replications",
        "mean",
        "mean_low",
        "mean_high",
        "pairs",
        "difference",
        "low",
        "high",
        "verdict",
    ]
    return pd.DataFrame(rows, columns=["variant", *_KEYS, *columns])


def _change(row: pd.Series, unit: str) -> str:
    if row["verdict"] == "no change":
        return "does not change"
    share = (
        f"{row['difference'] / abs(base):+.1%}; "
        if abs(base := row["mean"] - row["difference"]) > 1e-9
        else ""
    )
    span = "" if np.isnan(row["low"]) else f"{show_number(row['low'])} to {show_number(row['high'])}, "
    return (
        f"{'rises' if row['difference'] > 0 else 'falls'} by {show_number(abs(row['difference']))} "
        f"{unit} ({share}{span}{row['verdict']})"
    )


def _new_owners(whole: pd.DataFrame, profits: pd.DataFrame, names: list[str], currency: str) -> str:
    hhi = whole.loc["mean_hhi"]
    before, after = hhi["mean"] - hhi["difference"], hhi["mean"]
    moves = (
        f"stays at {after:,.0f}"
        if round(before) == round(after)
        else f"goes from {before:,.0f} to {after:,.0f}"
    )
    told = f" Ownership changes, and the concentration of offered capacity (HHI) {moves}."
    for _, row in profits[profits["agent"].isin(names)].head(_MOST_TOLD).iterrows():
        told += f" The joint profit of {row['agent']} {_change(row, currency)}."
    return told


def _sentences(results: pd.DataFrame, baseline: str, currency: str, groups: _Groups) -> Iterator[str]:
    others = results[(results["variant"] != baseline) & (results["pairs"] > 0)].groupby("variant", sort=False)
    for variant, rows in list(others)[:_MOST_TOLD]:
        whole, profits = (
            rows[rows["agent"] == ""].set_index("measure"),
            rows[rows["measure"] == "profit"].dropna(subset="difference"),
        )
        told = [
            f"{heading(m).lower().partition(' (')[0]} "
            f"{_change(whole.loc[m], _HEADLINES[m].replace('$', currency))}"
            for m in ("consumer_cost", "production_cost", "emissions_t")
        ]
        sentence = (
            f"With {variant} in place of {baseline}, {', '.join(told[:-1])}, and "
            f"{told[-1].replace('rises', 'rise').replace('falls', 'fall').replace('does', 'do')}."
        )
        if names := list(groups.get(variant, ())):
            sentence += _new_owners(whole, profits, names, currency)
        for word, sign in (("gains", 1), ("loses", -1)):
            if len(
                found := profits[(sign * profits["difference"] > 0) & (profits["verdict"] != "no change")]
            ):
                row = found.loc[found["difference"].abs().idxmax()]
                sentence += (
                    f" {row['agent']} {word} most: {show_number(abs(row['difference']))} {currency} "
                    f"({row['verdict']})."
                )
        yield sentence
    if len(others) > _MOST_TOLD:
        yield f"The tables have {len(others) - _MOST_TOLD} more variants."


def _dots(axes: Axes, rows: pd.DataFrame, places: np.ndarray, **look: Any) -> None:
    errors = np.nan_to_num([rows["difference"] - rows["low"], rows["high"] - rows["difference"]]).clip(min=0)
    axes.errorbar(rows["difference"], places, xerr=errors, linestyle="none", capsize=3, **look)


def market_changes(tables: Mapping[str, pd.DataFrame]) -> Figure:
    rows = tables["differences"]
    variants = list(rows["variant"].unique()[:_MOST_DRAWN])
    figure, panels = new_figure(2, 3, height=2.6 + 0.5 * len(variants), sharey=True)
    for axes, (measure, unit) in zip(panels, _HEADLINES.items(), strict=True):
        own = rows[rows["measure"] == measure].set_index("variant").reindex(variants)
        _dots(axes, own, np.arange(len(variants)), marker="o")
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_yticks(range(len(variants)), map(plain, variants))
        axes.set_ylim(len(variants) - 0.5, -0.5)
        label = f"Change ({unit.replace('$', currency_of(tables['runs']))})"
        label_axes(axes, label, "", heading(measure).partition(" (")[0], x_is_money="$" in unit)
        axes.locator_params(axis="x", nbins=3)
    return figure


def profit_changes(tables: Mapping[str, pd.DataFrame]) -> Figure:
    rows = tables["profit_differences"]
    agents = rows["difference"].abs().groupby(rows["agent"]).max().nlargest(_MOST_DRAWN).index
    variants = rows["variant"].unique()[:_MOST_TOLD]
    figure, (axes,) = new_figure(height=1.2 + len(agents) * (0.2 + 0.09 * len(variants)))
    for number, variant in enumerate(variants):
        own = rows[rows["variant"] == variant].set_index("agent").reindex(agents)
        shift = 0.7 * ((number + 0.5) / len(variants) - 0.5)
        _dots(
            axes,
            own,
            np.arange(len(agents)) + shift,
            marker=MARKERS[number],
            color=COLOURS[number],
            label=plain(variant),
        )
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(agents)), map(plain, agents))
    axes.invert_yaxis()
    label_axes(axes, f"Change in profit ({currency_of(tables['runs'])})", "Agent", x_is_money=True)
    add_legend(figure, [axes])
    return figure


CHARTS = (
    Chart(
        "market",
        "What changed",
        "Mean paired differences from the baseline, with their intervals.",
        market_changes,
        "differences",
    ),
    Chart(
        "profits",
        "Who gains and who pays",
        "The agents whose profit changes most.",
        profit_changes,
        "profit_differences",
    ),
    CURVES,
)


def compare_variants(frames: Frames, baseline: str, confidence: float) -> Findings:
    """`frames` has `runs` and `warnings`, and may have `learning_curves` and what `describe` gives."""
    runs = frames["runs"]
    finished = {baseline, *runs["variant"]}
    settings = {name: own for name, own in Setting.of_each(frames).items() if name in finished}
    groups = {name: regrouped(settings[baseline].owners, own.owners) for name, own in settings.items()}
    results = paired(runs, baseline, confidence, groups)
    whole, changed = results[results["agent"] == ""], results[results["variant"] != baseline]
    columns, means = (
        ["mean", "difference", "low", "high", "verdict"],
        whole.pivot_table("mean", "measure", "variant", sort=False),
    )
    count = int(results["replications"].max())
    method = (
        f"Ranges are {confidence:.0%} confidence intervals over {count} paired replications, each taken "
        f"on its own."
    )
    answer = list(_sentences(results, baseline, currency_of(runs), groups))
    if count > 1:
        answer.append(method)
    summed = {(name, firm) for name, own in groups.items() for firms in own.values() for firm in firms}
    compared = ~pd.MultiIndex.from_frame(changed[["variant", "agent"]]).isin(summed)
    tables = {
        "results": results,
        "runs": runs,
        "baseline": whole.loc[whole["variant"] == baseline, ["measure", "mean", "mean_low", "mean_high"]],
        "differences": changed.loc[changed["agent"] == "", ["variant", "measure", *columns]],
        "profit_differences": changed.loc[
            compared & (changed["measure"] == "profit"), ["variant", "agent", *columns]
        ],
    }
    shown = {
        "differences": "The market, against the baseline",
        "profit_differences": "Profits, against the baseline",
        "baseline": f"The baseline: {baseline}",
    }
    cautions = reaction_caveats(settings, baseline)
    learners = [
        (name, agent)
        for name, own in settings.items()
        for agent in own.bidders.index[own.bidders["learns"]]
        if name in means
    ]
    if learners:
        tables["settling"] = settling(frames.get("learning_curves"), learners)
        shown["settling"] = "Whether learning has settled"
        cautions += learning_caveats(tables["settling"])
    if "learning_curves" in frames:
        tables["learning_curves"] = frames["learning_curves"]
    return Findings(
        [*(answer or ["There is one variant, and so nothing to compare."]), *cautions],
        tables,
        {"baseline": baseline, "means": means.to_dict(), "cautions": cautions},
        shown,
        [*cautions, *frames["warnings"]["message"]],
    )
