"""The study's charts."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from simulation.report.style import COLOURS, GREY, add_legend, label_axes, new_figure, stack
from simulation.studies.kind import Chart
from simulation.studies.price_maker.cases import TAKER
from simulation.studies.price_maker.trading import market_name

Tables = Mapping[str, pd.DataFrame]
_PRICE = "Price at the hub (per MWh)"


def flexibility(tables: Tables) -> Figure:
    markets = tables["hours"].groupby("buses")
    figure, panels = new_figure(columns=len(markets))
    lines = (
        ("case 1", "1: neither", "-", 3.0),
        ("case 2", "2: hydrogen", "-", 1.8),
        ("case 3", "3: hydrogen and shifting", "--", 1.5),
    )
    for axes, (buses, rows) in zip(panels, markets, strict=True):
        for case, label, style, width in lines:
            own = rows[rows["case"] == case]
            axes.step(own["hour"], own["price"], style, where="mid", linewidth=width, label=label)
        label_axes(axes, "Hour of the day", _PRICE, market_name(buses).capitalize())
    add_legend(figure, panels)
    return figure


def prices(tables: Tables) -> Figure:
    markets = tables["hours"].groupby("buses")
    figure, panels = new_figure(columns=len(markets))
    for axes, (buses, rows) in zip(panels, markets, strict=True):
        maker, taker = (rows[rows["case"] == case] for case in ("case 3", TAKER))
        axes.step(maker["hour"], maker["price"], where="mid", linewidth=2.2, label="price maker")
        axes.step(taker["hour"], taker["price"], "--", where="mid", label="price taker")
        if "lowest_price" in taker:  # The first release stored no range.
            ends = taker["lowest_price"], taker["highest_price"]
            axes.fill_between(
                taker["hour"], *ends, step="mid", color=COLOURS[1], alpha=0.15, linewidth=0, label="its step"
            )
        axes.step(
            maker["hour"], maker["price_without"], ":", where="mid", color=GREY, label="without the hub"
        )
        label_axes(axes, "Hour of the day", _PRICE, market_name(buses).capitalize())
    add_legend(figure, panels)
    return figure


def schedules(tables: Tables) -> Figure:
    hours = tables["hours"]
    rows = hours[(hours["case"] == "case 3") & (hours["buses"] == hours["buses"].iloc[0])]
    figure, (power, heat) = new_figure(columns=2, height=3.8)
    stored = {
        name: rows.get(f"{name}_store.discharge", 0) - rows.get(f"{name}_store.charge", 0)
        for name in ("hydrogen", "heat")
    }
    supplies = {
        "CHP": rows["chp_power"],
        "boiler": -rows["boiler"],
        "store": stored["hydrogen"],
        "grid": rows["exchange"],
        "wind": rows["wind"],
    }
    stack(power, rows["hour"], supplies)
    stack(
        heat, rows["hour"], {"CHP": rows["chp_heat"], "boiler": 2 * rows["boiler"], "store": stored["heat"]}
    )
    served = rows["electricity_demand"] + rows["shift_up"] - rows["shift_down"]
    power.step(rows["hour"], served, where="mid", color="black", label="demand")
    heat.step(rows["hour"], rows["heat_demand"], where="mid", color="black")
    label_axes(power, "Hour of the day", "Electricity (MW)")
    label_axes(heat, "Hour of the day", "Heat (MW)")
    add_legend(figure, [power])
    return figure


def sweeps(tables: Tables) -> Figure:
    figure, panels = new_figure(rows=2, columns=2, height=5.2, sharex="col", sharey="row")
    labels = {"gamma": "Gamma (share)", "shiftable": "Shiftable load (share)"}
    for cost, price, (name, label) in zip(panels[:2], panels[2:], labels.items(), strict=True):
        rows = tables["plans"][tables["plans"]["case"].str.startswith(name)].sort_values(name)
        cost.fill_between(
            rows[name], rows["bound"], rows["expected_cost"], color=GREY, alpha=0.3, label="proven range"
        )
        cost.plot(rows[name], rows["expected_cost"], marker="o", label="plan found")
        price.plot(rows[name], rows["mean_price"], marker="o")
        label_axes(cost, "", "Expected cost (a day)")
        label_axes(price, label, "Mean price (per MWh)")
        price.locator_params(axis="x", nbins=5)
    add_legend(figure, panels)
    return figure


CHARTS = (
    Chart(
        "flexibility",
        "What hydrogen and shifting do to the price",
        "A price maker's prices in cases 1 to 3, from the real auction.",
        flexibility,
        "hours",
    ),
    Chart(
        "prices",
        "Price maker and price taker",
        "With the devices of case 3. Where the price taker's purchase lies on a step of the price, the band "
        "shows that step, and its own bid sets the price within it.",
        prices,
        "hours",
    ),
    Chart(
        "schedules",
        "Electricity and heat",
        "Means over scenarios, in case 3 in the first market. Electric demand is after shifting.",
        schedules,
        "hours",
    ),
    Chart("sweeps", "Robustness and shiftable load", "In the first market.", sweeps, "plans"),
)
