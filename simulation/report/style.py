"""The look of every figure."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from simulation.report.fonts import AnyScriptFigure
from simulation.report.layout import PanelLayout
from simulation.report.palette import COLOURS as COLOURS
from simulation.report.palette import GREY as GREY

MARKERS = "osD^v<>PX*h"

_LONGEST_LABEL = 40
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def plain(text: object) -> str:
    """A user's text as a label: never read as mathematics, hidden for its underscore, or too long."""
    label = _CONTROLS.sub(" ", str(text))
    label = label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"
    return ("\u200b" if label.startswith("_") else "") + label.replace("$", r"\$")


def new_figure(
    rows: int = 1, columns: int = 1, height: float = 3.4, simple: bool = False, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the report, and its axes row by row. It needs no display.

    A `simple` one has no colour bar, no second scale and no more than a line of text below each panel.
    """
    figure = AnyScriptFigure(figsize=(9.6, height), layout=PanelLayout() if simple else "constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for axes in panels:
        axes.set_prop_cycle(color=COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#E3E3E3", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
        if simple:
            axes.ticklabel_format(axis="y", style="plain", useOffset=False)
            axes.locator_params(axis="y", nbins=5 if rows == 1 else 3)
    return figure, panels


def label_axes(axes: Axes, x: str, y: str, title: str = "", x_is_money: bool = False) -> None:
    """Each label names its unit."""
    axes.set_xlabel(x, fontsize=10, parse_math=False)
    axes.set_ylabel(y, fontsize=10, parse_math=False)
    has_room_above = isinstance(axes.figure.figure.get_layout_engine(), PanelLayout)
    axes.set_title(title, fontsize=10, loc="left", y=1 if has_room_above else None)
    if axes.get_yscale() == "linear" and max(map(abs, axes.get_ylim())) >= 1e4:
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.12g}"))
    if (x_is_money or "$" in x) and max(map(abs, axes.get_xlim())) >= 1e3:
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.12g}"))
        axes.locator_params(axis="x", nbins=5)


def stack(axes: Axes, x: Any, layers: Mapping[str, Any], colours: Sequence[str] = COLOURS) -> None:
    """Steps piled above zero where they are positive, and below it where they are negative."""
    top = bottom = np.zeros(len(x))
    for (label, values), colour in zip(layers.items(), cycle(colours)):
        up, down = np.maximum(np.asarray(values), 0), np.minimum(np.asarray(values), 0)
        axes.fill_between(x, top, top + up, step="mid", color=colour, linewidth=0, label=plain(label))
        axes.fill_between(x, bottom, bottom + down, step="mid", color=colour, linewidth=0)
        top, bottom = top + up, bottom + down


def signed_bars(values: Any, x: str, y: str) -> Figure:
    """A bar for each item of a pandas series, from the bottom up."""
    figure, (axes,) = new_figure(height=1 + 0.27 * max(len(values), 4), simple=True)
    axes.barh(range(len(values)), values, color=np.where(values < 0, COLOURS[1], COLOURS[0]))
    axes.set_yticks(range(len(values)), map(plain, values.index))
    axes.grid(axis="y", visible=False)
    axes.margins(y=0.01)
    label_axes(axes, x, y, x_is_money=True)
    return figure


def add_legend(figure: Figure, panels: Iterable[Axes]) -> None:
    """One legend to the right of the panels, where it covers no data."""
    entries = {
        label: handle
        for axes in panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside right upper", frameon=False, fontsize=9)
