"""The figures of an equilibrium study."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simulation.report.style import COLOURS, GREY, add_legend, label_axes, new_figure, plain
from simulation.studies.kind import Chart
from simulation.studies.measures import currency_of

Tables = Mapping[str, pd.DataFrame]
_MOST_VARIANTS = 6
_MOST_BARS = 24


def _first_day(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Each variant's name, rows and look. Earlier lines are wider, so that no later one hides them."""
    variants = list(rows[rows["day"] == rows["day"].min()].groupby("variant", sort=False))[:_MOST_VARIANTS]
    widths = np.linspace(1.2, min(1.4 * len(variants), 5), len(variants))[::-1]
    for (name, own), colour, width in zip(variants, COLOURS, widths, strict=False):
        yield str(name), own, {"color": colour, "linewidth": width}


def search_path(tables: Tables) -> Figure:
    unit = currency_of(tables["measures"])
    figure, (prices, gains) = new_figure(1, 2)
    for name, rows, look in _first_day(tables["turns"].drop_duplicates(["variant", "day", "turn"])):
        look |= {"marker": "o", "markersize": 2 + look["linewidth"]}
        prices.plot(rows["turn"], rows["price"], label=plain(name), **look)
        gains.plot(rows["turn"], rows["gain"], **look)
    gains.set_yscale("symlog", linthresh=1)
    gains.set_ylim(0, 2 * max(gains.get_ylim()[1], 5))
    label_axes(prices, "Turn", f"Mean price ({unit}/MWh)", "After each turn")
    label_axes(gains, "Turn", f"Gain ({unit})", "What the responding firm could gain")
    for axes in (prices, gains):
        axes.locator_params(axis="x", integer=True)
    add_legend(figure, [prices])
    return figure


def hourly_prices(tables: Tables) -> Figure:
    figure, (axes,) = new_figure()
    for name, rows, look in _first_day(tables["hours"]):
        edges = np.arange(len(rows) + 1)
        for column, style, label in (("price", "-", ""), ("price_at_cost", ":", ", at cost")):
            axes.stairs(
                rows[column], edges, baseline=None, label=plain(name) + label, linestyle=style, **look
            )
    axes.set_ylim(bottom=min(axes.get_ylim()[0], 0), top=1.05 * max(axes.get_ylim()[1], 1))
    label_axes(axes, "Hours into the day", f"Price ({currency_of(tables['measures'])}/MWh)")
    add_legend(figure, [axes])
    return figure


def firm_profits(tables: Tables) -> Figure:
    columns = ["profit", "profit_at_cost", "gain_left"]
    rows = tables["firms"].groupby(["variant", "firm"], sort=False)[columns].sum().head(_MOST_BARS)
    several = tables["firms"]["variant"].nunique() > 1
    labels = [f"{plain(variant)}: {plain(firm)}" if several else plain(firm) for variant, firm in rows.index]
    places = np.arange(len(rows))
    figure, (axes,) = new_figure(height=1.3 + 0.4 * len(rows))
    axes.barh(places - 0.2, rows["profit"], 0.38, color=COLOURS[0], label="At the final offers")
    axes.barh(places - 0.2, rows["gain_left"], 0.16, rows["profit"], color=COLOURS[1], label="Gain left")
    axes.barh(places + 0.2, rows["profit_at_cost"], 0.38, color=GREY, label="With offers at cost")
    axes.use_sticky_edges = False
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(places, labels)
    axes.grid(axis="y", visible=False)
    axes.invert_yaxis()
    label_axes(axes, f"Profit ({currency_of(tables['measures'])})", "Firm", x_is_money=True)
    add_legend(figure, [axes])
    return figure


CHARTS = (
    Chart("search", "The search", "On the first day. At rest, no firm gains more.", search_path, "turns"),
    Chart(
        "prices",
        "Prices by hour",
        "On the first day, weighted by consumption: at the final offers, and with offers at cost.",
        hourly_prices,
        "hours",
    ),
    Chart("profits", "Each firm's profit", "Summed over the days studied.", firm_profits, "firms"),
)
