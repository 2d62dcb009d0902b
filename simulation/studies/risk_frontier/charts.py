"""The study's figures."""

import math
from collections.abc import Mapping
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulation.report.style import COLOURS, GREY, MARKERS, label_axes, new_figure
from simulation.studies.kind import Chart
from simulation.studies.risk_frontier.fronts import EPSILON, NO_PROVIDERS, USUAL

Tables = Mapping[str, pd.DataFrame]
_REFERENCES = {NO_PROVIDERS: GREY, USUAL: "black"}


def _draw(axes: Axes, rows: pd.DataFrame, x: pd.Series, y: pd.Series) -> None:
    """A line for each front. The two against which the others are read are grey and black."""
    styles = cycle(zip(MARKERS, COLOURS[:6], strict=False))
    for variant, own in rows.groupby("variant", sort=False):
        points = x[own.index], y[own.index]
        if variant in _REFERENCES:
            axes.plot(*points, ".-", color=_REFERENCES[str(variant)], linewidth=1, label=variant)
        else:
            marker, colour = next(styles)
            axes.plot(*points, ":", marker=marker, color=colour, mfc="none", label=variant)
    axes.legend(frameon=False, fontsize=9)


def _draw_fronts(axes: Axes, rows: pd.DataFrame, title: str = "") -> None:
    _draw(axes, rows, rows["expected_cost"] / 1000, rows["cvar"] / 1000)
    label_axes(axes, "Expected cost (thousands)", "CVaR (thousands)", title)


def fronts(tables: Tables) -> Figure:
    figure, (front, spread) = new_figure(columns=2, height=3.8)
    _draw_fronts(front, tables["fronts"].query("sweep == 'method'"))
    rows = tables["scenarios"][tables["scenarios"]["variant"] == EPSILON]
    for point, label, colour in (
        (rows["point"].min(), "least cost", COLOURS[2]),
        (rows["point"].max(), "least risk", COLOURS[4]),
    ):
        if len(own := rows[rows["point"] == point]):
            spread.ecdf(
                own["cost"].to_numpy() / 1000, own["probability"].to_numpy(), color=colour, label=label
            )
    label_axes(spread, "Cost (thousands)", "Probability of no higher cost")
    spread.legend(frameon=False, fontsize=9)
    return figure


def _sweep(rows: pd.DataFrame, sweep: str) -> pd.DataFrame:
    """With the fronts to compare them with. A CVaR at another confidence says nothing of providers."""
    references = [USUAL] if sweep == "confidence" else list(_REFERENCES)
    return rows[(rows["sweep"] == sweep) | rows["variant"].isin(references)]


def effects(tables: Tables) -> Figure:
    rows = tables["fronts"]
    sweeps = [name for name in rows["sweep"].unique() if name not in ("method", "providers")] or ["providers"]
    columns = min(len(sweeps), 2)
    lines = math.ceil(len(sweeps) / columns)
    figure, panels = new_figure(lines, columns, height=3.4 * lines)
    for axes, sweep in zip(panels, sweeps, strict=False):
        _draw_fronts(axes, _sweep(rows, sweep), sweep.capitalize())
    for axes in panels[len(sweeps) :]:
        axes.set_visible(False)
    return figure


def spillage(tables: Tables) -> Figure:
    rows = _sweep(tables["fronts"], "recovery")
    figure, (wind, reserve) = new_figure(columns=2, height=3.8)
    risk = rows.groupby("variant")["cvar"]
    removed = (
        100 * (risk.transform("max") - rows["cvar"]) / (risk.transform("max") - risk.transform("min"))
    ).fillna(0)
    for axes, values, label in (
        (wind, rows["spilled_mwh"], "Expected wind spilled (MWh)"),
        (reserve, rows["reserve_cost"] / 1000, "Cost of reserve (thousands)"),
    ):
        _draw(axes, rows, removed, values)
        label_axes(axes, "Range of the CVaR that is removed (%)", label)
    return figure


CHARTS = (
    Chart("fronts", "Both fronts", "With the cost distribution at the two ends.", fronts, "main_fronts"),
    Chart(
        "effects",
        "Demand-side reserve",
        "Each panel changes one setting of the usual providers.",
        effects,
        "fronts",
    ),
    Chart(
        "spillage",
        "How risk is removed",
        "The wind spilled and the reserve bought along each front.",
        spillage,
        "providers",
    ),
)
