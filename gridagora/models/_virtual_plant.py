"""The virtual power plant alone."""

from typing import Any

import numpy as np
import pandas as pd

from agents.vpp.model import Outlook, PlantState
from agents.vpp.scheduling import Schedule, Strategist
from gridagora.models._firm import firm_document, one_asset, strategy_keys
from gridagora.models._result import Result, one_solve, result, solving
from gridagora.models._setting import Setting, notice_for, rows_of
from gridagora.models._timeline import Timeline
from scenarios.kinds.vpp import PlantStrategy, VirtualPlant
from scenarios.scenario import Scenario

_STRATEGIES = ("deterministic", "robust", "opportunistic")
_MEANINGS = {
    "unbounded": "the plant keeps its critical profit at any prices, by staying out of the pool",
    "unreachable": "the plant cannot reach its target at any prices, so this is the deterministic schedule",
}


def _outlook(scenario: Scenario, timeline: Timeline) -> Outlook:
    plant, hours = scenario.virtual_plants[0], timeline.hours
    notice = notice_for(scenario, hours)
    return Outlook(
        clock_hours=notice.clock_hours,
        load_mw=plant.forecast_load_mw(scenario, hours),
        price=timeline.values,
        reserve_price=scenario.sample(plant.reserve_price_forecast or 0.0, hours),
        tariff=scenario.sample(plant.tariff, hours),
        conditions=notice.conditions,
    )


def _tables(plant: VirtualPlant, found: Schedule, timeline: Timeline) -> dict[str, pd.DataFrame]:
    def by_name(parts: tuple[Any, ...], rows: np.ndarray) -> pd.DataFrame:
        return timeline.by_name((part.name for part in parts), rows)

    return {
        "output_mw": by_name(plant.devices, found.injection_mw),
        "reserve_mw": by_name(plant.devices, found.held_mw),
        "on": by_name(plant.generators, found.on),
        "level_mwh": by_name(plant.stores, found.level_mwh),
        "contract_mw": by_name(plant.contracts, found.contract_mw),
    }


def virtual_plant(
    plant: Any, prices: Any, strategy: Any = "deterministic", *, scenario: Any = None
) -> Result:
    """Schedule a virtual power plant over all the hours of `prices` at once.

    `plant` is a row of `virtual_plants`. Reserve is paid its `reserve_price_forecast`, or else not sold.
    `deterministic` maximises the profit. `robust` maximises the radius: the share by which every price may
    move against the plant before its profit falls by `deviation_factor`. `opportunistic` minimises the
    share by which they must move its way for the profit to rise by as much. The status is `unbounded` if
    no prices can endanger the target, and `unreachable` if none can bring it.

    The summary has the `profit` at `prices`, the `deterministic_profit` and any `target_profit`. The
    schedule has `price`, `pool_mw` (sold in the market), `meter_mw` (given to the grid), `load_mw`,
    `loss_mw` and `reserve_mw`. The tables `output_mw`, `reserve_mw`, `on`, `level_mwh` and `contract_mw`
    have a column for each device or contract.

    >>> plant = {"import_mw": 10, "export_mw": 10,
    ...          "generators": [{"name": "engine", "max_mw": 10, "marginal_cost": 30}]}
    >>> models.virtual_plant(plant, [20, 50]).objective
    200.0
    >>> cautious = models.virtual_plant(plant, [20, 50], {"name": "robust", "deviation_factor": 0.5})
    >>> round(cautious.objective, 3), cautious.summary["target_profit"]
    (0.2, 100.0)
    """
    setting = Setting.over("virtual_plant", prices, "prices", "per MWh", scenario)
    keys = strategy_keys(strategy, _STRATEGIES)
    document = firm_document(setting, "virtual_plants", plant, "plant", "vpp", keys)
    for row in rows_of(document):
        for contract in rows_of(row, ["contracts"]):
            contract["counterparty"] = "outside:counterparty"
    checked, timeline = one_asset(setting, document, "virtual_plants", "plant"), setting.timeline
    asset, chosen = checked.virtual_plants[0], checked.agents[0].strategy
    assert isinstance(chosen, PlantStrategy)
    setting.note_idle(chosen, "strategy", ["horizon_days"])
    outlook = _outlook(checked, timeline)
    with solving("plant"):
        strategist = Strategist(asset, PlantState.initial(asset), outlook, chosen)
        plan = strategist.search.forecast_plan
        solves = one_solve("deterministic", plan.decision.status, plan.nominal, plan.bound)
        summary = {"deterministic_profit": plan.nominal}
        if chosen.name != "deterministic":
            radius = strategist.radius(chosen.deviation_factor)
            plan = radius.plan
            solves = pd.concat([one_solve(chosen.name, radius.status, radius.radius, radius.bound), solves])
            summary["target_profit"] = strategist.target(chosen.deviation_factor)
            if radius.status in _MEANINGS:
                setting.notes.append(_MEANINGS[radius.status])
    found = plan.decision
    schedule = timeline.frame(
        {
            "price": outlook.price,
            "pool_mw": found.pool_mw,
            "meter_mw": found.meter_mw,
            "load_mw": found.served_mw,
            "loss_mw": found.flow.loss_mw if found.flow else 0.0,
            "reserve_mw": found.reserve_mw,
        }
    )
    return result(
        "minimise" if chosen.name == "opportunistic" else "maximise",
        solves,
        {"profit": plan.nominal, **summary},
        schedule,
        _tables(asset, found, timeline),
        setting.notes,
        counted=slice(1),
    )
