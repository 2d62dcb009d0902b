"""One draw of one year: its days in the real market, audited, and weighted to the totals of a year."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from agents.capacity.performance import Performance
from markets.ledger import FIXED_ITEMS, Ledger
from scenarios.kinds.capacity import CapacityRules
from scenarios.plugins import Plugins
from scenarios.scenario import Scenario
from simulation import audit
from simulation.audit.years import check_undelivered
from simulation.errors import RunError
from simulation.memory_store import MemoryStore
from simulation.results import Run
from simulation.studies import unbilled
from simulation.studies.account import PARTIES, PARTY_OF_ACCOUNT, party_of
from simulation.studies.investment.hours import SimulatedDay, on_clock
from simulation.studies.investment.sampling import Stretch
from simulation.summary import add_day, opening_summary

if TYPE_CHECKING:
    from simulation.studies.investment.model import StretchModel

_FROM_SUMMARY = (
    "production_cost", "net_import_cost", "emissions_t", "unserved_mwh", "consumption_mwh",
    "consumer_payment",
)  # fmt: skip
_RESOURCE_COLUMNS = ("margin", *FIXED_ITEMS, "output_mwh", "consumed_mwh", "undelivered_mwh")
_SHED_MW = 1e-3
# What the study is there to measure needs no warning.
_EXPECTED_WARNINGS = ("MWh of load was shed", "reserve fell short by")
_UNSET_STATE = {"initial_on": None, "initial_hours": None, "initial_mw": None}


@dataclass(frozen=True)
class Market:
    """A year's scenario, with its fleet. `duty_mw` is what was sold for it under the `capacity` rules."""

    scenario: Scenario
    plugins: Plugins
    capacity: CapacityRules | None
    duty_mw: Mapping[str, float]


def _scenario_of(scenario: Scenario, stretch: Stretch) -> Scenario:
    """The days keep their dates, and so their clocks, prices and look-ahead.

    The units' state before the scenario's first day says nothing of another, so the warm-up finds one.
    """
    changes: dict[str, Any] = {"start": stretch.first, "days": stretch.days, "seed": stretch.seed}
    if stretch.first != scenario.start:
        changes["units"] = tuple(unit.model_copy(update=_UNSET_STATE) for unit in scenario.units)
    return scenario.model_copy(update=changes)


def _unbilled(run: Run, days: list[date]) -> dict[str, float]:
    """The real costs that no ledger holds, as the welfare account of other studies has them."""
    forgone = unbilled.forgone_at_retail(run, days) - unbilled.hydrogen_value(run, days)
    forgone += unbilled.unserved_on_sites(run, days)
    if run.scenario.household_groups or any(load.responsive for load in run.scenario.loads):
        forgone += unbilled.forgone_demand(run, days, unbilled.actual_rows(run, "bid_steps", days))
    return {"forgone_value": forgone, "link_cost": unbilled.link_cost(run, days)}


def _money(scenario: Scenario, ledger: Ledger) -> dict[str, float]:
    """By party. Suppliers and neighbours are none: what they receive pays for something real."""
    parties = PARTY_OF_ACCOUNT | {agent.name: party_of(agent.kind) for agent in scenario.agents}
    money = dict.fromkeys(PARTIES, 0.0)
    for account, items in ledger.statements.items():
        if account in parties:
            money[parties[account]] += sum(items.values())
        else:
            money["traders"] += items.get("contract", 0.0)
    return {f"gain_of_{party}": amount for party, amount in money.items()}


class Draw:
    """Sums over the stretches that have been simulated, each day times its weight."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self.totals: Counter[str] = Counter()
        self.days: list[SimulatedDay] = []
        self._resources: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self._warnings: dict[str, str] = {}
        self._warning_counts: Counter[str] = Counter()

    def simulate(self, stretch: Stretch) -> None:
        from simulation.studies.investment.model import StretchModel  # Only a worker should import Mesa.

        market, scenario = self._market, _scenario_of(self._market.scenario, stretch)
        model = StretchModel(scenario, market.plugins, stretch.outages, market.capacity, market.duty_mw)
        store = MemoryStore(scenario, opening_summary(scenario, {}, {}))
        counted = opening_summary(scenario, {}, {})
        undelivered = {}
        while model.running:
            model.step()
            store.add(model.results)
            if model.days_completed > stretch.lead_in_days:
                add_day(counted, model.results, scenario)
                self._add_day(model, stretch.weight)
                undelivered[model.results.day] = self._add_undelivered(model, stretch.weight)
        run = store.run()
        self._audit(run, undelivered)
        figures = {name: counted.get(name, 0.0) for name in _FROM_SUMMARY}
        figures |= _unbilled(run, run.days[stretch.lead_in_days :])
        self.totals.update({name: stretch.weight * value for name, value in figures.items()})
        self._add_warnings(counted["warnings"][len(scenario.notes) :])

    def _audit(self, run: Run, undelivered: Mapping[date, Mapping[str, float]]) -> None:
        report = audit.check(run)
        if self._market.capacity:
            check_undelivered(run, self._market.capacity, self._market.duty_mw, undelivered, report)
        if report.failures:
            raise RunError(f"the run fails its audit: {next(iter(report.failures.values()))[0]}")

    def _add_day(self, model: "StretchModel", weight: float) -> None:
        scenario, results = model.inputs, model.results
        ahead, actual = results.records.day_ahead, results.records.delivered
        roster = actual.roster
        consumers = [roster.row[asset.name] for asset in scenario.assets if asset.serves_consumers]
        priced = ~np.isnan(ahead.price[roster.bus[consumers]])
        bought_mw = (-ahead.injection_mw[consumers]).clip(min=0) * priced
        shed_mw = -np.delete(actual.curtailed_mw, roster.borders, axis=0).clip(max=0).sum(axis=0)
        figures = {
            "bought_mwh": bought_mw.sum(),
            "bought_value": (bought_mw * ahead.resource_price[consumers]).sum(),
            "loss_of_load_hours": np.count_nonzero(shed_mw > _SHED_MW) * actual.hours,
            **_money(scenario, results.ledger),
        }
        self.totals.update({name: weight * float(value) for name, value in figures.items()})
        for agent in scenario.agents:
            for resource, items in results.ledger.by_resource[agent.name].items():
                own = self._resources[agent.name, resource]
                own.update({item: -weight * items.get(item, 0.0) for item in FIXED_ITEMS})
                own.update(
                    {"margin": weight * sum(v for item, v in items.items() if item not in FIXED_ITEMS)}
                )
        output_mwh = actual.injection_mw.clip(min=0).sum(axis=1) * actual.hours
        for row, key in enumerate(zip(roster.owners, roster.resources, strict=True)):
            consumed_mwh = actual.consumed[row] * actual.hours
            self._resources[key].update(
                {"output_mwh": weight * output_mwh[row], "consumed_mwh": weight * consumed_mwh}
            )
        clock = ahead.horizon.clock_hours(scenario.timezone)
        price = on_clock(dict(zip(ahead.grid.index, ahead.price, strict=True)), clock)
        self.days.append(SimulatedDay(results.day, weight, price, on_clock(model.actual_mw(), clock)))

    def _add_undelivered(self, model: "StretchModel", weight: float) -> dict[str, float]:
        """Returns the day's own MWh, by seller."""
        rules, duty_mw, results = self._market.capacity, self._market.duty_mw, model.results
        if not (rules and duty_mw):
            return {}
        scenario = model.inputs.model_copy(update={"capacity": rules})
        sellers = [asset for asset in scenario.assets if asset.name in duty_mw]
        devices = results.journalled.columns("devices")
        performance = Performance(scenario, results.day, results.records, devices, sellers)
        missed = {asset.name: performance.undelivered_mwh(asset, duty_mw[asset.name]) for asset in sellers}
        for asset in sellers:
            self._resources[str(asset.owner), asset.name].update(
                {"undelivered_mwh": weight * missed[asset.name]}
            )
        return missed

    def _add_warnings(self, messages: list[str]) -> None:
        """Those that differ only in their names and numbers count as one kind."""
        for message in messages:
            if not any(words in message for words in _EXPECTED_WARNINGS):
                kind = re.sub(r"'[^']*'|[-\d.,]+", "", message)
                self._warnings.setdefault(kind, message)
                self._warning_counts[kind] += 1

    @property
    def warnings(self) -> pd.DataFrame:
        rows = [
            {"kind": kind, "message": message, "count": self._warning_counts[kind]}
            for kind, message in self._warnings.items()
        ]
        return pd.DataFrame(rows, columns=["kind", "message", "count"]).astype({"count": int})

    @property
    def resources(self) -> pd.DataFrame:
        """By owner and resource. `margin` is all its money but fixed costs and the capacity market's."""
        return pd.DataFrame(
            {"owner": owner, "resource": resource, **{name: float(own[name]) for name in _RESOURCE_COLUMNS}}
            for (owner, resource), own in self._resources.items()
        )
