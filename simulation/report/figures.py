"""The figures of a run. Each takes the run, and returns a matplotlib figure.

>>> import gridagora
>>> from gridagora import figures
>>> capacity_market = {"areas": [{"area": "all", "net_cone": 300}]}
>>> run = gridagora.run("six-bus", overrides={"days": 1, "capacity": capacity_market})
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.dates import HOURLY, AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from scenarios.errors import InputError, suggestion
from simulation.report.digest import digest
from simulation.report.style import (
    COLOURS,
    GREY,
    MARKERS,
    add_legend,
    label_axes,
    new_figure,
    plain,
    signed_bars,
    stack,
)
from simulation.results import Run

__all__ = ["bids", "capacity", "dispatch", "grid", "money", "price_duration", "prices", "profits", "reserves"]

_MARKETS = {"day_ahead": ("day-ahead", COLOURS[0]), "real_time": ("real time", COLOURS[1])}
_FUEL_COLOURS = {
    "nuclear": "#882255", "coal": "#333333", "gas": "#D55E00", "ng": "#D55E00", "oil": "#999933",
    "hydro": "#0072B2",
    "wind": "#56B4E9", "solar": "#F0E442", "storage": "#009E73", "hubs and virtual plants": "#CC79A7",
    "imports and exports": "#44AA99", "other": GREY,
}  # fmt: skip
_MOST_NAMED = 30
_TIME_FORMATS = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%S"]


def _time_axis(axes: Axes, most_ticks: int = 9) -> None:
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=most_ticks))
    # Two days may be too few for daily ticks, and too many for ticks every 12 hours.
    locator.intervald[HOURLY].append(24)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, formats=_TIME_FORMATS, show_offset=False))
    axes.margins(x=0)


def _price_scale(axes: Axes, values: np.ndarray, currency: str) -> str:
    """A few scarcity prices would flatten all others, so then the scale turns logarithmic."""
    usual = max(float(np.nanquantile(np.abs(values), 0.75)), 1.0)
    if not np.nanmax(np.abs(values)) > 8 * usual:
        return f"Price ({currency}/MWh)"
    limit = 10 ** np.ceil(np.log10(usual))
    axes.set_yscale("symlog", linthresh=limit, linscale=1.5)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.set_ylim(min(np.nanmin(values) * 1.2, 0), np.nanmax(values) * 1.2)
    return f"Price ({currency}/MWh, log scale beyond {limit:,.0f})"


def prices(run: Run) -> Figure:
    """The mean price over buses, within the range of all buses.

    >>> figures.prices(run).savefig("prices.png")
    """
    data, (figure, (axes,)) = digest(run), new_figure(simple=True)
    rows = data.over_time(data.prices)
    for market in reversed(run.markets):
        label, colour = _MARKETS[market]
        axes.fill_between(
            rows.index,
            rows["min", market],
            rows["max", market],
            step="mid",
            color=colour,
            alpha=0.2,
            linewidth=0,
        )
        axes.step(rows.index, rows["mean", market], where="mid", color=colour, linewidth=1.2, label=label)
    label_axes(axes, data.time_label, _price_scale(axes, rows.to_numpy(), run.scenario.currency))
    _time_axis(axes)
    add_legend(figure, [axes])
    return figure


def price_duration(run: Run) -> Figure:
    """The hourly mean prices over buses, from the dearest to the cheapest.

    >>> figure = figures.price_duration(run)
    """
    means, (figure, (axes,)) = digest(run).prices["mean"], new_figure(height=3, simple=True)
    for market in reversed(run.markets):
        label, colour = _MARKETS[market]
        axes.stairs(
            np.sort(means[market].fillna(0))[::-1],
            np.linspace(0, 100, len(means) + 1),
            baseline=None,
            color=colour,
            linewidth=1.4,
            label=label,
        )
    label_axes(
        axes,
        "Hours with at least this price (%)",
        _price_scale(axes, means.to_numpy(), run.scenario.currency),
    )
    add_legend(figure, [axes])
    return figure


def dispatch(run: Run) -> Figure:
    """Actual output by fuel.

    >>> figure = figures.dispatch(run)
    """
    data, (figure, (axes,)) = digest(run), new_figure(height=3.8, simple=True)
    rows = data.over_time(data.dispatch.fillna(0))
    demand, unknown = (
        -rows.pop("demand") if "demand" in rows else 0 * rows.iloc[:, 0],
        rows.columns.difference(list(_FUEL_COLOURS)),
    )
    spare = [
        colour for colour in ("#E69F00", "#332288", *COLOURS) if colour not in map(_FUEL_COLOURS.get, rows)
    ]
    colours = (
        dict(
            zip(rows[unknown].abs().sum().nlargest(len(set(spare))).index, dict.fromkeys(spare), strict=False)
        )
        | _FUEL_COLOURS
    )
    rows = rows.T.groupby(lambda name: name if name in colours else "other").sum().T
    order = [name for name in colours if name in rows and rows[name].any()]
    stack(
        axes, rows.index, {name: rows[name] for name in order}, [colours[name] for name in order] or COLOURS
    )
    axes.step(rows.index, demand, where="mid", color="black", linewidth=1, label="demand served")
    label_axes(axes, data.time_label, "Power (MW)")
    _time_axis(axes)
    add_legend(figure, [axes])
    return figure


def has_coordinates(run: Run) -> bool:
    return all(bus.x is not None for bus in run.scenario.buses)


def grid(run: Run) -> Figure:
    """Mean day-ahead prices by bus, and the branches that were congested.

    >>> figure = figures.grid(run)
    """
    import networkx as nx  # It is slow to load, and a market of one bus has no use for it.

    data, scenario, graph = digest(run), run.scenario, nx.Graph()
    branches, price, hours = (
        (*scenario.lines, *scenario.dc_links),
        data.bus_prices,
        data.congested.sum(),
    )
    graph.add_nodes_from(price.index)
    graph.add_edges_from((branch.from_bus, branch.to_bus) for branch in branches)
    small = len(graph) <= _MOST_NAMED
    if has_coordinates(run):
        at = {bus.name: (bus.x or 0.0, bus.y or 0.0) for bus in scenario.buses}
    elif nx.is_connected(graph) and 1 < len(graph) <= 300:
        at = nx.kamada_kawai_layout(graph)
    else:
        at = nx.spring_layout(graph, seed=0) if len(graph) < 500 else nx.spectral_layout(graph)
    figure, (axes,) = new_figure(height=4.4 if len(graph) < 10 else 6.4)
    for congested, colour, width, label in (
        (False, "#BBBBBB", 1, "never congested"),
        (True, COLOURS[1], 3, "congested at times"),
    ):
        if ends := [
            (at[b.from_bus], at[b.to_bus]) for b in branches if (hours.get(b.name, 0) > 0) == congested
        ]:
            axes.add_collection(LineCollection(ends, colors=colour, linewidths=width, label=label, zorder=1))
    middle, half = (price.max() + price.min()) / 2, max((price.max() - price.min()) / 2, 0.5)
    dots = axes.scatter(
        [at[bus][0] for bus in price.index],
        [at[bus][1] for bus in price.index],
        c=price,
        cmap="cividis",
        s=min(220, 6000 / len(graph) + 4),
        vmin=middle - half,
        vmax=middle + half,
        edgecolors="white",
        zorder=2,
        plotnonfinite=True,
    )
    for bus in price.index if small else ():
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
        f"Mean day-ahead price ({scenario.currency}/MWh)", parse_math=False
    )
    axes.margins(0.1)
    axes.set_axis_off()
    if branches:
        figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure


def reserves(run: Run) -> Figure:
    """The reserve bought a day ahead, and its price.

    >>> figure = figures.reserves(run)
    """
    data, (figure, (held, price)) = digest(run), new_figure(columns=2, simple=True)
    for product, rows in data.reserves.groupby("product"):
        rows = data.over_time(rows.select_dtypes("number"))
        held.step(
            rows.index,
            rows["requirement_mw"] - rows["shortfall_mw"],
            where="mid",
            linewidth=1,
            label=plain(product),
        )
        price.step(rows.index, rows["price"], where="mid", linewidth=1)
    for axes, label in (
        (held, "Reserve bought (MW)"),
        (price, f"Price ({run.scenario.currency} per MW and hour)"),
    ):
        label_axes(axes, data.time_label, label)
        _time_axis(axes, 5)
    add_legend(figure, [held])
    return figure


def capacity(run: Run) -> Figure:
    """The offers of the latest auction, and the price of every auction by area.

    >>> figure = figures.capacity(run)
    """
    offers, results = run.table("capacity_offers"), run.table("capacity_prices")
    figure, (supply, history) = new_figure(columns=2, simple=True)
    keys = ["day", "delivery"]
    last = offers.merge(offers[keys].tail(1)).query("kind != 'upgrade'").sort_values("price", kind="stable")
    for share, colour, label in ((last["cleared_mw"], "black", "cleared"), (last["mw"], GREY, "offered"))[
        ::-1
    ]:
        kept = share > 0
        if kept.any():
            supply.stairs(
                last["price"][kept],
                np.append(0, share[kept].cumsum()),
                baseline=None,
                color=colour,
                linewidth=1.5 if label == "cleared" else 4,
                label=label,
            )
    for (area, rows), marker in zip(results.groupby("area"), MARKERS, strict=False):
        history.plot(np.arange(len(rows)) + 1, rows["price"], marker=marker, mfc="none", label=plain(area))
    history.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
    history.set_ylim(bottom=0, top=1.1 * results["price"].max() + 1)
    label_axes(supply, "Capacity (MW)", f"Offer ({run.scenario.currency}/MW-day)", "Latest auction")
    label_axes(history, "Auction (number)", f"Price ({run.scenario.currency}/MW-day)", "By area")
    add_legend(figure, [supply, history])
    return figure


def money(run: Run) -> Figure:
    """What each kind of agent received and paid.

    >>> figure = figures.money(run)
    """
    kinds = {name: agent["kind"] for name, agent in run.summary["agents"].items()}
    items = run.statements().drop(columns="profit").groupby(kinds).sum()

    def purpose(item: str) -> str:
        words = {
            "capacity": "capacity",
            "reserve": "reserve",
            "day_ahead_energy": "day-ahead energy",
            "real_time_energy": "real-time energy",
            "production": "production cost",
            "abroad": "trade abroad",
            "carbon": "carbon and support",
            "support": "carbon and support",
        }
        rest = "uplift" if item.endswith(("_whole", "_charge", "_energy")) else "customers and contracts"
        return next((label for word, label in words.items() if word in item), rest)

    figure, (axes,) = new_figure(height=max(2.6, 1.2 + 0.45 * len(items)), simple=True)
    right = left = np.zeros(len(items))
    for label, amounts in items.T.groupby(purpose).sum().iterrows():
        axes.barh(list(items.index), amounts, left=np.where(amounts > 0, right, left), label=label)
        right, left = right + amounts.clip(lower=0).to_numpy(), left + amounts.clip(upper=0).to_numpy()
    axes.use_sticky_edges = False
    axes.axvline(0, color="black", linewidth=0.8)
    label_axes(
        axes, f"Paid (left) and received (right) ({run.scenario.currency})", "Kind of agent", x_is_money=True
    )
    add_legend(figure, [axes])
    return figure


def profits(run: Run) -> Figure:
    """The profits of the thirty agents with the largest gains or losses.

    >>> figure = figures.profits(run)
    """
    profit = run.statements()["profit"]
    return signed_bars(
        profit[profit.abs().nlargest(_MOST_NAMED).index].sort_values(),
        f"Profit ({run.scenario.currency})",
        "Agent",
    )


def agent_totals(run: Run) -> pd.DataFrame:
    rows = digest(run).bids
    energy = {
        "offered_mwh": rows["most"].clip(lower=0), "sold_mwh": rows["injection_mw"].clip(lower=0),
        "bid_for_mwh": -rows["least"].clip(upper=0), "bought_mwh": -rows["injection_mw"].clip(upper=0),
    }  # fmt: skip
    agents = pd.DataFrame(run.summary["agents"].values(), list(run.summary["agents"]))
    agents = agents.filter(["kind", "strategy", "planned_profit", "profit"])
    totals = (
        pd.DataFrame({name: mw.to_numpy() for name, mw in energy.items()})
        .groupby(rows["agent"].to_numpy())
        .sum()
    )
    return agents.join(totals).rename_axis("agent").reset_index()


def bids(run: Run, agents: Sequence[str] | None = None) -> Figure:
    """Day-ahead awards within the range bid. Default: twelve agents, the largest of each kind first.

    >>> figure = figures.bids(run, ["North Power"])
    """
    data, totals = digest(run), agent_totals(run)
    if agents is None:
        totals = totals.iloc[
            np.argsort(-(totals["sold_mwh"] + totals["bought_mwh"]).to_numpy(), kind="stable")
        ]
        agents = (
            totals["agent"]
            .iloc[np.argsort(totals.groupby("kind").cumcount().to_numpy(), kind="stable")][:12]
            .tolist()
        )
    for name in agents:
        if name not in run.summary["agents"]:
            raise InputError(f"there is no agent '{name}'{suggestion(name, run.summary['agents'])}")
    columns = min(len(agents), 3)
    count = -(-len(agents) // columns)
    figure, panels = new_figure(count, columns, height=0.7 + 1.9 * count, simple=True)
    for axes, name in zip(panels, agents, strict=False):
        rows = data.over_time(data.bids[data.bids["agent"] == name].drop(columns="agent"))
        axes.fill_between(
            rows.index,
            rows["least"],
            rows["most"],
            step="mid",
            color="#CCCCCC",
            linewidth=0,
            label="range bid",
        )
        axes.step(rows.index, rows["injection_mw"], where="mid", linewidth=1, label="award")
        label_axes(axes, "", "Sold (MW)", plain(name))
        _time_axis(axes, 4)
    for axes in panels[len(agents) :]:
        axes.set_axis_off()
    figure.supxlabel(data.time_label, fontsize=10)
    add_legend(figure, panels)
    return figure
