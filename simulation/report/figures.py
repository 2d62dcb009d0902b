"""The figures of a run. Each takes the run, and returns a matplotlib figure.

>>> import gridagora
>>> from gridagora import figures
>>> capacity_market = {"areas": [{"area": "all", "net_cone": 300}]}
>>> run = gridagora.run("six-bus", overrides={"days": 1, "capacity": capacity_market})
"""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import HOURLY, AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from scenarios.errors import InputError, suggestion
from simulation.report.capacity_figure import capacity_figure
from simulation.report.digest import digest, with_days
from simulation.report.earnings import agent_totals, leading_agents, money_by_kind
from simulation.report.grid_map import grid_map
from simulation.report.palette import DEMAND, MARKET_COLOURS, coloured_supply
from simulation.report.style import (
    COLOURS,
    GREY,
    add_legend,
    label_axes,
    new_figure,
    plain,
    signed_bars,
    stack,
)
from simulation.results import Run

__all__ = ["bids", "capacity", "dispatch", "grid", "money", "price_duration", "prices", "profits", "reserves"]

_MARKETS = {"day_ahead": "day-ahead", "real_time": "real time"}
_TIME_FORMATS = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%S"]


def _time_axis(axes: Axes, run: Run, most_ticks: int = 9) -> None:
    zone = ZoneInfo(run.scenario.timezone)
    axes.xaxis.set_major_locator(locator := AutoDateLocator(zone, minticks=2, maxticks=most_ticks))
    # Two days may be too few for daily ticks, and too many for ticks every 12 hours.
    locator.intervald[HOURLY].append(24)
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(locator, zone, formats=_TIME_FORMATS, show_offset=False)
    )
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
    """The mean price, weighted by consumption, within the range of all buses.

    >>> figures.prices(run).savefig("prices.png")
    """
    data, (figure, (axes,)) = digest(run), new_figure(simple=True)
    prices = {market: data.prices(market)[["price", "lowest", "highest"]] for market in reversed(run.markets)}
    for market, rows in prices.items():
        steps = {"x": rows.index, "color": MARKET_COLOURS[market]}
        axes.fill_between(y1=rows["lowest"], y2=rows["highest"], step="mid", alpha=0.2, linewidth=0, **steps)
        axes.step(y=rows["price"], where="mid", linewidth=1.2, label=_MARKETS[market], **steps)
    label_axes(
        axes, data.time_label, _price_scale(axes, np.vstack([*prices.values()]), run.scenario.currency)
    )
    _time_axis(axes, run)
    add_legend(figure, [axes])
    return figure


def price_duration(run: Run) -> Figure:
    """The mean price of each period, weighted by consumption, from the dearest to the cheapest.

    >>> figure = figures.price_duration(run)
    """
    data, (figure, (axes,)) = digest(run), new_figure(height=3, simple=True)
    means = {market: data.markets[market].periods["price"].dropna() for market in reversed(run.markets)}
    for market, price in means.items():
        axes.stairs(
            np.sort(price)[::-1],
            np.linspace(0, 100, len(price) + 1),
            baseline=None,
            color=MARKET_COLOURS[market],
            linewidth=1.4,
            label=_MARKETS[market],
        )
    scale = _price_scale(axes, np.concatenate([*means.values()]), run.scenario.currency)
    label_axes(axes, "Hours with at least this price (%)", scale)
    add_legend(figure, [axes])
    return figure


def dispatch(run: Run) -> Figure:
    """Actual output by fuel.

    >>> figure = figures.dispatch(run)
    """
    data, (figure, (axes,)) = digest(run), new_figure(height=3.8, simple=True)
    rows = data.over_time(data.dispatch)
    supply, colours = coloured_supply(rows)
    order = [name for name in colours if supply[name].any()]
    stack(axes, rows.index, {name: supply[name] for name in order}, [colours[n] for n in order] or COLOURS)
    demand = -rows[DEMAND] if DEMAND in rows else np.zeros(len(rows))
    axes.step(rows.index, demand, where="mid", color="black", linewidth=1, label="demand served")
    label_axes(axes, data.time_label, "Power (MW)")
    _time_axis(axes, run)
    add_legend(figure, [axes])
    return figure


def grid(run: Run) -> Figure:
    """The day-ahead price of each bus, averaged over time, and the branches that were congested.

    >>> figure = figures.grid(run)
    """
    return grid_map(digest(run).day_ahead, run.scenario)


def reserves(run: Run) -> Figure:
    """The reserve bought a day ahead, and its price.

    >>> figure = figures.reserves(run)
    """
    data, (figure, (held, price)) = digest(run), new_figure(columns=2, simple=True)
    bought, prices = data.over_time(data.day_ahead.reserve_mw), data.over_time(data.day_ahead.reserve_price)
    for product, mw in bought.items():
        held.step(bought.index, mw, where="mid", linewidth=1, label=plain(product))
        price.step(prices.index, prices[product], where="mid", linewidth=1)
    for axes, label in (
        (held, "Reserve bought (MW)"),
        (price, f"Price ({run.scenario.currency} per MW and hour)"),
    ):
        label_axes(axes, data.time_label, label)
        _time_axis(axes, run, 5)
    add_legend(figure, [held])
    return figure


def capacity(run: Run) -> Figure:
    """The offers and the demand curve of the latest auction, and the price of every auction by area.

    >>> figure = figures.capacity(run)
    """
    if not with_days(run).scenario.capacity:
        raise InputError("the run has no capacity market to draw")
    return capacity_figure(run)


def money(run: Run) -> Figure:
    """What each kind of agent received and paid.

    >>> figure = figures.money(run)
    """
    items = money_by_kind(with_days(run))
    figure, (axes,) = new_figure(height=max(2.6, 1.2 + 0.45 * len(items)), simple=True)
    right = left = np.zeros(len(items))
    for label, amounts in items.items():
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
    """The largest profits and losses, and in grey the largest costs of loads that have no tariff.

    >>> figure = figures.profits(run)
    """
    leading = leading_agents(with_days(run))
    label = "Profit, or cost in grey" if leading["is_cost"].any() else "Profit"
    figure = signed_bars(leading["amount"], f"{label} ({run.scenario.currency})", "Agent")
    for bar, is_cost in zip(figure.axes[0].patches, leading["is_cost"], strict=True):
        if is_cost:
            bar.set_color(GREY)
    return figure


def bids(run: Run, agents: Sequence[str] | None = None) -> Figure:
    """Day-ahead awards within the range bid. Default: twelve agents, the largest of each kind first.

    >>> figure = figures.bids(run, ["North Power"])
    """
    data = digest(run)
    if agents is None:
        totals = agent_totals(run, data.day_ahead.energy)
        totals = totals.iloc[
            np.argsort(-(totals["sold_mwh"] + totals["bought_mwh"]).to_numpy(), kind="stable")
        ]
        agents = (
            totals["agent"]
            .iloc[np.argsort(totals.groupby("kind").cumcount().to_numpy(), kind="stable")][:12]
            .tolist()
        )
    if isinstance(agents, str):
        agents = [agents]
    if not len(agents):
        raise InputError("agents: name at least one, or leave the argument out")
    for name in agents:
        if name not in run.summary["agents"]:
            raise InputError(f"there is no agent '{name}'{suggestion(name, run.summary['agents'])}")
    columns = min(len(agents), 3)
    count = -(-len(agents) // columns)
    figure, panels = new_figure(count, columns, height=0.7 + 1.9 * count, simple=True)
    for axes, name in zip(panels, agents, strict=False):
        rows = data.over_time(data.bids[name])
        axes.fill_between(
            rows.index,
            rows["least"],
            rows["most"],
            step="mid",
            color="#CCCCCC",
            linewidth=0,
            label="range bid",
        )
        axes.step(rows.index, rows["award"], where="mid", linewidth=1, label="award")
        label_axes(axes, "", "Sold (MW)", plain(name))
        _time_axis(axes, run, 4)
    for axes in panels[len(agents) :]:
        axes.set_axis_off()
    figure.supxlabel(data.time_label, fontsize=10)
    add_legend(figure, panels)
    return figure
