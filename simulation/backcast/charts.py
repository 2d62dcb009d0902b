"""Simulated prices drawn beside history. Each chart takes the rows of a `Backcast`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from simulation.report.style import COLOURS, GREY, add_legend, label_axes, new_figure

_PRICE = "Price (per MWh)"
_LINES = {"history": ("History", "#000000"), "simulated": ("Simulated", COLOURS[1])}
_WEEK_HOURS = 168


def _draw_in_time(axes: Axes, prices: pd.DataFrame, title: str) -> None:
    for column, (label, colour) in _LINES.items():
        times = prices.index.tz_localize(None)
        axes.plot(times, prices[column], ".-", color=colour, label=label, linewidth=0.9, markersize=1.5)
    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    label_axes(axes, "Time (UTC)", _PRICE, title)


def in_time(rows: pd.DataFrame) -> Figure:
    """Every hour of a short run. Of a long one, daily means and then a typical week and the worst."""
    hourly = rows.set_index("time")[list(_LINES)].asfreq("h")
    views = {"": hourly}
    if len(hourly) > 2 * _WEEK_HOURS:
        errors = (hourly["simulated"] - hourly["history"]).abs()
        weeks = errors.groupby(np.arange(len(hourly)) // _WEEK_HOURS)
        ranked = weeks.mean()[weeks.count() >= weeks.count().max() / 2].sort_values().index
        views = {"Daily means": hourly.resample("D").mean()}
        for name, week in (("median", ranked[(len(ranked) - 1) // 2]), ("largest", ranked[-1])):
            views[f"The week with the {name} error"] = hourly.iloc[week * _WEEK_HOURS :].head(_WEEK_HOURS)
    figure, panels = new_figure(len(views), height=0.8 + 2.4 * len(views))
    for axes, (title, prices) in zip(panels, views.items(), strict=True):
        _draw_in_time(axes, prices, title)
    add_legend(figure, panels)
    return figure


def duration_curves(rows: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure()
    edges = np.linspace(0, 100, len(rows) + 1)
    for column, (label, colour) in _LINES.items():
        axes.stairs(np.sort(rows[column])[::-1], edges, baseline=None, color=colour, label=label)
    label_axes(axes, "Share of the hours (%)", _PRICE)
    add_legend(figure, [axes])
    return figure


def scatter(rows: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure(height=5)
    opacity = float(np.clip(1000 / len(rows), 0.2, 0.8))
    axes.scatter(rows["history"], rows["simulated"], s=9, alpha=opacity, linewidths=0)
    ends = [rows[list(_LINES)].min(axis=None), rows[list(_LINES)].max(axis=None)]
    axes.plot(ends, ends, color=GREY, linewidth=1)
    label_axes(axes, "Historical price (per MWh)", "Simulated price (per MWh)")
    return figure


def profiles(rows: pd.DataFrame) -> Figure:
    """Mean prices by month and by hour of the day."""
    figure, panels = new_figure(columns=2, sharey=True)
    for axes, key in zip(panels, ("month", "hour"), strict=True):
        means = rows.groupby(key)[list(_LINES)].mean()
        for column, (label, colour) in _LINES.items():
            axes.plot(means.index, means[column], "o-", color=colour, label=label, markersize=3)
        label_axes(axes, f"Local {key}", _PRICE)
    months = sorted(set(rows["month"]))
    panels[0].set_xticks(months[:: 1 + (len(months) - 1) // 5])
    add_legend(figure, panels)
    return figure


#: By name: the title, the caption, and what draws it.
CHARTS = {
    "in_time": ("Prices in time", "A gap is an hour that is not scored.", in_time),
    "duration": ("Price duration", "Each side's hours, from its dearest to its cheapest.", duration_curves),
    "scatter": ("Hour against hour", "On the grey line the two prices are equal.", scatter),
    "profiles": ("Mean prices", "By the clock of the market.", profiles),
}
