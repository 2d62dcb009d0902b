"""A market's tables and its demand, cleared by the operator of a simulation."""

from collections.abc import Mapping, Sequence
from typing import Any

import mesa
import pandas as pd

from agents.copies import with_fields
from agents.forecast.forecaster import Forecaster
from agents.genco.costs import UnitCosts
from agents.journal import Journal
from agents.kinds import create_participants
from agents.operator.agent import MarketOperator
from agents.operator.design import MarketDesign
from agents.participant import Participant
from gridagora.models._firm import table
from gridagora.models._result import solving
from gridagora.models._setting import ONE_BUS, Setting, notice_for, refuse_other_keys, rows_of
from markets.bids import Bid
from markets.outcome import Outcome
from scenarios.errors import InputError, Located, listed
from scenarios.python_values import plain
from scenarios.scenario import Scenario

_ASSETS = ("units", "renewables", "loads", "storage", "interruptible_loads")
_GRID = ("buses", "lines", "dc_links")
_KEYS = (*_ASSETS, *_GRID, "reserves", "security", "base_mva")
DEMAND = "demand"


def market_setting(function: str, demand: Any, scenario: Any) -> Setting:
    """The hours are those of the demand."""
    if isinstance(demand, pd.DataFrame) and demand.shape[1]:
        demand = demand.iloc[:, 0]
    return Setting.over(function, demand, DEMAND, "MW", scenario)


def _keys(market: Any) -> dict[str, Any]:
    if isinstance(market, Scenario):
        raise InputError(
            "market: expected tables, as in {'units': scenario.units}, with the scenario itself as "
            "`scenario`; to clear all of a scenario's days, use gridagora.run"
        )
    if not isinstance(market, Mapping) or "max_mw" in market:
        return {"units": table(market, "market")}
    keys = plain(market, "market")
    refuse_other_keys(keys, _KEYS, "market")
    return keys


def _loads(setting: Setting, demand: Any, buses: Sequence[str]) -> list[dict[str, Any]]:
    """At one bus, the heading of a single column need not be a bus."""
    if isinstance(demand, pd.DataFrame) and (len(buses) > 1 or demand.shape[1] > 1):
        if len(repeated := demand.columns[demand.columns.duplicated()]):
            raise InputError(f"demand: more than one column is called '{repeated[0]}'")
        loads = [{"name": f"{DEMAND}_{bus}", "bus": str(bus), "mw": mw} for bus, mw in demand.items()]
        for bus, load in zip(demand, loads, strict=True):
            setting.paths |= {f"loads.{load['name']}.{key}": f"demand[{bus!r}]" for key in ("mw", "bus")}
        return list(plain(loads, DEMAND))
    if len(buses) > 1:
        raise InputError("demand: the market has several buses, so give a DataFrame with a column for each")
    setting.paths[f"loads.{DEMAND}.mw"] = DEMAND
    timeline = setting.timeline
    return [{"name": DEMAND, "bus": buses[0], "mw": timeline.alongside(timeline.given.values.tolist())}]


def market_document(setting: Setting, market: Any, demand: Any, **more: Any) -> Located:
    """Without a grid, all stands at one bus. Without `buses`, they are the ends of the lines and links."""
    document = setting.opened(**_keys(market), **more)
    if not rows_of(document, _ASSETS):
        raise InputError(f"market: has no assets; give some of {listed(_ASSETS)}")
    ends = [row.get(end) for row in rows_of(document, _GRID[1:]) for end in ("from_bus", "to_bus")]
    has_grid = bool(document.get("buses") or ends)
    if not document.get("buses"):
        names = dict.fromkeys(str(bus) for bus in ends if bus is not None) or [ONE_BUS]
        document["buses"] = [{"name": name} for name in names]
    buses = [str(row.get("name")) for row in rows_of(document, ["buses"])] or [ONE_BUS]
    loads = _loads(setting, demand, buses)
    if isinstance(document.setdefault("loads", []), list):
        document["loads"] += loads
    named = {str(row["bus"]) for row in rows_of(document) if row.get("bus", ONE_BUS) != ONE_BUS}
    if len(named) > 1 and not has_grid:
        setting.notes.append(f"market: has no lines, so {listed(sorted(named))} count as one bus")
    for key in (*_ASSETS, "hubs"):
        for number, row in enumerate(rows_of(document, [key]), 1):
            row.setdefault("name", f"{key.removesuffix('s')}_{number}")
            if key != "hubs":
                row.pop("owner", None)
            if not has_grid or (len(buses) == 1 and "bus" not in row):
                row["bus"] = buses[0]
    return document


class Market:
    """Everybody offers at cost, and a store ends where it began. Hubs take no part.

    A unit with no initial state gets one from a relaxed auction, as on the first day of a simulation.
    """

    def __init__(self, scenario: Scenario, design: MarketDesign | None = None) -> None:
        self.notes: list[str] = []
        hubs = {hub.owner for hub in scenario.hubs}
        others = tuple(agent for agent in scenario.agents if agent.name not in hubs)
        scenario = scenario.model_copy(update={"hubs": (), "agents": others})
        model, self._hours = mesa.Model(rng=scenario.seed), scenario.settled_hours
        agents = create_participants(model, scenario)
        design = design or MarketDesign.of(scenario)
        self.operator = MarketOperator(model, scenario, design, Forecaster(scenario, needed=False))
        getattr(mesa.Agent, "_ids", {}).pop(model, None)  # Mesa 3.3 would keep the model for ever.
        self.operator.open_day(scenario.start, self._hours)
        required = self.operator.requirement_mw(self._hours)
        self._notice = with_fields(notice_for(scenario, self._hours), requirement_mw=required)
        with solving("market"):
            self._warm_up(scenario, agents)
            self.bids = [bid for agent in agents for bid in self._bids_of(agent)]
        # So that the order of the rows changes nothing.
        self.bids.sort(key=lambda bid: bid.resource)

    def _warm_up(self, scenario: Scenario, agents: Sequence[Participant]) -> None:
        bids = [bid for agent in agents for bid in agent.warm_up_bids(self._notice)]
        awards = self.operator.warm_up(self._hours, sorted(bids, key=lambda bid: bid.resource)).awards
        unknown = [unit for unit in scenario.units if unit.initial_on is None]
        running = [unit for unit in unknown if (on := awards[unit.name].on) is not None and on[0]]
        warm = [unit.name for unit in running if any(UnitCosts(unit).start_cost)]
        if warm:
            self.notes.append(
                f"without an initial_on, these units are taken to be running already: {listed(warm)}"
            )
        for agent in agents:  # Each owns the one asset that has its name.
            agent.receive_warm_up({agent.name: awards[agent.name]})
            agent.journal = Journal(agent.name, scenario.start)
            agent.open_day()

    def _bids_of(self, agent: Participant) -> list[Bid]:
        """A store's bid of the day would value its last energy at a forecast, and there is none."""
        if agent.kind == "storage":
            return agent.warm_up_bids(self._notice)
        return agent.day_ahead_bids(self._notice)

    def clear(self, *more: Bid) -> Outcome:
        with solving("market"):
            return self.operator.clear_day_ahead(self._hours, [*self.bids, *more])
