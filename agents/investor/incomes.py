"""What each kind of plant would earn in one fleet, and what that is worth to an investor."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from agents.investor.anchor import correction, supply_share
from agents.investor.catalogue import Catalogue, Plant
from agents.investor.demand import CapacityDemand
from agents.investor.fleet import Anchor
from agents.long_run import Cases, LongRunOutlook, Prospect
from optimization.cvar import cvar
from scenarios.assets import DAYS_A_YEAR, Asset, Renewable, ThermalUnit
from scenarios.capacity_areas import Area
from scenarios.kinds.capacity import CapacityRules
from scenarios.kinds.investment import Investor

#: A plant, and how many times its size is there.
Holding = tuple[Plant, float]


@dataclass(frozen=True, eq=False)
class Income:
    """For a MW for a year. `by_case` has the energy margin, and what a duty pays net of penalties.

    `penalty` is what the duty would cost. It is not taken on, and `capacity` is 0, where it pays less.
    """

    by_case: np.ndarray
    margin: float
    capacity: float = 0.0
    penalty: float = 0.0
    credit: float = 0.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of one fleet. `incomes` are by kind of plant. The shortfall is the worst hour's."""

    incomes: Mapping[str, Income]
    shortfall_mw: float
    areas: Sequence[Area] = ()


def _mw(holdings: Iterable[Holding]) -> float:
    return sum(plant.mw * share for plant, share in holdings)


def worth(by_case: np.ndarray, investor: Investor, cases: Cases) -> float:
    """The sure sum for which the investor would give up an uncertain one."""
    mean = float(cases.weight @ by_case)
    if investor.objective == "expected_value":
        return mean
    years = cases.sample_years @ by_case
    worst = -cvar(-years, 1 / len(years), investor.confidence)
    return mean + investor.cvar_weight * (worst - mean)


class Incomes:
    """Under one year's load, costs and rules."""

    def __init__(
        self,
        outlook: LongRunOutlook,
        catalogue: Catalogue,
        demand: CapacityDemand | None,
        anchors: Sequence[Anchor],
        peak_mw: float,
    ) -> None:
        self.outlook, self.catalogue, self.demand = outlook, catalogue, demand
        self._anchors, self.peak_mw = anchors, peak_mw
        self._supply_shares: dict[str, float] = {}

    def supply_share(self, plant: Plant) -> float:
        if plant.kind not in self._supply_shares:
            self._supply_shares[plant.kind] = supply_share(self.outlook.scenario, self.catalogue.asset(plant))
        return self._supply_shares[plant.kind]

    def _has_luck(self, plant: Plant) -> bool:
        asset, scenario = self.catalogue.asset(plant), self.outlook.scenario
        if isinstance(asset, ThermalUnit):
            return scenario.forced_outages and asset.outage_rate > 0
        return isinstance(asset, Renewable) and scenario.real_time.enabled and asset.error_sd > 0

    def _by_kind(self, fleet: Iterable[Holding]) -> dict[str, list[Holding]]:
        """Plants of a kind differ only by size and luck. With no luck, one can stand for all."""
        by_kind: dict[str, list[Holding]] = defaultdict(list)
        for holding in fleet:
            by_kind[holding[0].kind].append(holding)
        for kind, own in by_kind.items():
            if not self._has_luck(first := own[0][0]):
                by_kind[kind] = [(first, _mw(own) / first.mw)]
        return by_kind

    def prospect(self, fleet: Iterable[Holding]) -> Prospect:
        held = [holding for own in self._by_kind(fleet).values() for holding in own]
        assets = [*self.catalogue.others, *(self.catalogue.asset(plant) for plant, _ in held)]
        return self.outlook.prospect(assets, {plant.name: share for plant, share in held})

    def _mean(self, own: Sequence[Holding], figure: Callable[[Asset, float], np.ndarray]) -> np.ndarray:
        """For a MW for a year, from each plant's figure by case for a day. The mean evens out their luck."""
        total = sum(share * figure(self.catalogue.asset(plant), plant.mw) for plant, share in own)
        return np.asarray(total * DAYS_A_YEAR / _mw(own))

    def of(self, fleet: Sequence[Holding], samples: Mapping[str, Plant]) -> Outcome:
        """For the kinds of the `samples`. A sample stands in for a kind that the fleet lacks."""
        prospect, by_kind, asset_of = self.prospect(fleet), self._by_kind(fleet), self.catalogue.asset
        bus_mw: dict[str, float] = defaultdict(float)
        for own in by_kind.values():
            bus_mw[asset_of(own[0][0]).bus] += _mw(own) * self.supply_share(own[0][0])
        judged = {kind: by_kind.get(kind) or [(sample, 1.0)] for kind, sample in samples.items()}
        incomes, scale = {}, self.outlook.scenario.load_scale
        for kind, own in judged.items():
            bus = asset_of(own[0][0]).bus
            added = [(bus_mw[bus] - one.bus_mw.get(bus, 0.0) * scale) / self.peak_mw for one in self._anchors]
            by_case = self._mean(own, lambda asset, _: prospect.margins(asset))
            margin = float(self.outlook.cases.weight @ by_case)
            shift = correction(self._anchors, kind, margin, added)
            incomes[kind] = Income(by_case + shift, margin + shift)
        if not (demand := self.demand):
            return Outcome(incomes, prospect.worst_shortfall_mw)

        credit = {
            kind: sum(share * demand.credit_mw(asset_of(plant), prospect) for plant, share in own) / _mw(own)
            for kind, own in judged.items()
        }
        credits = [(asset_of(own[0][0]), credit[kind] * _mw(own)) for kind, own in by_kind.items()]
        credits += [(asset, demand.credit_mw(asset, prospect)) for asset in self.catalogue.others]
        areas = demand.areas(prospect, sum(mw for _, mw in credits))
        prices = demand.prices(areas, credits)
        for kind, own in judged.items():
            price = prices[demand.area_of[asset_of(own[0][0]).bus]]
            incomes[kind] = self._with_duty(incomes[kind], own, credit[kind], price, prospect, demand.rules)
        return Outcome(incomes, prospect.worst_shortfall_mw, areas)

    def _with_duty(
        self,
        energy: Income,
        own: Sequence[Holding],
        credit: float,
        price: float,
        prospect: Prospect,
        rules: CapacityRules,
    ) -> Income:
        missed_mwh = self._mean(
            own, lambda asset, mw: prospect.undelivered(asset, credit * mw, rules.scarcity_price)
        )
        penalty = rules.penalty * float(self.outlook.cases.weight @ missed_mwh)
        if (paid := DAYS_A_YEAR * credit * price) <= penalty:
            return Income(energy.by_case, energy.margin, 0.0, penalty, credit)
        return Income(
            energy.by_case + paid - rules.penalty * missed_mwh, energy.margin, paid, penalty, credit
        )
