"""What devices add to a provider's profit, what robustness costs, and how the plans do on new days."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field

from agents.drp.contract import indexed_tariff
from agents.drp.day import Budgets, Day, initial_levels
from agents.drp.planning import plan_households
from optimization.autoregression import relative_errors
from scenarios.base import Input, NonNegative, Share
from scenarios.errors import InputError
from scenarios.households import Household, Population
from scenarios.kinds.drp import Preferences, RobustPlanning
from scenarios.readers.table import read_table
from scenarios.references import OR_FILE
from simulation.report.style import COLOURS, MARKERS, add_legend, label_axes, new_figure
from simulation.streams import stream
from simulation.studies.kind import Chart, Findings, Frames, Inputs, StudyKind, Task
from simulation.studies.synthetic import DAILY_SHAPE, SUN

_WITHOUT = {
    "response": {"pv_kw": 0.0, "battery_kwh": 0.0, "vehicle_kwh": 0.0, "trips": ()},
    "+ PV": {"battery_kwh": 0.0, "vehicle_kwh": 0.0, "trips": ()},
    "+ battery": {"vehicle_kwh": 0.0, "trips": ()},
    "+ vehicle": {},
}
_ALL, _RULES, _SOURCES = "+ vehicle", ("linear_rules", "piecewise_rules"), ("reduction", "purchases", "sales")
Shares = Annotated[tuple[Share, ...], Field(max_length=30)]


class Flexibility(Input):
    generate: Population = Population(count=40)
    households: Annotated[tuple[Household, ...], OR_FILE] = ()
    """Your own, in place of generated ones. Give their loads as a constant and a `load_shape`."""
    metered: str | None = None
    """A folder with a table for each home, whose mean day of `non_shiftable_load` becomes a baseline."""
    peak_price: NonNegative = 90.0
    """Of the synthetic price forecast."""
    accounts: Literal["paper", "contract"] = "paper"
    """The dissertation's objective, or the provider's money under the contract of the simulated market."""
    retail_price: NonNegative = 60.0
    feed_in_price: NonNegative = 25.0
    incentive_price: NonNegative = 30.0
    preferences: Preferences = Preferences()
    budgets: Shares = (0.25, 0.5, 0.75, 1)
    """Shares of the hours, for all three budgets at once."""
    tested_budgets: Shares = (0.01, 0.02, 0.04, 0.1)
    """Further ones, tried with all devices."""
    test_days: Annotated[int, Field(ge=1, le=1000)] = 7
    """Synthetic days of prices and PV on which each plan is then followed."""
    gap: Annotated[float, Field(ge=0, le=0.5)] = 0.005
    seed: Annotated[int, Field(ge=0)] = 0


def synthetic_day(homes: list[Household], settings: Flexibility) -> Day:
    day = Day(
        homes=homes,
        baseline_kw=np.array(
            [float(home.load_kw) * np.array(home.load_shape or [1.0] * 24) for home in homes]
        ),
        levels_kwh=initial_levels(homes),
        clock_hours=np.arange(24),
        solar=SUN,
        price=settings.peak_price * DAILY_SHAPE**3,
        retail_price=np.full(24, settings.retail_price),
        feed_in_price=np.full(24, settings.feed_in_price),
        incentive_price=np.full(24, settings.incentive_price),
        preferences=settings.preferences,
    )
    if settings.accounts == "paper":
        return day
    return replace(day, tariff=indexed_tariff(day.price, day.baseline_kw))


def _plan(settings: Flexibility, homes: list[Household], mix: str, rules: str, budget: float) -> Frames:
    day, rng = (
        synthetic_day([h.model_copy(update=_WITHOUT[mix]) for h in homes], settings),
        stream(settings.seed, "days"),
    )
    shares = dict.fromkeys(("selling_budget", "buying_budget", "pv_budget"), budget)
    plan = plan_households(
        day, Budgets.of(RobustPlanning.model_validate({"name": rules, **shares}), 24), settings.gap
    )
    tested = []
    for _ in range(settings.test_days):
        price = day.price * (1 + relative_errors(rng, 24, 0.12, 0.7))
        tested.append(
            sum(
                plan.profit(
                    price, price, SUN * (1 + relative_errors(rng, 24, 0.3, 0.8)).clip(0, 1.1)
                ).values()
            )
        )
    row = {"devices": mix, "rules": rules, "budget": budget, "guaranteed_profit": plan.guaranteed_profit}
    row |= {
        **plan.profit(day.price, day.price, day.solar),
        "mean_on_new_days": np.mean(tested),
        "worst_new_day": min(tested),
    }
    gap = (plan.bound - plan.objective) / max(abs(plan.objective), 1)
    return {"plans": pd.DataFrame([row | {"gap": gap, "status": plan.status}])}


def _metered(settings: Flexibility, folder: Path) -> list[Household]:
    """Each home's first row is the last hour of a day. Devices and comfort are synthetic."""
    if not (files := sorted(folder.glob("*.csv"))):
        raise InputError(f"{folder}: no CSV file is there")
    homes = []
    for path, home in zip(
        files, settings.generate.model_copy(update={"count": len(files)}).households(), strict=True
    ):
        table = read_table(path)
        shape = (
            pd.Series(table.numbers("non_shiftable_load")).groupby((table.numbers("hour") - 1) % 24).mean()
        )
        if len(shape) != 24 or shape.min() < 0:
            raise InputError(f"{path}: needs a load of at least 0 for each hour from 1 to 24")
        homes.append(home.model_copy(update={"name": path.stem, "load_kw": 1.0, "load_shape": tuple(shape)}))
    return homes


def tasks(settings: Flexibility, inputs: Inputs) -> Mapping[str, Task]:
    homes = (
        _metered(settings, inputs.folder / settings.metered)
        if settings.metered
        else list(settings.households)
    )
    if any(isinstance(home.load_kw, str) for home in homes):
        raise InputError("households: in this study load_kw is a number; give its hours as load_shape")
    homes, cases = homes or settings.generate.households(), [(mix, _RULES[0], 0.0) for mix in _WITHOUT]
    cases += [
        (mix, rules, budget) for mix in _WITHOUT for rules in _RULES for budget in settings.budgets if budget
    ]
    cases += [(_ALL, rules, budget) for rules in _RULES for budget in settings.tested_budgets if budget]
    return {"{}, {}, budget {}".format(*case): partial(_plan, settings, homes, *case) for case in cases}


def devices(tables: Mapping[str, pd.DataFrame]) -> Figure:
    rows, (figure, (axes,)) = tables["devices"], new_figure()
    for shift, source, colour in zip((-0.27, 0, 0.27), _SOURCES, COLOURS, strict=False):
        axes.bar(np.arange(len(rows)) + shift, rows[source], 0.27, color=colour, label=source)
    axes.set_xticks(range(len(rows)), rows["devices"])
    label_axes(axes, "Devices, each with those before it", "Profit at the forecast ($ a day)")
    add_legend(figure, [axes])
    return figure


def budgets(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, panels = new_figure(columns=2, sharey=True)
    rows = tables["out_of_sample"]
    for rules, marker, dashes in zip(_RULES, MARKERS, ("-", "--"), strict=False):
        own = rows[(rows["rules"] == rules) | (rows["budget"] == 0)]
        for axes, name in zip(panels, ("guaranteed_profit", "mean_on_new_days"), strict=True):
            axes.plot(
                100 * own["budget"],
                own[name],
                dashes,
                marker=marker,
                mfc="none",
                label=rules.replace("_", " "),
            )
            label_axes(
                axes, "Budget (% of the hours)", "Profit ($ a day)", name.replace("_", " ").capitalize()
            )
    add_legend(figure, panels)
    return figure


CHARTS = (
    Chart("devices", "Where the profit comes from", "Of the deterministic plan.", devices, "devices"),
    Chart("budgets", "The price of robustness", "With all devices.", budgets, "out_of_sample"),
)


def conclude(settings: Flexibility, frames: Frames) -> Findings:
    plans = frames["plans"].sort_values("budget", kind="stable")
    certain, tested = plans[plans["budget"] == 0], plans[plans["devices"] == _ALL]
    mixes = certain[["devices", *_SOURCES]].assign(total=certain[list(_SOURCES)].sum(axis=1))
    sweep = plans.pivot_table("guaranteed_profit", ["rules", "budget"], "devices", sort=False).reset_index()
    best, stopped = tested.loc[tested["mean_on_new_days"].idxmax()], int((plans["status"] != "optimal").sum())
    robust = (
        f"The plan for a budget of {best['budget']:.0%} did best, at {best['mean_on_new_days']:,.2f}."
        if best["budget"]
        else "No robust plan earned more."
    )
    answer = [
        f"At synthetic prices, the provider earns {mixes['total'].iloc[0]:,.2f} a day from demand "
        f"response alone, "
        f"and {mixes['total'].iloc[-1]:,.2f} with PV, batteries and vehicles.",
        f"On {settings.test_days} new days the deterministic plan earned "
        f"{tested['mean_on_new_days'].iloc[0]:,.2f} a day. {robust}",
        f"Each plan is proven to {plans['gap'].max():.2%}, so a smaller difference between two "
        f"means nothing.",
    ]
    if settings.accounts == "paper":
        answer.append(
            "These are the dissertation's accounts, in which a reduction costs the provider no sales and "
            "shifted load is sold again. With accounts: contract, each MWh is billed once, as in the market."
        )
    columns = ["rules", "budget", "guaranteed_profit", "mean_on_new_days", "worst_new_day"]
    return Findings(
        answer,
        {"plans": plans, "devices": mixes, "budgets": sweep, "out_of_sample": tested[columns]},
        {"profit_by_devices": dict(zip(mixes["devices"], mixes["total"], strict=True))},
        {
            "devices": "Profit by devices",
            "budgets": "Guaranteed profit by budget",
            "out_of_sample": "On new days",
        },
        [f"{stopped} plan(s) stopped outside the gap; see the table 'plans'"] * bool(stopped),
    )


STUDY = StudyKind(Flexibility, tasks, conclude, CHARTS)
