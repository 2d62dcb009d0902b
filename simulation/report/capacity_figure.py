"""The capacity auctions as a figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulation.report.capacity import AreaAuction, area_auctions
from simulation.report.style import COLOURS, GREY, MARKERS, add_legend, label_axes, new_figure, plain
from simulation.results import Run


def _draw_auction(axes: Axes, auction: AreaAuction) -> None:
    offers = auction.offers
    for mw, colour, width, label in (
        (offers["mw"], GREY, 4, "offered"),
        (offers["cleared_mw"], "black", 1.5, "cleared"),
    ):
        if (kept := mw > 0).any():
            edges = auction.import_mw + np.append(0, mw[kept].cumsum())
            axes.stairs(
                offers["price"][kept], edges, baseline=None, color=colour, linewidth=width, label=label
            )
    if (lumpy := offers["lumpy"].to_numpy(bool)).any():
        middles = auction.import_mw + offers["mw"].cumsum() - offers["mw"] / 2
        axes.plot(middles[lumpy], offers["price"][lumpy], "s", color=COLOURS[3], label="all or nothing")
    axes.plot(auction.demand_mw, auction.demand_price, color=COLOURS[4], label="demand curve")


def capacity_figure(run: Run) -> Figure:
    """The auction is drawn for the first area, with all that lie within it."""
    results, unit = run.table("capacity_prices"), f"Price ({run.scenario.currency}/MW-day)"
    figure, (supply, history) = new_figure(columns=2, simple=True)
    latest = next(area_auctions(run, latest=1))
    _draw_auction(supply, latest)
    for (area, rows), marker in zip(results.groupby("area"), MARKERS, strict=False):
        history.plot(np.arange(len(rows)) + 1, rows["price"], marker=marker, mfc="none", label=plain(area))
    history.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
    history.set_ylim(bottom=0, top=1.1 * results["price"].max() + 1)
    label_axes(supply, "Capacity (MW)", unit, f"Latest auction: {plain(latest.area)}")
    label_axes(history, "Auction (number)", unit, "By area")
    add_legend(figure, [supply, history])
    return figure
