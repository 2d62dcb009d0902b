"""A group of households alone."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from agents.drp.day import Budgets
from agents.drp.group import Group
from agents.drp.plan import Flows, GroupPlan
from gridagora.models._firm import firm_document, one_asset, strategy_keys
from gridagora.models._result import Result, by_day, result, solving
from gridagora.models._setting import Setting, Stretch, notice_for
from scenarios.errors import InputError, listed
from scenarios.kinds.drp import DeterministicPlanning, RobustPlanning

_STRATEGIES = ("deterministic", "linear_rules", "piecewise_rules")


def _plans(setting: Setting, scenario: Stretch, accounts: str) -> Iterator[GroupPlan]:
    """One for each day. Batteries and vehicles open it as they closed the last."""
    strategy, timeline = scenario.agents[0].strategy, setting.timeline
    assert isinstance(strategy, DeterministicPlanning | RobustPlanning)
    setting.note_idle(strategy, "strategy", ["steps"])
    group, price = Group(scenario.household_groups[0], strategy), timeline.values
    for label, hours in timeline.days().items():
        day = group.priced(group.open(notice_for(scenario, hours)), price[timeline.rows(hours)])
        if accounts == "paper":
            day = replace(day, tariff=None)
        with solving(f"group, on day {label}"):
            plan = group.planned(day, Budgets.of(strategy, day.hours))
        group.levels_kwh = plan.level_kwh[:, :, -1]
        yield plan


def _as_forecast(plan: GroupPlan) -> Flows:
    """Each offer is taken where the price pays for it."""
    day, hours = plan.day, np.arange(plan.day.hours)
    taken = plan.offered_kw(hours, day.solar) * (plan.offer_rates + day.lost_revenue <= day.price)
    return plan.flows(hours, day.baseline_kw, day.solar, taken)


def _by_household(plan: GroupPlan, flows: Flows) -> dict[str, np.ndarray]:
    return {
        "baseline_kw": flows.baseline,
        "curtailed_kw": flows.curtailed,
        "shifted_kw": flows.shifted,
        "payback_kw": flows.payback,
        "restored_kw": flows.restored,
        "pv_kw": flows.pv,
        "purchase_kw": flows.purchase,
        "sale_kw": flows.sale,
        "battery_kwh": plan.level_kwh[:, 0],
        "vehicle_kwh": plan.level_kwh[:, 1],
    }


def households(
    group: Any,
    prices: Any,
    strategy: Any = "deterministic",
    *,
    accounts: str = "contract",
    scenario: Any = None,
) -> Result:
    """Plan a provider's households day by day: their events, batteries, vehicles and PV.

    `group` is a row of `household_groups`. The strategy is `deterministic`, `linear_rules` or
    `piecewise_rules`. It maximises the provider's profit at the worst prices and PV within the strategy's
    budgets, plus the households' `preferences`. That profit is counted by the market's `contract`, or with
    `accounts="paper"` as in the thesis.

    The summary has the `guaranteed_profit` without preferences, and the `incentives` paid. The frames show
    what happens if prices and PV come as forecast. The schedule has the `price`, the group's `injection_mw`,
    and the sum in MW or MWh of each table. The tables have a column for each household: `baseline_kw`,
    `curtailed_kw`, `shifted_kw`, `payback_kw` (shifted load that returns), `restored_kw` (curtailed load that
    own PV or a battery serves), `pv_kw`, `purchase_kw`, `sale_kw`, `battery_kwh` and `vehicle_kwh`.

    >>> home = {"name": "flat", "load_kw": 3, "curtailable_share": 0.5, "min_event_hours": 1}
    >>> plan = models.households({"households": [home], "tariff": 50}, [40, 40, 500, 40])
    >>> plan.table("curtailed_kw")["flat"].tolist()
    [0.0, 0.0, 1.5, 0.0]
    """
    setting = Setting.over("households", prices, "prices", "per MWh", scenario)
    if not isinstance(accounts, str) or accounts not in ("contract", "paper"):
        raise InputError(f"accounts: {accounts!r:.60} is not one of 'contract', 'paper'")
    if isinstance(group, pd.DataFrame) and not {"households", "generate"} & set(group):
        raise InputError("group: expected one group; a table of households goes in {'households': table}")
    keys = strategy_keys(strategy, _STRATEGIES)
    document = firm_document(setting, "household_groups", group, "group", "drp", keys)
    checked, timeline = one_asset(setting, document, "household_groups", "group"), setting.timeline
    asset = checked.household_groups[0]
    names = [home.name for home in asset.members]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"group: more than one household is called {listed(repeated)}")
    if accounts == "paper" and asset.tariff is not None:
        setting.notes.append("group.tariff plays no part in the paper's accounts")
    plans = list(_plans(setting, checked, accounts))
    flows = [_as_forecast(plan) for plan in plans]
    days = [_by_household(*day) for day in zip(plans, flows, strict=True)]
    each = {name: np.hstack([day[name] for day in days]) for name in days[0]}
    totals = {name.replace("_kw", "_mw"): kw.sum(axis=0) / 1000 for name, kw in each.items()}
    injection_mw = np.concatenate([day.injection_mw for day in flows])
    return result(
        "maximise",
        by_day(timeline, [(plan.status, plan.objective, plan.bound) for plan in plans]),
        {
            "guaranteed_profit": sum(plan.guaranteed_profit for plan in plans),
            "incentives": sum(day.incentives.sum() for day in flows),
        },
        timeline.frame({"price": timeline.values, "injection_mw": injection_mw, **totals}),
        {name: timeline.by_name(names, kw) for name, kw in each.items()},
        [*setting.notes, *timeline.notes_on_days()],
    )
