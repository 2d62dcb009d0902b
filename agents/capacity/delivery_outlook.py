"""A delivery period as its sellers see it: the prices that a fleet would bring, and what each would earn."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import cached_property, partial
from itertools import groupby
from typing import Any

import numpy as np

from agents.capacity.experience import Experience
from agents.capacity.flexible_margins import SiteDays, store_day
from agents.capacity.plant_margins import renewable_takings, reservoir_takings
from agents.capacity.prices import LocalPrices, Takings
from agents.capacity.thermal_margins import UnitDays, thermal_takings
from agents.forecast.forecaster import Forecaster
from agents.known import KnownSeries
from agents.long_run import Cases, LongRunOutlook, Prospect
from agents.long_run.cases import stream
from agents.long_run.drawing import CASES, draw_cases, is_random, net_load_mw
from agents.notices import Notice, Outlook
from markets.grid import Grid
from scenarios.assets import Asset, Renewable, ThermalUnit
from scenarios.clock import market_day
from scenarios.kinds.drp import HouseholdGroup
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.kinds.mes import Hub, HubPlanning
from scenarios.kinds.reservoir import Reservoir
from scenarios.kinds.vpp import VirtualPlant
from scenarios.profiles import Profile
from scenarios.scenario import Scenario
from scenarios.storage import Storage

# Where anything is random, the outlook draws so many cases for each day of a short period.
_CASES_A_DAY = 200
# A slow model is solved on at most so many days with scarcity, and as many without.
TYPICAL_DAYS = 10

#: From a duty, a day, its prices and the hours in which delivery is due.
DayModel = Callable[[float, Notice, np.ndarray, np.ndarray], Takings]


def _day_model(asset: Asset) -> DayModel:
    """A model is imported only where a scenario has a use for it."""
    if isinstance(asset, Storage):
        return partial(store_day, asset)
    if isinstance(asset, Hub):
        from agents.mes.operation import HubSite

        return SiteDays(HubSite(asset, HubPlanning()))
    if isinstance(asset, VirtualPlant):
        from agents.vpp.operation import PlantSite

        cuts = [f"device_{row}" for row in range(asset.store_rows.stop, len(asset.devices))]
        return SiteDays(PlantSite(asset), cuts)
    from agents.capacity.demand_margins import households_day, interruptible_day

    if isinstance(asset, HouseholdGroup):
        return partial(households_day, asset)
    assert isinstance(asset, InterruptibleLoad)
    return partial(interruptible_day, asset)


class _AsForecast(Cases):
    """The same days as they look a day ahead, before any forecast has proved wrong."""

    def errors(self, name: str, profile: Profile) -> float:
        return 0.0


def _known_outages(scenario: Scenario, cases: Cases) -> dict[str, np.ndarray]:
    """Those that began before their day, and so are known a day ahead. Without real time all did."""
    if not scenario.real_time.enabled:
        return cases.outages
    known = {}
    for unit in (unit for unit in scenario.units if unit.name in cases.outages):
        chance = np.mean((1 - 1 / max(unit.repair_hours, 1)) ** np.arange(1, 25))
        # Every so many cases in the order of their weights, which has less noise than free draws.
        failed = np.flatnonzero(cases.outages[unit.name])
        failed = failed[cases.weight[failed].argsort(kind="stable")]
        count = np.floor(
            chance * np.arange(len(failed) + 1) + stream(scenario.seed, "known", unit.name).random()
        )
        known[unit.name] = np.zeros(len(cases.day), bool)
        known[unit.name][failed] = np.diff(count) > 0
    return known


class DeliveryOutlook:
    """Over these days. It reads the scenario's forecasts, and never its actuals."""

    def __init__(self, scenario: Scenario, days: Sequence[date], experience: Experience) -> None:
        assert scenario.capacity is not None
        self.scenario, self._rules, self._experience = scenario, scenario.capacity, experience
        count = min(CASES, _CASES_A_DAY * len(days))
        self._cases = cases = draw_cases(scenario, dict.fromkeys(days, 1.0), scenario.assets, count)
        forecast = _AsForecast(
            cases.calendar, cases.day, cases.weight, scenario.seed, outages=_known_outages(scenario, cases)
        )
        self._ahead = self._outlook = LongRunOutlook(scenario, forecast)
        if scenario.real_time.enabled and any(is_random(scenario, asset) for asset in scenario.assets):
            self._outlook = LongRunOutlook(scenario, cases)
        self._notices: dict[date, Notice] = {}

    def prospect(self, fleet: Sequence[Asset]) -> Prospect:
        return self._outlook.prospect(fleet)

    def takings(
        self,
        fleet: Sequence[Asset],
        prospect: Prospect,
        duties: Sequence[tuple[Asset, float]],
        added_mw: Mapping[str, float],
    ) -> dict[str, Takings]:
        """By name, for each seller with its duty in MW. The `prospect` is that of the `fleet`.

        `added_mw` is by bus: the size of the plants near it that the run has not yet seen in service.
        """
        cases, outlook = self._cases, self._outlook
        system = LocalPrices(
            case=np.arange(len(cases.day)),
            weight=cases.weight,
            marginal=prospect.uncapped_price,
            ahead=prospect.price if outlook is self._ahead else self._ahead.prospect(fleet).price,
            price_range=self.scenario.policy.price_range,
            scarcity_price=self._rules.scarcity_price,
        )
        net_mw = net_load_mw(self.scenario, cases.calendar, fleet)[cases.day]
        takings, units = {}, []
        for bus, sellers in groupby(sorted(duties, key=lambda duty: duty[0].bus), lambda duty: duty[0].bus):
            prices = self._experience.applied(system, bus, net_mw, added_mw[bus])
            for asset, mw in sellers:
                if isinstance(asset, ThermalUnit):
                    units.append(UnitDays(asset, self._ahead, prices, mw, outlook))
                elif isinstance(asset, Renewable):
                    takings[asset.name] = renewable_takings(asset, outlook, prices, mw)
                elif isinstance(asset, Reservoir):
                    takings[asset.name] = reservoir_takings(asset, outlook, prices, mw)
                else:
                    takings[asset.name] = self._day_by_day(_day_model(asset), prices, mw)
        return takings | thermal_takings(units)

    def _day_by_day(self, model: DayModel, prices: LocalPrices, duty_mw: float) -> Takings:
        cases = self._cases
        prices = prices.typical(min(TYPICAL_DAYS, len(cases.dates) + 3))
        by_day = []
        for case, price, scarce in zip(prices.case, prices.price, prices.scarce, strict=True):
            notice = self._notice(cases.dates[cases.day[case]])
            by_day.append(model(duty_mw, notice, price[notice.clock_hours], scarce[notice.clock_hours]))
        return Takings(*(prices.weight @ np.array(by_day, float)).tolist())

    @cached_property
    def _blank(self) -> dict[str, Any]:
        """What the notices of all days share."""
        scenario = self.scenario
        return {"grid": Grid.of(scenario), "prices": Forecaster(scenario, needed=False)}

    def _notice(self, day: date) -> Notice:
        """What the owners of stores and of load would be told for this day, with no forecast of prices."""
        if day in self._notices:
            return self._notices[day]
        scenario = self.scenario
        hours, out = market_day(day, scenario.timezone), scenario.out_of_service(day)
        outlooks = {
            store.name: Outlook(available=np.full(hours.periods, store.name not in out))
            for store in scenario.storage
        }
        for site in (*scenario.household_groups, *scenario.hubs, *scenario.virtual_plants):
            parts = {label: scenario.scaled(one, one.mw, hours) for label, one in site.profiles().items()}
            outlooks[site.name] = Outlook(parts=parts)
        self._notices[day] = Notice(
            market="day_ahead",
            day=day,
            timezone=scenario.timezone,
            horizon=hours,
            binding_periods=hours.periods,
            clock_hours=hours.clock_hours(scenario.timezone),
            hours_into_day=np.arange(hours.periods),
            products=scenario.reserves,
            outlooks=outlooks,
            conditions=scenario.conditions(day),
            scarcity=scenario.scarcity,
            series=KnownSeries(scenario, hours.start),
            capacity=self._rules,
            **self._blank,
        )
        return self._notices[day]
