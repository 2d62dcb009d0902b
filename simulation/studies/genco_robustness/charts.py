"""The backtest's figures. A strategy has the same colour and marker in all of them."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simulation.report.style import COLOURS, GREY, MARKERS, add_legend, label_axes, new_figure
from simulation.studies.genco_robustness.settings import AT_COST, StrategyName

Tables = Mapping[str, pd.DataFrame]

_SHARE = "Share of perfect-foresight profit (%)"
# Yellow is too pale for a line.
_COLOURS = [colour for colour in COLOURS if colour != "#F0E442"]


def _look(strategy: str) -> dict[str, Any]:
    """Strategies that coincide stay visible, as their markers are hollow and differ in shape."""
    if strategy == AT_COST:
        return {"color": GREY, "ls": "--", "label": strategy}
    index = get_args(StrategyName).index(strategy)
    dashes = {"box_ellipsoidal": "--", "box_polyhedral": ":"}.get(strategy, "-")
    return {
        "color": _COLOURS[index],
        "marker": MARKERS[index],
        "mfc": "none",
        "ls": dashes,
        "label": strategy,
    }


def against_cost(tables: Tables) -> Figure:
    rows = tables["differences"]
    figure, (axes,) = new_figure(height=1.2 + 0.3 * len(rows))
    places = np.arange(len(rows))
    axes.hlines(places, rows["low"], rows["high"], color=COLOURS[0])
    axes.plot(rows["difference"], places, "o", color=COLOURS[0])
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(places, rows["strategy"])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    label_axes(axes, "Deliverable profit less that of offers at cost (money a day)", "", x_is_money=True)
    return figure


def profits(tables: Tables) -> Figure:
    rows = tables["strategies"]
    figure, (axes,) = new_figure(height=1.2 + 0.35 * len(rows))
    places = np.arange(len(rows))
    for shift, column, colour, label in (
        (-0.2, "paper_profit", GREY, "read off the curves"),
        (0.2, "deliverable_profit", COLOURS[0], "deliverable"),
    ):
        axes.barh(places + shift, rows[column], 0.4, color=colour, label=label)
    if np.isfinite(best := rows["perfect_foresight_profit"].max()):
        axes.axvline(best, color="black", linewidth=1, linestyle="--", label="perfect foresight")
    axes.set_yticks(places, rows["strategy"])
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    label_axes(axes, "Profit over all days (money)", "", x_is_money=True)
    add_legend(figure, [axes])
    return figure


def _sweep(tables: Tables, setting: str, label: str) -> Figure:
    figure, (share, tail) = new_figure(columns=2)
    rows, strategies = tables[setting], tables["strategies"]
    for baseline in strategies[strategies["strategy"] == AT_COST].itertuples():
        share.axhline(100 * baseline.share_of_perfect_foresight, **_look(AT_COST))
        tail.axhline(baseline.cvar, **_look(AT_COST))
    rows = rows[rows["strategy"] != AT_COST]
    for strategy, own in rows.sort_values(setting, kind="stable").groupby("strategy", sort=False):
        share.plot(own[setting], 100 * own["share_of_perfect_foresight"], **_look(strategy))
        tail.plot(own[setting], own["cvar"], **_look(strategy))
    label_axes(share, label, _SHARE)
    label_axes(tail, label, "CVaR of daily profit (money)")
    add_legend(figure, [share])
    return figure


def by_robustness(tables: Tables) -> Figure:
    return _sweep(tables, "robustness", "Degree of robustness (share of the largest)")


def by_forecast_error(tables: Tables) -> Figure:
    return _sweep(tables, "forecast_error", "Forecast error (multiple of the actual one)")


def offer_curves(tables: Tables) -> Figure:
    hours = tables["curves"].groupby("hour")
    figure, panels = new_figure(columns=len(hours), height=3.8)
    for axes, (hour, rows) in zip(panels, hours, strict=True):
        for strategy, own in rows.groupby("strategy", sort=False):
            axes.plot(own["mw"], own["price"], drawstyle="steps-pre", markevery=[0, -1], **_look(strategy))
        axes.axhline(
            rows["real_price"].iloc[0], color="black", linewidth=0.8, linestyle="-.", label="real price"
        )
        label_axes(axes, "Power offered (MW)", "Price (money per MWh)", f"{rows['day'].iloc[0]}, hour {hour}")
    add_legend(figure, panels)
    return figure
