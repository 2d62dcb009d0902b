"""The study's charts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simulation.report.style import COLOURS, MARKERS, add_legend, label_axes, new_figure
from simulation.studies.kind import Chart

_FACTOR = "Deviation factor (share of the profit)"
_VOLUMES = {
    "pool_bought_mwh": "bought in the pool",
    "pool_sold_mwh": "sold in the pool",
    "contracts_bought_mwh": "bought by contract",
    "contracts_sold_mwh": "sold by contract",
    "own_supply_mwh": "generated",
    "reserve_mwh": "reserve",
}
_TARGETS = {"opportunistic": "target profit", "robust": "critical profit"}


def radii(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, panels = new_figure(columns=2, sharey=True)
    for axes, (strategy, rows) in zip(panels, tables["curves"].groupby("strategy"), strict=False):
        axes.plot(rows["deviation_factor"], rows["radius"], marker="o")
        title = str(strategy).capitalize()
        if not np.isfinite(rows["radius"]).all():
            title += " (no point where no radius is finite)"
        label_axes(axes, _FACTOR, "Radius (share of the price)", title)
    return figure


def supply(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, panels = new_figure(columns=2, sharey=True)
    for axes, (strategy, rows) in zip(panels, tables["curves"].groupby("strategy"), strict=False):
        for (name, label), marker in zip(_VOLUMES.items(), MARKERS, strict=False):
            axes.plot(rows["deviation_factor"], rows[name], marker=marker, ms=4, mfc="none", label=label)
        label_axes(axes, _FACTOR, "Energy (MWh)", str(strategy).capitalize())
    add_legend(figure, panels)
    return figure


def profits(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, (axes,) = new_figure()
    by_outcome = tables["draws"].groupby("prices", sort=False)
    places = np.arange(by_outcome.ngroups)
    for number, tested in enumerate(tables["tested"].itertuples()):
        own = by_outcome[tested.strategy]
        middle, colour = own.median(), COLOURS[number]
        axes.errorbar(
            middle,
            places + 0.3 * number - 0.15,
            xerr=[middle - own.quantile(0.05), own.quantile(0.95) - middle],
            linestyle="none",
            marker=MARKERS[number],
            color=colour,
            capsize=3,
            label=tested.strategy,
        )
        axes.axvline(tested.target_profit, color=colour, ls="--", lw=1, label=_TARGETS[tested.strategy])
    axes.set_yticks(places, by_outcome.size().index)
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    label_axes(axes, "Profit (in the prices' currency)", "", x_is_money=True)
    add_legend(figure, [axes])
    return figure


CHARTS = (
    Chart("radii", "The two radii", "Each is a price error in every hour.", radii, "curves"),
    Chart("supply", "Pool, contracts and own supply", "Over the whole horizon.", supply, "curves"),
    Chart(
        "profits",
        "Profit when prices miss the forecast",
        "The tested schedules: the median path, and the range of nine paths in ten.",
        profits,
        "draws",
    ),
)
