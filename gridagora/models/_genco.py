"""A generation company's self-scheduling strategies alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from agents.forecast import PriceInterval
from agents.genco.curves import Blocks, OfferCurve, offer_curves
from agents.genco.fleet import Unit
from agents.genco.plant import Plant
from agents.genco.procedures import offer_blocks
from agents.genco.self_scheduling import unit_to_schedule
from gridagora.models._firm import firm_document, strategy_keys
from gridagora.models._result import Result, result, solving
from gridagora.models._setting import Setting, Stretch, notice_for
from gridagora.models._timeline import Timeline
from optimization.unit_limits import UnitState
from scenarios.errors import InputError, listed
from scenarios.kinds.genco import CurveStrategy
from scenarios.python_values import plain

_STRATEGIES = (
    "deterministic", "box", "ellipsoidal", "polyhedral", "box_ellipsoidal", "box_polyhedral", "cvar",
    "info_gap",
)  # fmt: skip


def _fleet(scenario: Stretch) -> list[Unit]:
    notice, fleet = notice_for(scenario, scenario.hours), []
    for plant in map(Plant, scenario.units):
        plant.reprice(notice)
        plant.state = plant.state or UnitState(on=False, hours=plant.costs.settled_hours())
        fleet.append(unit_to_schedule(plant, plant.offer(notice, 0.0)))
    return fleet


def _curves(
    setting: Setting, names: Sequence[str], fleet: Sequence[Unit], blocks: Blocks, outside: str
) -> list[OfferCurve]:
    """The offers at cost know only the limits that hold in every hour."""
    curves = offer_curves(fleet, blocks, outside)
    hourly = [row for row, unit in enumerate(fleet) if unit.hourly.bounds is not None]
    if hourly and outside != "flat":
        flat = offer_curves(fleet, blocks, "flat")
        for row in hourly:
            curves[row] = flat[row]
        setting.notes.append(
            f"the curves of {listed(names[row] for row in hourly)} are flat outside the interval, since "
            "their limits differ by the hour"
        )
    return curves


def _curve_rows(timeline: Timeline, names: Sequence[str], curves: Sequence[OfferCurve]) -> pd.DataFrame:
    """By hour, unit and rising price."""
    mw = np.hstack([np.column_stack([curve.firm_mw, curve.step_mw]) for curve in curves])
    price = np.hstack([np.insert(curve.step_price, 0, -np.inf, axis=1) for curve in curves])
    units = np.repeat(names, [1 + curve.step_mw.shape[1] for curve in curves])
    hour, step = np.nonzero(mw > 0)
    columns = {"unit": units[step], "mw": mw[hour, step], "price": price[hour, step]}
    return pd.DataFrame(columns, timeline.index[hour])


def _solves(blocks: Blocks) -> pd.DataFrame:
    rows: list[tuple[str, float, float]] = [
        (radius.status, radius.radius, radius.bound) for radius in blocks.radii
    ]
    rows = rows or [(proof.status, proof.objective, proof.bound) for proof in blocks.proofs]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="block"), ["status", "objective", "bound"])


def genco(
    units: Any, prices: Any, strategy: Any = "deterministic", *, half_width: Any = None, scenario: Any = None
) -> Result:
    """Schedule thermal units as a price taker over all the hours of `prices`, and build their offer curves.

    `units` is a table of `units`. One with no initial state is off and cold. All strategies but
    `deterministic` need a `half_width`, a number or a series: prices may lie so far to either side.
    They solve a model for each of `blocks` price levels. The objective and the schedule are those of the
    lowest block, which allows for the whole interval, and every objective is maximised.

    | strategy | objective |
    | --- | --- |
    | `deterministic` | the profit |
    | `box`, `ellipsoidal`, `polyhedral` | the profit at the worst prices in the set |
    | `box_ellipsoidal`, `box_polyhedral` | the same, where two sets overlap |
    | `cvar` | the mean profit at the blocks' prices, plus `risk_weight` times its CVaR |
    | `info_gap` | the share by which the interval's top may fall, and leave the best profit at its bottom |

    The schedule has each unit's MW, and the summary its `profit` at `prices`, `cost` and `raised_mwh`. The
    table `curves` has the `unit`, `mw` and `price` of each step; firm output has a price of minus infinity.
    The others are `on` by unit, `block_prices` by block, and `block_mw` by block and unit.

    >>> unit = {"name": "gas", "max_mw": 100, "marginal_cost": 26}
    >>> models.genco(unit, [28, 40]).objective
    1600.0
    >>> robust = models.genco(unit, [28, 40], "box", half_width=5)
    >>> robust.objective, robust.schedule["gas"].tolist()
    (900.0, [0.0, 100.0])
    """
    setting = Setting.over("genco", prices, "prices", "per MWh", scenario)
    keys = strategy_keys(strategy, _STRATEGIES)
    if half_width is None and keys["name"] != "deterministic":
        raise InputError(f"half_width: '{keys['name']}' needs it, as how far prices may lie to either side")
    setting.paths["price_half_width"] = "half_width"
    document = firm_document(setting, "units", units, "units", "genco", keys)
    document["price_half_width"] = plain(half_width, "half_width")
    checked, timeline = setting.scenario(document), setting.timeline
    chosen, names = checked.agents[0].strategy, [unit.name for unit in checked.units]
    assert isinstance(chosen, CurveStrategy)
    setting.note_idle(chosen, "strategy", ["confidence", "max_premium"])
    interval = PriceInterval(timeline.values, checked.sample(checked.price_half_width or 0.0, timeline.hours))
    with solving("units"):
        fleet = _fleet(checked)
        blocks = offer_blocks(chosen, fleet, interval)
    lowest, solves = blocks.schedules[0], _solves(blocks)
    if (solves["status"] == "unbounded").any():
        setting.notes.append("an unbounded block keeps its target at any prices, as no unit runs in it")
    by_block = {
        (block, name): mw
        for block, rows in enumerate(blocks.mw, 1)
        for name, mw in zip(names, rows, strict=True)
    }
    curves = _curves(setting, names, fleet, blocks, chosen.outside_interval)
    return result(
        "maximise",
        solves,
        {
            "profit": lowest.profit(timeline.values),
            "cost": lowest.cost,
            "raised_mwh": blocks.raised_mwh.sum(),
        },
        timeline.by_name(names, lowest.mw),
        {
            "curves": _curve_rows(timeline, names, curves),
            "on": timeline.by_name(names, lowest.on),
            "block_prices": timeline.frame(dict(enumerate(blocks.prices, 1))),
            "block_mw": timeline.frame(by_block),
        },
        setting.notes,
        counted=slice(1),
    )
