"""What the study shows."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from simulation.report.style import GREY, add_legend, label_axes, new_figure, stack
from simulation.studies.kind import Chart, Findings, Frames
from simulation.studies.price_maker.cases import PriceMaking

Tables = Mapping[str, pd.DataFrame]


def prices(tables: Tables) -> Figure:
    grids = tables["hours"].groupby("buses")
    figure, panels = new_figure(columns=len(grids))
    for axes, (buses, rows) in zip(panels, grids, strict=True):
        maker, taker = (rows[rows["case"] == case] for case in ("case 3", "price taker"))
        axes.step(
            maker["hour"], maker["price_without"], ":", where="mid", color=GREY, label="without the hub"
        )
        axes.step(maker["hour"], maker["price"], where="mid", label="price maker")
        axes.step(taker["hour"], taker["price"], "--", where="mid", label="price taker")
        label_axes(axes, "Hour ending", "Price at the hub ($/MWh)", f"{buses} buses")
    add_legend(figure, panels)
    return figure


def schedules(tables: Tables) -> Figure:
    rows = tables["hours"].query("case == 'case 3'").head(24)
    figure, (power, heat) = new_figure(columns=2, height=3.8)
    stored = {
        name: rows[f"{name}_store.discharge"] - rows[f"{name}_store.charge"] for name in ("hydrogen", "heat")
    }
    stack(
        power,
        rows["hour"],
        {
            "CHP": rows["chp_power"],
            "boiler": -rows["boiler"],
            "store": stored["hydrogen"],
            "grid": rows["exchange"],
            "wind": rows["wind"],
        },
    )
    stack(
        heat, rows["hour"], {"CHP": rows["chp_heat"], "boiler": 2 * rows["boiler"], "store": stored["heat"]}
    )
    power.plot(
        rows["hour"],
        rows["electricity_demand"] + rows["shift_up"] - rows["shift_down"],
        color="black",
        label="demand",
    )
    heat.plot(rows["hour"], rows["heat_demand"], color="black")
    label_axes(power, "Hour ending", "Electricity (MW)")
    label_axes(heat, "Hour ending", "Heat (MW)")
    add_legend(figure, [power])
    return figure


def sweeps(tables: Tables) -> Figure:
    figure, panels = new_figure(columns=2, sharey=True)
    for axes, name, label in zip(
        panels, ("gamma", "shiftable"), ("Gamma (share)", "Shiftable load (share)"), strict=True
    ):
        rows = tables["plans"][tables["plans"]["case"].str.startswith(name)].sort_values(name)
        axes.fill_between(
            rows[name], rows["bound"], rows["expected_cost"], color=GREY, alpha=0.3, label="proven range"
        )
        axes.plot(rows[name], rows["expected_cost"], marker="o", label="plan found")
        label_axes(axes, label, "Expected cost ($ a day)")
        axes.locator_params(axis="x", nbins=5)
    add_legend(figure, panels)
    return figure


CHARTS = (
    Chart("prices", "Prices", "From the real auction, in case 3.", prices, "hours"),
    Chart(
        "schedules",
        "Electricity and heat",
        "Means over scenarios, in case 3 on the first grid.",
        schedules,
        "hours",
    ),
    Chart("sweeps", "Robustness and shiftable load", "On the first grid.", sweeps, "plans"),
)


def conclude(settings: PriceMaking, frames: Frames) -> Findings:
    plans = frames["plans"]
    cases = plans[plans["case"].str.startswith(("case", "price"))]
    costs = cases.pivot(index="buses", columns="case", values="cost")
    answer = [
        f"On {buses} buses the price maker's day costs {cost['case 3']:,.0f}, against "
        f"{cost['price taker']:,.0f} "
        f"as a price taker and {cost['case 1']:,.0f} without its hydrogen store and shiftable load."
        for buses, cost in costs.iterrows()
    ]
    stopped = int((plans["status"] != "optimal").sum())
    return Findings(
        [*answer, "Loads, wind, gas prices, the operating region and the 6-bus offers are synthetic."],
        {**frames, "cases": cases},
        {"cost": costs.rename(index=str).to_dict("index")},
        {"cases": "Case 1 has no hydrogen or shifting; 2 adds hydrogen, 3 shifting and 4 robust wind"},
        [f"{stopped} plan(s) stopped outside the gap; see the table 'plans'"] * bool(stopped),
    )
