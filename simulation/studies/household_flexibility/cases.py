"""The plans for each mix of devices and each budget, and what they earn on new days."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from agents.drp.adaptive import AdaptivePlan
from agents.drp.day import Budgets
from agents.drp.fitting import fit_rules
from agents.drp.planning import plan_schedule
from scenarios.errors import InputError
from scenarios.households import Household
from scenarios.kinds.drp import RobustPlanning
from scenarios.readers.table import read_table
from simulation.studies.household_flexibility.days import NewDays, new_days, planned_day
from simulation.studies.household_flexibility.settings import ALL_DEVICES, RULES, WITHOUT, Flexibility
from simulation.studies.kind import Frames, Inputs, Task


def settle(
    plan: AdaptivePlan, day_ahead: np.ndarray, real_time: np.ndarray, solar: np.ndarray
) -> dict[str, float]:
    """One new day. The rules meet the day-ahead prices, and are scheduled with the PV that the plan counts
    on. What the actual PV changes is bought or sold at real-time prices."""
    scheduled, delivered = (
        plan.respond(day_ahead, day_ahead, sun).net_kw for sun in (plan.cautious_solar, solar)
    )
    surplus_kwh = delivered - scheduled
    shortfall_kwh = np.maximum(-surplus_kwh, 0)
    at_day_ahead = sum(plan.profit(day_ahead, day_ahead, solar).values())
    return {
        "profit": at_day_ahead + float(surplus_kwh @ (real_time - day_ahead)) / 1000,
        "shortfall_kwh": float(shortfall_kwh.sum()),
        "shortfall_cost": float(shortfall_kwh @ real_time) / 1000,
    }


def _case(settings: Flexibility, homes: list[Household], days: NewDays, mix: str, budget: float) -> Frames:
    """Both kinds of rule, which share their events, shifting and charging."""
    day = planned_day([home.model_copy(update=WITHOUT[mix]) for home in homes], settings, days.forecast)
    strategy = RobustPlanning(selling_budget=budget, buying_budget=budget, pv_budget=budget)
    schedule = plan_schedule(day, Budgets.of(strategy, day.hours), settings.gap)
    plans, tests = [], []
    for pieces, rules in enumerate(RULES if budget else RULES[:1], start=1):
        plan, case = fit_rules(schedule, pieces), {"devices": mix, "rules": rules, "budget": budget}
        tested = pd.DataFrame(map(partial(settle, plan), days.day_ahead, days.real_time, days.solar))
        tests.append(pd.DataFrame({**case, "day": tested.index + 1, **tested}))
        plans.append(
            {
                **case,
                "guaranteed_profit": plan.guaranteed_profit,
                **plan.profit(day.price, day.price, day.solar),
                "mean_on_new_days": tested["profit"].mean(),
                "worst_new_day": tested["profit"].min(),
                "gap": (plan.bound - plan.objective) / max(abs(plan.objective), 1),
                "status": plan.status,
                "objective": plan.objective,
                "bound": plan.bound,
                **tested[["shortfall_kwh", "shortfall_cost"]].mean().to_dict(),
            }
        )
    return {"plans": pd.DataFrame(plans), "new_days": pd.concat(tests, ignore_index=True)}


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
    case = partial(_case, settings, homes or settings.generate.households(), new_days(settings, inputs))
    cases = [(mix, float(budget)) for budget in (0, *settings.budgets) for mix in WITHOUT]
    cases += [(ALL_DEVICES, float(budget)) for budget in settings.tested_budgets]
    return {f"{mix}, budget {budget}": partial(case, mix, budget) for mix, budget in cases}
