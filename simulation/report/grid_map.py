"""The grid as a figure."""

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from scenarios.scenario import Scenario
from simulation.report.grid_layout import bus_places
from simulation.report.style import COLOURS, new_figure, plain
from simulation.report.timeline import MarketTimeline

_MOST_NAMED = 30


def grid_map(ahead: MarketTimeline, scenario: Scenario) -> Figure:
    branches, price, hours = (*scenario.lines, *scenario.dc_links), ahead.bus_prices, ahead.hours_congested
    at = dict(zip(price.index, map(tuple, bus_places(scenario)), strict=True))
    figure, (axes,) = new_figure(height=4.4 if len(at) < 10 else 6.4)
    for congested, colour, width, label in (
        (False, "#BBBBBB", 1, "never congested"),
        (True, COLOURS[1], 3, "congested at times"),
    ):
        if ends := [(at[b.from_bus], at[b.to_bus]) for b in branches if (hours[b.name] > 0) == congested]:
            axes.add_collection(LineCollection(ends, colors=colour, linewidths=width, label=label, zorder=1))
    middle, half = (price.max() + price.min()) / 2, max((price.max() - price.min()) / 2, 0.5)
    dots = axes.scatter(
        [at[bus][0] for bus in price.index],
        [at[bus][1] for bus in price.index],
        c=price,
        cmap="cividis",
        s=min(220, 6000 / len(at) + 4),
        vmin=middle - half,
        vmax=middle + half,
        edgecolors="white",
        zorder=2,
        plotnonfinite=True,
    )
    for bus in price.index if len(at) <= _MOST_NAMED else ():
        axes.annotate(
            plain(bus),
            at[bus],
            (0, 10),
            textcoords="offset points",
            ha="center",
            fontsize=9,
            bbox={"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1},
        )
    figure.colorbar(dots, ax=axes, shrink=0.8).set_label(
        f"Day-ahead price, averaged over time ({scenario.currency}/MWh)", parse_math=False
    )
    axes.margins(0.1)
    axes.set_axis_off()
    if branches:
        figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure
