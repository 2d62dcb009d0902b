"""The charts of the changes from a baseline."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulation.report.style import COLOURS, label_axes, new_figure, plain
from simulation.studies.evidence import FEW, GAP, NOISE
from simulation.studies.kind import Chart
from simulation.studies.measures import currency_of

_PANELS = {
    "consumer_cost": ("Consumer cost", "$"),
    "production_cost": ("Production cost", "$"),
    "welfare": ("Welfare, with no value on emissions", "$"),
    "day_ahead_price": ("Mean day-ahead price", "$/MWh"),
    "emissions_t": ("Emissions", "t"),
    "uplift": ("Make-whole payments", "$"),
}
_MOST_VARIANTS, _MOST_DRAWN = 6, 16


def _dots(axes: Axes, rows: pd.DataFrame, places: np.ndarray, **look: Any) -> None:
    errors = np.nan_to_num([rows["difference"] - rows["low"], rows["high"] - rows["difference"]]).clip(min=0)
    axes.errorbar(rows["difference"], places, xerr=errors, linestyle="none", capsize=3, **look)


def market_changes(tables: Mapping[str, pd.DataFrame]) -> Figure:
    rows = tables["differences"].round(9)
    variants = list(rows["variant"].unique()[:_MOST_DRAWN])
    figure, panels = new_figure(2, 3, height=2.6 + 0.5 * len(variants), sharey=True)
    for axes, (measure, (title, unit)) in zip(panels, _PANELS.items(), strict=True):
        own = rows[rows["measure"] == measure].set_index("variant").reindex(variants)
        _dots(axes, own, np.arange(len(variants)), marker="o")
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_yticks(range(len(variants)), map(plain, variants))
        axes.set_ylim(len(variants) - 0.5, -0.5)
        label = f"Change ({unit.replace('$', currency_of(tables['runs']))})"
        label_axes(axes, label, "", title, x_is_money="$" in unit)
        axes.locator_params(axis="x", nbins=3)
    return figure


def _gains(rows: pd.DataFrame, currency: str) -> Figure:
    """A panel for each variant, so that a small reform is not lost beside a large one."""
    rows = rows.assign(variant=rows.get("title", rows["variant"]))
    agents = rows["difference"].abs().groupby(rows["agent"]).max().nlargest(_MOST_DRAWN).index
    variants = rows["variant"].unique()[:_MOST_VARIANTS]
    columns = len(variants) if len(variants) <= 3 else math.ceil(len(variants) / 2)
    lines = math.ceil(len(variants) / columns)
    figure, panels = new_figure(lines, columns, height=lines * (1.1 + 0.24 * len(agents)), sharey=True)
    for axes, variant in zip(panels, variants, strict=False):
        own = rows[rows["variant"] == variant].groupby("agent").first().reindex(agents)
        colours = np.where(own["difference"] < 0, COLOURS[1], COLOURS[0])
        bars = axes.barh(range(len(agents)), own["difference"].fillna(0), color=colours)
        for bar, verdict in zip(bars, own["verdict"], strict=True):
            bar.set_alpha(0.35 if verdict in (GAP, FEW, NOISE) else 1)
        _dots(axes, own, np.arange(len(agents)), color="black", linewidth=0.8)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_yticks(range(len(agents)), map(plain, agents))
        axes.set_ylim(len(agents) - 0.5, -0.5)
        axes.grid(axis="y", visible=False)
        label_axes(axes, f"Gain ({currency})", "", plain(variant), x_is_money=True)
        axes.locator_params(axis="x", nbins=3)
    for axes in panels[len(variants) :]:
        axes.set_visible(False)
    return figure


def _chart_of_gains(table: str, name: str, caption: str) -> Chart:
    def draw(tables: Mapping[str, pd.DataFrame]) -> Figure:
        return _gains(tables[table], currency_of(tables["runs"]))

    return Chart(name, "Winners and losers", caption, draw, table)


WINNERS = _chart_of_gains(
    "winners",
    "winners",
    f"Those whose lot changes most, in up to {_MOST_VARIANTS} variants, each on its own scale. A pale "
    "bar may be chance or the solver's doing.",
)
#: What the reports of earlier releases drew, and still do.
EARLIER_CHARTS = (
    Chart(
        "market",
        "What changed",
        "Mean paired differences from the baseline, with their intervals.",
        market_changes,
        "differences",
    ),
    _chart_of_gains(
        "profit_differences",
        "profits",
        "The agents whose profit changes most. The grid owner and the government are not among them.",
    ),
)
