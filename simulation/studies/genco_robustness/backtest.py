"""Forecast each day from earlier ones, build the curves, and clear them at the real prices."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from agents.forecast import PriceHistory, PriceInterval
from agents.genco.curves import OfferCurve, cost_curve, offer_curves
from agents.genco.delivery import as_awarded, deliver
from agents.genco.deterministic import deterministic_schedule
from agents.genco.fleet import Proof, Schedule, Unit, fleet_of
from agents.genco.procedures import confidence_of, offer_blocks
from optimization.solver import SolveError
from scenarios.assets import ThermalUnit
from scenarios.kinds.genco import CostStrategy, CurveStrategy
from simulation.studies.genco_robustness.days import Day, Stretch, stretches, synthetic_stretches
from simulation.studies.genco_robustness.settings import Backtest
from simulation.studies.kind import Frames, Inputs, Task

_BUS = "fleet"
# A unit is marginal while the price lies within this share of the range of its offers at cost.
_MARGINAL = 0.1


@dataclass(frozen=True, eq=False)
class TradedDay:
    day: Day
    interval: PriceInterval
    curves: Sequence[OfferCurve]
    proof: Proof
    awarded: Schedule
    delivered: Schedule


def _fleet(units: Sequence[ThermalUnit], hours: int, cost_multiple: float) -> list[Unit]:
    return [
        replace(
            unit,
            min_output_cost=cost_multiple * unit.min_output_cost,
            step_price=tuple(cost_multiple * price for price in unit.step_price),
            start_cost=tuple(cost_multiple * cost for cost in unit.start_cost),
            shut_down_cost=cost_multiple * unit.shut_down_cost,
        )
        for unit in fleet_of(units, hours)
    ]


def _offers(
    strategy: CurveStrategy | CostStrategy, fleet: Sequence[Unit], interval: PriceInterval, gap_of: str
) -> tuple[list[OfferCurve], Proof]:
    if isinstance(strategy, CostStrategy):
        return [cost_curve(unit) for unit in fleet], Proof(0.0, 0.0)
    least_profit = 1.0
    if gap_of == "day" and strategy.name.endswith(("ellipsoidal", "polyhedral")):
        least_profit = max(least_profit, deterministic_schedule(fleet, interval.forecast).proof.objective)
    blocks = offer_blocks(strategy, fleet, interval, least_profit)
    return offer_curves(fleet, blocks, strategy.outside_interval), blocks.weakest_proof


def trade(
    strategy: CurveStrategy | CostStrategy,
    units: Sequence[ThermalUnit],
    stretch: Stretch,
    forecast_error: float = 1.0,
    cost_multiple: float = 1.0,
    gap_of: str = "block",
) -> Iterator[TradedDay]:
    """Each day opens from what the units delivered the day before.

    A `forecast_error` other than 1 moves the forecast toward or away from the day's own prices, to stand
    in for a better or worse forecaster. Otherwise a day's prices are not read until its curves are made.
    """
    history, fleet = PriceHistory([_BUS]), _fleet(units, 24, cost_multiple)
    for day in stretch.history:
        history.publish(day.prices[None], day.clock_hours)
    for day in stretch.days:
        fleet = [replace(unit, available=(True,) * len(day.clock_hours)) for unit in fleet]
        interval = history.interval(_BUS, day.clock_hours, confidence_of(strategy))
        if forecast_error != 1:
            forecast = day.prices + forecast_error * (interval.forecast - day.prices)
            interval = PriceInterval(forecast, forecast_error * interval.half_width)
        try:
            curves, proof = _offers(strategy, fleet, interval, gap_of)
        except SolveError as error:
            raise SolveError(f"{day.date}: the {strategy.name} model failed: {error}") from error
        awards = [curve.cleared_mw(day.prices) for curve in curves]
        awarded = Schedule.of([as_awarded(unit, mw) for unit, mw in zip(fleet, awards, strict=True)])
        runs = deliver(fleet, awards, day.prices)
        yield TradedDay(day, interval, curves, proof, awarded, Schedule.of(runs))
        fleet = [unit.after(run) for unit, run in zip(fleet, runs, strict=True)]
        history.publish(day.prices[None], day.clock_hours)


def _day_row(traded: TradedDay, imbalance_penalty: float) -> dict[str, Any]:
    prices, interval = traded.day.prices, traded.interval
    missed = float(np.abs(traded.awarded.mw - traded.delivered.mw).sum())
    return {
        "day": str(traded.day.date),
        "hours": len(prices),
        "paper_profit": traded.awarded.profit(prices),
        "deliverable_profit": traded.delivered.profit(prices) - imbalance_penalty * missed,
        "awarded_mwh": float(traded.awarded.mw.sum()),
        "missed_mwh": missed,
        "hours_in_interval": int((np.abs(prices - interval.forecast) <= interval.half_width).sum()),
        "price_surprise": float((prices - interval.forecast).sum() / interval.half_width.sum()),
        "gap": traded.proof.gap,
        "status": traded.proof.status,
    }


def _curve_rows(traded: TradedDay, chosen: Sequence[bool], hours: Sequence[int]) -> Iterator[dict[str, Any]]:
    """The chosen units' joint curve, at each of its steps and just outside the interval."""
    curves = [curve for curve, wanted in zip(traded.curves, chosen, strict=True) if wanted]
    day, interval = traded.day, traded.interval
    for hour in dict.fromkeys(hours):
        steps = np.concatenate([curve.step_price[hour][curve.step_mw[hour] > 0] for curve in curves])
        ends = [interval.low[hour], interval.high[hour], day.prices[hour]]
        for price in np.unique([*steps, *ends]):
            everywhere = np.full(len(day.prices), price)
            mw = sum(curve.cleared_mw(everywhere)[hour] for curve in curves)
            yield {
                "day": str(day.date),
                "hour": hour,
                "price": price,
                "mw": mw,
                "real_price": day.prices[hour],
            }


def _variant(
    settings: Backtest,
    units: Sequence[ThermalUnit],
    stretch: Stretch,
    variant: tuple[str, float, float],
    draw: bool,
) -> Frames:
    name, robustness, error = variant
    rows: list[dict[str, Any]] = []
    frames = {}
    strategy = settings.strategy(name, robustness)
    for traded in trade(strategy, units, stretch, error, settings.cost_multiple, settings.gap_of):
        if draw and not rows:
            chosen = [settings.curve_unit in (None, unit.name) for unit in units]
            frames["curves"] = pd.DataFrame(_curve_rows(traded, chosen, settings.curve_hours)).assign(
                strategy=name
            )
        rows.append(_day_row(traded, settings.imbalance_penalty))
    key = {"strategy": name, "robustness": robustness, "forecast_error": error, "period": rows[0]["day"]}
    return {"days": pd.DataFrame([key | row for row in rows]), **frames}


def marginal_hours(unit: Unit, prices: np.ndarray) -> int:
    """The hours in which the price is close enough to the unit's costs for its offer to matter."""
    curve = cost_curve(unit)
    offers = curve.step_price[0][curve.step_mw[0] > 0]
    if not len(offers):
        return 0
    low, high = offers[0] - _MARGINAL * abs(offers[0]), offers[-1] + _MARGINAL * abs(offers[-1])
    return int(((prices >= low) & (prices <= high)).sum())


def _perfect_foresight(units: Sequence[ThermalUnit], stretch: Stretch, cost_multiple: float) -> Frames:
    """One optimum over the whole period, which no schedule from the same initial state can beat."""
    prices = np.concatenate([day.prices for day in stretch.days])
    fleet = _fleet(units, len(prices), cost_multiple)
    row = {
        "period": str(stretch.days[0].date),
        "days": len(stretch.days),
        "perfect_foresight_profit": deterministic_schedule(fleet, prices).proof.objective,
        "unit_hours": len(fleet) * len(prices),
        "marginal_unit_hours": sum(marginal_hours(unit, prices) for unit in fleet),
    }
    return {"perfect_foresight": pd.DataFrame([row])}


def tasks(settings: Backtest, inputs: Inputs) -> Mapping[str, Task]:
    if settings.prices:
        series = settings.prices.read(inputs.folder, settings.timezone, inputs.notes)
        found = stretches(series, settings.periods, settings.timezone)
    else:
        found = synthetic_stretches(settings.periods, settings.timezone)
    units = settings.fleet_units
    work: dict[str, Task] = {}
    inputs.check_task_count(len(found) * (1 + sum(1 for _ in settings.variants())))
    for index, stretch in enumerate(found):
        start = stretch.days[0].date
        work[f"perfect foresight from {start}"] = partial(
            _perfect_foresight, units, stretch, settings.cost_multiple
        )
        for variant in settings.variants():
            draw = index == 0 and variant[1:] == (settings.robustness[0], 1.0)
            label = "{}, robustness {}, error {}, from {}".format(*variant, start)
            work[label] = partial(_variant, settings, units, stretch, variant, draw)
    return work
