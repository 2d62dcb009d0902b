"""Kanakri's three cases of retail pricing, and the frontier over the confidence level."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field

import scenarios
from agents.retailer.pricing import set_prices
from agents.retailer.problem import RetailProblem
from agents.retailer.sampling import by_clock_hour, draw_days, draw_spreads, fit_spreads, paired
from optimization.cvar import value_at_risk
from scenarios.base import Input, NonNegative, Positive, Share
from scenarios.errors import InputError
from scenarios.households import ByHour
from scenarios.kinds.retailer import Confidence, Elasticity, Regime
from scenarios.readers.series_file import SeriesFileSource
from scenarios.readers.table import read_table
from scenarios.series import TimeSeries
from simulation.report.style import MARKERS, add_legend, label_axes, new_figure
from simulation.streams import stream
from simulation.studies.kind import Chart, Findings, Frames, Inputs, StudyKind, Task
from simulation.studies.price_history import PriceHistory, hourly

# By case: how load days are drawn, how many, and the number of spot scenarios for each.
_CASES = {"I": (None, 1, 100), "II": ("equal", 5, 5), "III": ("proportional", 10, 10)}
_FEWEST_DAYS = 5


class History(PriceHistory):
    """The prices of the day to price, and of the days before it."""

    real_time: SeriesFileSource
    load: SeriesFileSource | None = None
    """In MW. Absent: the thesis's load, with synthetic days around its contract."""


class RetailCases(Input):
    history: History | None = None
    """Absent: the prices of the thesis."""
    confidence: Annotated[tuple[Confidence, ...], Field(min_length=1, max_length=30)] = (
        0.2,
        0,
        0.4,
        0.6,
        0.8,
        0.9,
    )
    """The first is the one whose prices are shown."""
    regime: Regime = "excess"
    excess_multiplier: ByHour = (1,) * 13 + (5,) * 7 + (1,) * 4
    surplus_multiplier: NonNegative = 1.0
    elasticity: Elasticity = -0.4
    ramp_limit: Share = 0.2
    retail_fee: NonNegative = 70.0
    network_fee: NonNegative = 30.0
    spread_limit: Positive = 300.0
    energy_tolerance: Share = 0.0
    gap: Annotated[float, Field(ge=1e-6, le=0.5)] = 0.001
    seed: Annotated[int, Field(ge=0)] = 0


def thesis_table() -> dict[str, np.ndarray]:
    table = read_table(Path(scenarios.__file__).parent / "data" / "kanakri_case.csv")
    return {name: table.numbers(name) for name in table.header}


def synthetic_days(contract: np.ndarray, seed: int, count: int = 109) -> np.ndarray:
    rng = stream(seed, "load days")
    level, tilt = rng.normal(0, [[0.12], [0.12]], (2, count))[:, :, None]
    return np.asarray(
        contract * (1 + level + tilt * np.linspace(-1, 1, 24) + rng.normal(0, 0.04, (count, 24)))
    )


def _from_history(
    history: History, folder: Path, limit: float, notes: list[str] | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The day's prices, the fitted spreads and the past load days."""
    zone, past = history.timezone, history.past_hours
    known = history.read(folder, notes)
    assert known.real_time is not None
    spread = hourly(known.real_time, past).values - hourly(known.day_ahead, past).values
    spreads = by_clock_hour(TimeSeries(past.start, 60, spread), zone)
    loads = (
        by_clock_hour(hourly(history.load.read(folder, zone, notes), past), zone) if history.load else None
    )
    prices = known.whole(known.day_ahead, history.hours())
    if len(spreads) < _FEWEST_DAYS or (loads is not None and len(loads) < _FEWEST_DAYS):
        raise InputError(f"history: needs {_FEWEST_DAYS} whole days of each series before {history.day}")
    return prices, fit_spreads(spreads, limit), loads


def cases(settings: RetailCases, folder: Path, notes: list[str] | None = None) -> dict[str, RetailProblem]:
    table, clock, history = thesis_table(), np.arange(24), settings.history
    price, sd, days, high_day = table["day_ahead_price"], table["spot_sd"], None, table["load_mwh"]
    if history:
        price, sd, days = _from_history(history, folder, settings.spread_limit, notes)
        clock = history.hours().clock_hours(history.timezone)
    if days is None:
        days, contract = synthetic_days(table["contract_mwh"], settings.seed), table["contract_mwh"]
    else:
        contract, high_day = days.mean(axis=0), days[np.argsort(days.sum(axis=1))[int(0.8 * len(days))]]
    problems = {}
    for name, (sampling, load_count, spot_count) in _CASES.items():
        rng = stream(settings.seed, "case", name)
        loads = (
            draw_days(rng, days, load_count, "equal" if sampling == "equal" else "proportional")
            if sampling
            else high_day[None]
        )
        load_mwh, spot = paired(
            loads[:, clock], price + draw_spreads(rng, sd[clock], settings.spread_limit, spot_count)
        )
        problems[name] = RetailProblem(
            base_price=np.maximum(price + settings.retail_fee, 1),
            day_ahead_price=price + settings.network_fee,
            contract_mwh=contract[clock],
            load_mwh=load_mwh,
            spot_price=spot + settings.network_fee,
            excess_multiplier=np.take(settings.excess_multiplier, clock),
            **settings.model_dump(
                include={"elasticity", "ramp_limit", "regime", "surplus_multiplier", "energy_tolerance"}
            ),
        )
    return problems


def _solve(case: str, problem: RetailProblem, gap: float) -> Frames:
    found, key = set_prices(problem, gap), {"case": case, "confidence": problem.confidence}
    change, none = found.change, 0 * found.change
    row = key | {
        "value_at_risk": -value_at_risk(
            -problem.gains(change), 1 / len(problem.load_mwh), problem.confidence
        ),
        "cvar": found.cvar,
        "bound": found.bound,
        "profit_before": problem.profits(none).mean(),
        "profit": problem.profits(change).mean(),
        "bill_before": problem.bills(none).mean(),
        "bill": problem.bills(change).mean(),
        "bill_cap_binds": found.bill_cap_binds,
        "tolerance_binds": found.tolerance_binds,
        "status": found.status,
    }
    moved = (problem.load(change) - problem.load_mwh).mean(axis=0)
    hours = {
        "hour": np.arange(len(change)) + 1,
        "price_change": change * problem.base_price,
        "load_change_mwh": moved,
    }
    return {"frontier": pd.DataFrame([row]), "hours": pd.DataFrame(key | hours)}


def tasks(settings: RetailCases, inputs: Inputs) -> Mapping[str, Task]:
    return {
        f"case {case} at {confidence}": partial(
            _solve, case, replace(problem, confidence=confidence), settings.gap
        )
        for case, problem in cases(settings, inputs.folder, inputs.notes).items()
        for confidence in settings.confidence
    }


def price_changes(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, panels = new_figure(columns=2)
    rows = tables["hours"][tables["hours"]["confidence"] == tables["cases"]["confidence"].iloc[0]]
    for axes, name, label in zip(
        panels,
        ("price_change", "load_change_mwh"),
        ("Price change ($/MWh)", "Mean load change (MWh)"),
        strict=True,
    ):
        for case, own in rows.groupby("case"):
            axes.step(own["hour"], own[name], where="mid", label=f"case {case}")
        label_axes(axes, "Hour ending", label)
    add_legend(figure, panels)
    return figure


def frontier(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, panels = new_figure(columns=2)
    for (case, own), marker in zip(tables["frontier"].groupby("case"), MARKERS, strict=False):
        panels[0].plot(own["confidence"], own["cvar"], marker=marker, label=f"case {case}")
        panels[1].plot(own["cvar"], own["profit"] - own["profit_before"], marker=marker)
    label_axes(panels[0], "Confidence level (share)", "CVaR of the gain ($)")
    label_axes(panels[1], "CVaR of the gain ($)", "Expected gain ($)")
    add_legend(figure, panels)
    return figure


CHARTS = (
    Chart("prices", "Prices and load", "At the first confidence level.", price_changes, "cases"),
    Chart("frontier", "The frontier", "Each point is one confidence level.", frontier, "frontier"),
)


def conclude(settings: RetailCases, frames: Frames) -> Findings:
    rows = frames["frontier"].sort_values(["case", "confidence"])
    base = rows[rows["confidence"] == settings.confidence[0]]
    answer = [
        f"In case {row.case}, hourly prices take the expected profit from {row.profit_before:,.2f} to "
        f"{row.profit:,.2f}, and the customers' bill from {row.bill_before:,.2f} to {row.bill:,.2f}."
        for row in base.itertuples()
    ]
    if not (settings.history and settings.history.load):
        answer.append("The load days of cases II and III are synthetic.")
    notes = {
        "the energy tolerance binds": rows["tolerance_binds"],
        "the gap is not proven": rows["status"] != "optimal",
    }
    return Findings(
        answer,
        {"cases": base, "frontier": rows, "hours": frames["hours"]},
        {"cases": base.set_index("case").to_dict("index")},
        {"cases": "The three cases", "frontier": "By confidence level"},
        [f"in {int(hit.sum())} solve(s) {note}" for note, hit in notes.items() if hit.any()],
    )


STUDY = StudyKind(RetailCases, tasks, conclude, CHARTS)
