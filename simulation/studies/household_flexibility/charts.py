"""The study's figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulation.report.style import COLOURS, MARKERS, add_legend, label_axes, new_figure
from simulation.studies.household_flexibility.settings import RULES, SOURCES
from simulation.studies.kind import Chart


def devices(tables: Mapping[str, pd.DataFrame]) -> Figure:
    rows, (figure, (axes,)) = tables["devices"], new_figure()
    for shift, source, colour in zip((-0.27, 0, 0.27), SOURCES, COLOURS, strict=False):
        axes.bar(np.arange(len(rows)) + shift, rows[source], 0.27, color=colour, label=source)
    axes.set_xticks(range(len(rows)), rows["devices"])
    label_axes(axes, "Devices, each with those before it", "Profit a day at the forecast")
    add_legend(figure, [axes])
    return figure


def _places(axes: Axes, budget: pd.Series) -> pd.Series:
    """Budgets stand evenly spaced, as the small ones would otherwise crowd together."""
    distinct = np.unique(budget)
    axes.set_xticks(range(len(distinct)), [f"{100 * share:g}" for share in distinct])
    return pd.Series(np.searchsorted(distinct, budget), budget.index)


def budgets(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, panels = new_figure(columns=2, sharey=True)
    rows = tables["out_of_sample"]
    for axes, name in zip(panels, ("guaranteed_profit", "mean_on_new_days"), strict=True):
        places = _places(axes, rows["budget"])
        for rules, marker, dashes in zip(RULES, MARKERS, ("-", "--"), strict=False):
            own = (rows["rules"] == rules) | (rows["budget"] == 0)
            label = rules.replace("_", " ")
            axes.plot(places[own], rows.loc[own, name], dashes, marker=marker, mfc="none", label=label)
        label_axes(axes, "Budget (% of the hours)", "Profit a day", name.replace("_", " ").capitalize())
    add_legend(figure, panels)
    return figure


def gains(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, (gain, shortfall) = new_figure(columns=2)
    rows, plans = tables["gains"], tables["out_of_sample"]
    gain_places, plan_places = _places(gain, rows["budget"]), _places(shortfall, plans["budget"])
    for rules, marker, shift in zip(RULES, MARKERS, (-0.12, 0.12), strict=False):
        own, label = rows[rows["rules"] == rules], rules.replace("_", " ")
        errors = np.nan_to_num([own["gain"] - own["low"], own["high"] - own["gain"]]).clip(min=0)
        gain.errorbar(gain_places[own.index] + shift, own["gain"], errors, fmt=marker, capsize=2, label=label)
        own = plans[(plans["rules"] == rules) | (plans["budget"] == 0)]
        shortfall.plot(plan_places[own.index] + shift, own["shortfall_kwh"], marker)
    gain.axhline(0, color="black", linewidth=0.8)
    shortfall.set_ylim(bottom=0)
    label_axes(gain, "Budget (% of the hours)", "Profit a day", "Gain over the deterministic plan")
    label_axes(shortfall, "Budget (% of the hours)", "kWh a day", "Bought in real time")
    add_legend(figure, [gain])
    return figure


CHARTS = (
    Chart("devices", "Where the profit comes from", "Of the deterministic plan.", devices, "devices"),
    Chart("budgets", "The price of robustness", "With all devices.", budgets, "out_of_sample"),
    Chart(
        "gains",
        "What robustness brings on new days",
        "With all devices. The intervals hold together with 95% confidence, and include the solver's gaps.",
        gains,
        "gains",
    ),
)
