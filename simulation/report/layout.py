"""Margins for a grid of plain panels, in a small part of the time that matplotlib's own layouts take."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.transforms import ScaledTranslation

# In inches: a line of text with its spacing; a tick; the edge; and room for the last number below a panel.
_LINE, _TICK, _EDGE, _OVERHANG = 0.19, 0.1, 0.06, 0.3


def _widest_number(axes: Axes) -> float:
    """Of those along the vertical scale, in inches."""
    low, high = sorted(axes.get_ylim())
    shown = [label for label in axes.get_yticklabels() if low <= label.get_position()[1] <= high]
    return max((label.get_window_extent().width for label in shown), default=0.0) / axes.figure.dpi


def _place(axes: Axes, left: float, bottom: float, width: float, height: float) -> None:
    """In inches."""
    across, up = axes.figure.figure.get_size_inches()
    axes.set_position((left / across, bottom / up, width / across, height / up))


class PanelLayout(LayoutEngine):
    """Heights are fixed by the lines of text. Widths follow from the vertical scales and the legend."""

    _adjust_compatible = False
    _colorbar_gridspec = True

    def execute(self, fig: Figure) -> None:
        panels = [axes for axes in fig.axes if axes.axison]
        if not panels:
            return
        cells: list[Any] = [axes.get_subplotspec() for axes in panels]
        rows, columns = cells[0].get_gridspec().get_geometry()
        width, height = fig.get_size_inches()
        width -= max((legend.get_window_extent().width / fig.dpi for legend in fig.legends), default=_LINE)
        floor = _EDGE + _LINE * bool(fig.get_supxlabel())
        row_height = (height - floor) / rows
        above = 2 * _EDGE + _LINE * any(axes.get_title("left") for axes in panels)
        below = _TICK + _LINE + _LINE * any(axes.get_xlabel() for axes in panels)
        inner_height = row_height - above - below
        bottoms = [floor + (rows - 1 - cell.rowspan.start) * row_height + below for cell in cells]
        numbers = [0.0] * columns
        for axes, cell, bottom in zip(panels, cells, bottoms, strict=True):
            _place(axes, 0, bottom, width / columns, inner_height)  # Its height decides on its numbers.
            numbers[cell.colspan.start] = max(numbers[cell.colspan.start], _widest_number(axes))
        margins = [_EDGE + _LINE + widest + _TICK for widest in numbers]
        inner_width = max((width - sum(margins)) / columns - _OVERHANG, _OVERHANG)
        for axes, cell, bottom in zip(panels, cells, bottoms, strict=True):
            column = cell.colspan.start
            left = sum(margins[: column + 1]) + column * (inner_width + _OVERHANG)
            _place(axes, left, bottom, inner_width, inner_height)
            beside = ScaledTranslation(-numbers[column] - _TICK - _EDGE, 0, fig.dpi_scale_trans)
            beneath = ScaledTranslation(0, -_TICK - _LINE, fig.dpi_scale_trans)
            axes.yaxis.set_label_coords(0, 0.5, axes.transAxes + beside)
            axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + beneath)
