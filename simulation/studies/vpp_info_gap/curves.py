"""The solves of the study."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from agents.vpp.model import PlantState
from agents.vpp.scheduling import Strategist
from scenarios.base import Input
from scenarios.kinds.vpp import PlantStrategy
from simulation.studies.kind import Frames, Inputs, Task
from simulation.studies.vpp_info_gap.system import paper_plant, synthetic_week

Factor = Annotated[float, Field(ge=0, le=100)]


class InfoGapWeek(Input):
    days: Annotated[int, Field(ge=1, le=14)] = 7
    feeder: bool = False
    """Put the plant on a synthetic feeder of nine nodes."""
    deviation_factors: Annotated[tuple[Factor, ...], Field(max_length=100)] = tuple(n / 20 for n in range(14))
    tested_factor: Factor = 0.2
    """The schedules for this one meet the six price outcomes."""
    gap: Annotated[float, Field(ge=0, le=0.5)] = 0.002
    tolerance: Annotated[float, Field(ge=1e-7, le=1)] = 0.01
    seed: Annotated[int, Field(ge=0)] = 0


def _curve(settings: InfoGapWeek, name: Any) -> Frames:
    plant, week = paper_plant(settings.feeder), synthetic_week(settings.days, settings.seed)
    strategy = PlantStrategy(name=name, gap=settings.gap, tolerance=settings.tolerance)
    strategist, rows = Strategist(plant, PlantState.initial(plant), week, strategy), []
    buying = np.array([contract.side == "buy" for contract in plant.contracts])
    for factor in sorted({*settings.deviation_factors, settings.tested_factor}):
        found = strategist.radius(factor)
        plan = found.plan.decision
        rows.append({
            "strategy": name, "deviation_factor": factor, "target_profit": strategist.target(factor),
            "radius": found.radius, "bound": found.bound, "status": found.status,
            "pool_bought_mwh": -plan.pool_mw.clip(max=0).sum(),
            "pool_sold_mwh": plan.pool_mw.clip(min=0).sum(),
            "contracts_bought_mwh": plan.contract_mw[buying].sum(),
            "contracts_sold_mwh": plan.contract_mw[~buying].sum(),
            "own_supply_mwh": plan.injection_mw[: len(plant.generators)].sum(),
            "reserve_mwh": plan.reserve_mw.sum(),
            "loss_error_mw": np.abs(plan.loss_error_mw).max(),
        })  # fmt: skip
    tested = strategist.radius(settings.tested_factor).plan.decision
    hours = {
        "strategy": name,
        "price": week.price,
        "pool_mw": tested.pool_mw,
        "other_profit": tested.other_profit,
    }
    return {"curves": pd.DataFrame(rows), "hours": pd.DataFrame(hours)}


def tasks(settings: InfoGapWeek, inputs: Inputs) -> Mapping[str, Task]:
    return {name: partial(_curve, settings, name) for name in ("opportunistic", "robust")}
