"""The retail study's figures."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from simulation.report.style import MARKERS, add_legend, label_axes, new_figure
from simulation.studies.kind import Chart

Tables = Mapping[str, pd.DataFrame]


def price_changes(tables: Tables) -> Figure:
    figure, panels = new_figure(columns=2)
    rows = tables["hours"][tables["hours"]["confidence"] == tables["cases"]["confidence"].iloc[0]]
    labels = {"price_change": "Price change (money per MWh)", "load_change_mwh": "Mean load change (MWh)"}
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        for case, own in rows.groupby("case"):
            axes.step(own["hour"], own[name], where="mid", label=f"case {case}")
        label_axes(axes, "Hour ending", label)
    add_legend(figure, panels)
    return figure


def frontier(tables: Tables) -> Figure:
    figure, panels = new_figure(columns=2)
    for (case, own), marker in zip(tables["frontier"].groupby("case"), MARKERS, strict=False):
        panels[0].plot(own["confidence"], own["cvar"], marker=marker, label=f"case {case}")
        panels[1].plot(own["cvar"], own["profit"] - own["profit_before"], marker=marker)
    label_axes(panels[0], "Confidence level (share)", "CVaR of the gain (money)")
    label_axes(panels[1], "CVaR of the gain (money)", "Expected gain (money)", x_is_money=True)
    add_legend(figure, panels)
    return figure


def worst_profits(tables: Tables) -> Figure:
    cases = tables["risk"].groupby("case")
    figure, panels = new_figure(columns=len(cases), height=2.8)
    for axes, (case, own) in zip(panels, cases, strict=True):
        axes.plot(own["confidence"], own["worst_tenth_profit"], marker="o")
        axes.ticklabel_format(axis="y", useOffset=False)
        label = "Worst tenth of profits (money)" if axes is panels[0] else ""
        label_axes(axes, "Confidence level (share)", label, f"Case {case}")
    return figure


CHARTS = (
    Chart("prices", "Prices and load", "At the first confidence level.", price_changes, "cases"),
    Chart("frontier", "The frontier", "Each point is one confidence level.", frontier, "frontier"),
    Chart(
        "risk",
        "What caution does to the profit itself",
        "The mean of the worst tenth of profits, on newly drawn spot prices. Higher is safer.",
        worst_profits,
        "risk",
    ),
)
