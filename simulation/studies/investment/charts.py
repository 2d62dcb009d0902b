"""The charts of an investment study."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simulation.report.style import COLOURS, GREY, MARKERS, add_legend, label_axes, new_figure, plain
from simulation.studies.kind import Chart

Tables = Mapping[str, pd.DataFrame]
_MOST_VARIANTS = 9
_MILLION = 1e6


def _variants(tables: Tables) -> list[str]:
    return list(tables["years"]["variant"].unique())[:_MOST_VARIANTS]


def _currency(tables: Tables) -> str:
    return str(tables["intervals"]["currency"].iloc[0])


def _label_years(axes: Axes, tables: Tables, unit: str, title: str) -> None:
    years = tables["years"]["year"]
    axes.set_xlim(years.min() - 0.7, years.max() + 0.7)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", useOffset=False)
    label_axes(axes, "Year", unit, title)


def _panel_for_each_variant(tables: Tables) -> tuple[Figure, dict[str, Axes]]:
    variants = _variants(tables)
    rows = -(-len(variants) // 3)
    figure, panels = new_figure(rows, min(len(variants), 3), 0.4 + 3 * rows, sharex=True, sharey=True)
    for unused in panels[len(variants) :]:
        unused.set_visible(False)
    return figure, dict(zip(variants, panels, strict=False))


def _stacked_by_technology(tables: Tables, rows: pd.DataFrame, unit: str) -> Figure:
    """`rows` has the `mw` of a variant, year and technology, which are piled up or down by their sign."""
    figure, panels = _panel_for_each_variant(tables)
    technologies = pd.concat([tables["fleet"]["technology"], rows["technology"]]).unique()
    years = np.sort(tables["years"]["year"].unique())
    for number, (variant, axes) in enumerate(panels.items()):
        own = rows[rows["variant"] == variant]
        for side in (own[own["mw"] > 0], own[own["mw"] < 0]):
            reached = np.zeros(len(years))
            for technology, colour in zip(technologies, cycle(COLOURS)):
                mw = side[side["technology"] == technology].groupby("year")["mw"].sum()
                if len(mw):
                    heights = mw.reindex(years, fill_value=0.0).to_numpy()
                    bars = axes.bar(years, heights, 0.85, reached, color=colour, label=plain(technology))
                    reached = reached + heights
                    for bar in bars:
                        bar.sticky_edges.y[:] = [0.0]
        axes.axhline(0, color=GREY, linewidth=0.8)
        _label_years(axes, tables, "" if number % 3 else unit, plain(variant))
    add_legend(figure, panels.values())
    return figure


def _fleet(tables: Tables) -> Figure:
    return _stacked_by_technology(tables, tables["fleet"], "In service (MW)")


def _changes(tables: Tables) -> Figure:
    rows = tables["changes"]
    signed = rows.assign(year=rows["from_year"], mw=rows["mw"].where(rows["action"] == "build", -rows["mw"]))
    signed = signed[signed["year"] <= tables["years"]["year"].max()]
    return _stacked_by_technology(tables, signed, "Enters or leaves service (MW)")


def _lines(axes: Axes, tables: Tables, rows: pd.DataFrame, unit: str, title: str, scale: float = 1.0) -> None:
    """A line of `mean` for each variant, in a band from `low` to `high` if there are such columns."""
    for variant, colour, marker in zip(_variants(tables), COLOURS, MARKERS, strict=False):
        if (own := rows[rows["variant"] == variant]).empty:
            continue
        axes.plot(own["year"], own["mean"] / scale, color=colour, marker=marker, ms=3, label=plain(variant))
        if "low" in own:
            axes.fill_between(
                own["year"], own["low"] / scale, own["high"] / scale, color=colour, alpha=0.15, lw=0
            )
    _label_years(axes, tables, unit, title)


def _measures(tables: Tables, panels: list[Axes], shown: Mapping[str, tuple[str, str, float]]) -> None:
    """`shown` has each measure's title, its unit and what the values are divided by."""
    rows = tables["intervals"]
    for axes, (measure, (title, unit, scale)) in zip(panels, shown.items(), strict=False):
        _lines(axes, tables, rows[rows["measure"] == measure], unit, title, scale)
        if measure != "system_cost" and rows.loc[rows["measure"] == measure, "mean"].min() >= 0:
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])


def _reliability(tables: Tables) -> Figure:
    figure, panels = new_figure(1, 2)
    shown = {
        "loss_of_load_hours": ("Loss of load", "Hours a year", 1.0),
        "unserved_mwh": ("Unserved energy", "MWh a year", 1.0),
    }
    _measures(tables, panels, shown)
    add_legend(figure, panels)
    return figure


def _prices(tables: Tables) -> Figure:
    prices, currency = tables["capacity_prices"], _currency(tables)
    figure, panels = new_figure(1, 2 if len(prices) else 1, sharex=True)
    _measures(tables, panels, {"energy_price": ("Energy", f"{currency}/MWh", 1.0)})
    if len(prices):
        system = prices.groupby(["variant", "year"], as_index=False).agg(mean=("price", "first"))
        _lines(panels[1], tables, system, f"{currency}/MW-day", "Capacity")
        panels[1].set_ylim(0, 1.05 * panels[1].get_ylim()[1])
    add_legend(figure, panels)
    return figure


def _costs(tables: Tables) -> Figure:
    figure, panels = new_figure(2, 2, 6.0)
    money = f"Million {_currency(tables)} a year"
    shown = {
        "consumer_cost": ("Consumers pay", money, _MILLION),
        "system_cost": ("System cost", money, _MILLION),
        "emissions_t": ("Emissions", "Million t a year", _MILLION),
    }
    _measures(tables, panels, shown)
    years = tables["years"]
    fixed = years.assign(mean=years["fixed_cost"] + years["investment_cost"])
    _lines(panels[3], tables, fixed, money, "Fixed and investment costs", _MILLION)
    panels[3].set_ylim(0, 1.05 * panels[3].get_ylim()[1])
    add_legend(figure, panels)
    return figure


def _profits(tables: Tables) -> Figure:
    figure, panels = _panel_for_each_variant(tables)
    rows = tables["entrants_by_year"]
    for number, (variant, axes) in enumerate(panels.items()):
        own = rows[rows["variant"] == variant].sort_values("year")
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.plot(own["year"], own["profit_per_mw"], color=COLOURS[0], marker="o", ms=3, label="Earned")
        axes.fill_between(own["year"], own["low"], own["high"], color=COLOURS[0], alpha=0.15, lw=0)
        axes.plot(
            own["year"],
            own["expected_profit_per_mw"],
            color=COLOURS[1],
            ls="--",
            marker="_",
            label="Expected",
        )
        _label_years(
            axes, tables, "" if number % 3 else f"Profit ({_currency(tables)}/MW-year)", plain(variant)
        )
    add_legend(figure, panels.values())
    return figure


_BANDS = "A band is the interval of that year's draws."
CHARTS = (
    Chart("fleet", "The fleet", "Installed megawatts by technology.", _fleet, "fleet"),
    Chart(
        "reliability", "Reliability", f"What a year can be expected to bring. {_BANDS}", _reliability, "years"
    ),
    Chart(
        "prices",
        "Prices",
        f"The day-ahead price, weighted by consumption, and any capacity price of the first area. {_BANDS}",
        _prices,
        "years",
    ),
    Chart(
        "costs", "Costs and emissions", f"Consumers pay for energy and capacity. {_BANDS}", _costs, "years"
    ),
    Chart("changes", "Builds and retirements", "In the year in which they take effect.", _changes, "changes"),
    Chart(
        "profits",
        "The profit of new plants",
        f"After all their costs, against what their investors expected when they ordered them. {_BANDS}",
        _profits,
        "entrants_by_year",
    ),
)
