"""What each kind of plant would earn in one fleet, and what that is worth to an investor."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from agents.investor.anchor import added_mw, correction, supply_share
from agents.investor.catalogue import Catalogue, Plant
from agents.investor.demand import CapacityDemand
from agents.investor.fleet import Anchor
from agents.long_run import Cases, LongRunOutlook
from agents.long_run.drawing import is_random
from optimization.cvar import cvar
from scenarios.assets import DAYS_A_YEAR, Asset
from scenarios.capacity_areas import Area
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

    @property
    def from_duty(self) -> float:
        return max(self.capacity - self.penalty, 0.0)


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


class Year:
    """One year's load, costs and rules, whatever its fleet."""

    def __init__(
        self,
        outlook: LongRunOutlook,
        catalogue: Catalogue,
        demand: CapacityDemand | None,
        anchors: Sequence[Anchor],
        peak_mw: float,
    ) -> None:
        self.outlook, self.catalogue, self.demand = outlook, catalogue, demand
        self.anchors, self.peak_mw = anchors, peak_mw
        self._supply_shares: dict[str, float] = {}

    def supply_share(self, plant: Plant) -> float:
        if plant.kind not in self._supply_shares:
            self._supply_shares[plant.kind] = supply_share(self.outlook.scenario, self.catalogue.asset(plant))
        return self._supply_shares[plant.kind]

    def by_kind(self, fleet: Iterable[Holding]) -> dict[str, list[Holding]]:
        """Plants of a kind differ only by size and luck. With no luck, one can stand for all."""
        by_kind: dict[str, list[Holding]] = defaultdict(list)
        for holding in fleet:
            by_kind[holding[0].kind].append(holding)
        for kind, own in by_kind.items():
            if not is_random(self.outlook.scenario, self.catalogue.asset(first := own[0][0])):
                by_kind[kind] = [(first, _mw(own) / first.mw)]
        return dict(by_kind)


class Outcome:
    """Of one fleet. A sample stands in for a kind that the fleet lacks, and leaves prices as they are."""

    def __init__(self, year: Year, fleet: Iterable[Holding], samples: Mapping[str, Plant]) -> None:
        self._year, self._samples, self._asset = year, samples, year.catalogue.asset
        self._by_kind = year.by_kind(fleet)
        held = [holding for own in self._by_kind.values() for holding in own]
        assets = [*year.catalogue.others, *(self._asset(plant) for plant, _ in held)]
        self.prospect = year.outlook.prospect(assets, {plant.name: share for plant, share in held})
        self._bus_mw: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for plant, share in held:
            asset = self._asset(plant)
            self._bus_mw[asset.bus][asset.asset_type] += plant.mw * share * year.supply_share(plant)
        self._incomes: dict[str, Income] = {}
        self.areas: Sequence[Area] = ()
        if demand := year.demand:
            self._credits_mw = {kind: self._credit_mw(demand, own) for kind, own in self._by_kind.items()}
            credits = [
                (self._asset(own[0][0]), self._credits_mw[kind]) for kind, own in self._by_kind.items()
            ]
            credits += [(asset, demand.credit_mw(asset, self.prospect)) for asset in year.catalogue.others]
            self.areas = demand.areas(self.prospect, sum(mw for _, mw in credits))
            self._prices = demand.prices(self.areas, credits)

    def _credit_mw(self, demand: CapacityDemand, own: Sequence[Holding]) -> float:
        return sum(share * demand.credit_mw(self._asset(plant), self.prospect) for plant, share in own)

    def _mean(self, own: Sequence[Holding], figure: Callable[[Asset, float], np.ndarray]) -> np.ndarray:
        """For a MW for a year, from each plant's figure by case for a day. The mean evens out their luck."""
        total = sum(share * figure(self._asset(plant), plant.mw) for plant, share in own)
        return np.asarray(total * DAYS_A_YEAR / _mw(own))

    def _from_energy(self, kind: str, own: Sequence[Holding]) -> Income:
        year, asset = self._year, self._asset(own[0][0])
        scale = year.outlook.scenario.load_scale
        added = [added_mw(one, asset, self._bus_mw[asset.bus], scale) / year.peak_mw for one in year.anchors]
        by_case = self._mean(own, lambda plant, _: self.prospect.margins(plant))
        margin = float(year.outlook.cases.weight @ by_case)
        shift = correction(year.anchors, kind, margin, added)
        return Income(by_case + shift, margin + shift)

    def _with_duty(self, demand: CapacityDemand, kind: str, own: Sequence[Holding]) -> Income:
        energy, rules = self._from_energy(kind, own), demand.rules
        credit = (self._credits_mw.get(kind) or self._credit_mw(demand, own)) / _mw(own)
        missed_mwh = self._mean(
            own, lambda asset, mw: self.prospect.undelivered(asset, credit * mw, rules.scarcity_price)
        )
        penalty = rules.penalty * float(self._year.outlook.cases.weight @ missed_mwh)
        paid = DAYS_A_YEAR * credit * self._prices[demand.area_of[self._asset(own[0][0]).bus]]
        if paid <= penalty:
            return Income(energy.by_case, energy.margin, 0.0, penalty, credit)
        return Income(
            energy.by_case + paid - rules.penalty * missed_mwh, energy.margin, paid, penalty, credit
        )

    def income(self, kind: str) -> Income:
        if kind not in self._incomes:
            own, demand = self._by_kind.get(kind) or [(self._samples[kind], 1.0)], self._year.demand
            self._incomes[kind] = (
                self._with_duty(demand, kind, own) if demand else self._from_energy(kind, own)
            )
        return self._incomes[kind]
