"""The capacity market of one year, as investors foresee it: credits, demand curves and prices."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agents.investor.catalogue import Catalogue
from agents.long_run import LongRunOutlook, Prospect
from markets.capacity import clear_capacity
from scenarios.assets import DAYS_A_YEAR, Asset, Renewable
from scenarios.capacity_areas import Area, CapacityOffer, OfferKind
from scenarios.fixed_costs import installed_mw
from scenarios.kinds.capacity import CapacityRules
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.kinds.investment import InvestmentRules
from scenarios.storage import Storage

_LONGEST_PERIOD_DAYS = 3660


class Standard(NamedTuple):
    """The loss-of-load hours of a year at which the curves pay the net cost of new entry."""

    hours: float
    cone: float
    net_cone: float


def offer_kind(asset: Asset) -> OfferKind:
    return "demand_response" if asset.serves_consumers else "generation"


class CapacityDemand:
    """`assets` are those that would be there if nobody built or closed any more."""

    def __init__(
        self,
        outlook: LongRunOutlook,
        capacity: CapacityRules,
        rules: InvestmentRules,
        catalogue: Catalogue,
        assets: Sequence[Asset],
    ) -> None:
        self.rules, self._scenario = capacity, (scenario := outlook.scenario)
        self.area_of = capacity.area_of(scenario.buses)
        self._fixed_credits: dict[int, tuple[Asset, float | None]] = {}
        whole_year = capacity.model_copy(update={"period_days": _LONGEST_PERIOD_DAYS})
        self._areas = whole_year.forecast_areas(
            scenario.buses, assets, scenario, scenario.start, scenario.start
        )
        self._standard = (
            self._derived(outlook, rules, catalogue, assets) if rules.reference_technology else None
        )
        if self._standard:
            costs = {"cone": self._standard.cone, "net_cone": self._standard.net_cone}
            self._areas = [area.model_copy(update=costs) for area in self._areas]

    def _derived(
        self, outlook: LongRunOutlook, rules: InvestmentRules, catalogue: Catalogue, assets: Sequence[Asset]
    ) -> Standard:
        """The reference plant's margin is taken with so much load that the fleet just meets the standard."""
        technology = catalogue.technologies[str(rules.reference_technology)]
        block = catalogue.asset(catalogue.order(technology, 0, "", 1.0, 0, 0))
        credit_mw = max(block.sustained_mw(self._scenario, self.rules.duration_hours), 1e-6)
        cost = rules.annuity_per_mw(technology) + technology.fixed_cost_per_mw_year
        cone = cost * catalogue.block_mw[technology.name] / credit_mw
        hours = rules.reliability_hours or cone / self._scenario.scarcity.value_of_lost_load
        assets = [*assets, block]
        prospect = outlook.prospect(assets, more_load_mw=outlook.prospect(assets).surplus_mw(hours))
        penalty = self.rules.penalty * prospect.undelivered_mwh(block, credit_mw, self.rules.scarcity_price)
        net_cone = cone / DAYS_A_YEAR - (prospect.margin(block) - penalty) / credit_mw
        return Standard(hours, cone / DAYS_A_YEAR, max(net_cone, 0.0))

    def _fixed_credit(self, asset: Asset) -> float | None:
        """None where it depends on the fleet."""
        if not isinstance(asset, Renewable | InterruptibleLoad):
            return (
                None
                if isinstance(asset, Storage)
                else asset.sustained_mw(self._scenario, self.rules.duration_hours)
            )
        if not (credit := self.rules.credit_of(asset)):
            return 0.0
        if credit.share is None or isinstance(asset, InterruptibleLoad):
            return None
        return credit.share * (installed_mw(self._scenario, asset) or 0.0)

    def credit_mw(self, asset: Asset, prospect: Prospect) -> float:
        if id(asset) not in self._fixed_credits:
            self._fixed_credits[id(asset)] = asset, self._fixed_credit(asset)
        if (mw := self._fixed_credits[id(asset)][1]) is not None:
            return mw
        credit = self.rules.credit_of(asset) if isinstance(asset, InterruptibleLoad) else None
        return prospect.contribution_mw(asset) * (1.0 if not credit or credit.share is None else credit.share)

    def areas(self, prospect: Prospect, credit_mw: float) -> Sequence[Area]:
        """With a standard, they are scaled to the credits that this fleet would have if it just met it."""
        if not self._standard:
            return self._areas
        curves = [area.curve() for area in self._areas if area.parent is None]
        at_net_cone = sum(np.interp(self._standard.net_cone, price[1::-1], mw[1::-1]) for mw, price in curves)
        needed_mw = max(credit_mw - prospect.surplus_mw(self._standard.hours), 0.0)
        return [area.scaled(needed_mw / at_net_cone if at_net_cone else 1.0) for area in self._areas]

    def prices(self, areas: Sequence[Area], credits: Sequence[tuple[Asset, float]]) -> Mapping[str, float]:
        """By area, for a MW for a day, if all these credits clear."""
        total_mw: dict[tuple[str, OfferKind], float] = defaultdict(float)
        for asset, mw in credits:
            total_mw[self.area_of[asset.bus], offer_kind(asset)] += mw
        offers = [
            CapacityOffer(name=area, area=area, kind=kind, mw=mw, price=0)
            for (area, kind), mw in total_mw.items()
        ]
        return clear_capacity(areas, offers, self.rules.rules).prices
