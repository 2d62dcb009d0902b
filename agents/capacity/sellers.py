"""What each owner expects of a delivery period, and so can offer in its capacity auction."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Any

from agents.capacity.credits import Credits
from agents.capacity.delivery_outlook import DeliveryOutlook
from agents.capacity.experience import Experience
from agents.capacity.quotes import Quote
from markets.ledger import Ledger
from markets.records import DayRecords
from scenarios.assets import Asset
from scenarios.fixed_costs import installed_mw
from scenarios.kinds.capacity import CapacityRules
from scenarios.scenario import Scenario
from scenarios.sizes import resized

_NOTHING_MW = 1e-6
# The ledger items that no simulated energy price explains.
_SIDE_ITEMS = ("day_ahead_reserve", "real_time_reserve", "reserve_refund", "as_bid_energy")

#: By name, the share of a plant's size that is in service. It is 1 for those left out.
Shares = Mapping[str, float]


def _in_part(shares: Shares) -> dict[str, float]:
    return {name: share for name, share in shares.items() if 0 < share < 1}


def _in_service(standing: Scenario, shares: Shares) -> list[Asset]:
    return [asset for asset in standing.assets if shares.get(asset.name, 1.0) > 0]


class Sellers:
    def __init__(self, scenario: Scenario, rules: CapacityRules) -> None:
        self._scenario, self._rules = scenario, rules
        self._credits = Credits(scenario, rules)
        #: All that may offer in some period, by name.
        self.assets = self._credits.sellers
        self._area_of = rules.area_of(scenario.buses)
        self._experience = Experience(scenario, rules, sorted({asset.bus for asset in self.assets.values()}))
        last_opening = scenario.dates[:: rules.period_days][-1]
        revised = [revision.date for revision in rules.revisions]
        self._last_auction = max([last_opening - timedelta(rules.lead_days), *revised])
        #: As they stood on the last day.
        self._seen: dict[str, float] = {}
        #: By seller that has been in service: its days at full size and its side income, as they have faded.
        self._side: dict[str, list[float]] = {}
        self._last_outlook: tuple[object, DeliveryOutlook] | None = None

    def _added_mw(self, shares: Shares) -> dict[str, float]:
        """By bus, the plants in its area that have not been in service yet."""
        by_area: dict[str, float] = defaultdict(float)
        for name, asset in self.assets.items():
            if (share := shares.get(name, 1.0) - self._seen.get(name, 1.0)) > 0:
                by_area[self._area_of[asset.bus]] += share * (installed_mw(self._scenario, asset) or 0.0)
        return {bus: by_area[area] for bus, area in self._area_of.items()}

    def _outlook(self, day: date, delivery: date, shares: Shares) -> DeliveryOutlook:
        """For what is left of the period. The last one is kept, as each candidate asks for it again."""
        first, end = max(day, delivery), delivery + timedelta(self._rules.period_days)
        key = first, end, _in_part(shares)
        if self._last_outlook is None or self._last_outlook[0] != key:
            days = [one for one in self._scenario.dates if first <= one < end]
            standing = resized(self._scenario, _in_part(shares))
            self._last_outlook = key, DeliveryOutlook(standing, days, self._experience)
        return self._last_outlook[1]

    def _stated_margin(self, asset: Asset, credit_mw: float) -> float:
        """It holds until a plant has been in service, and always for one that serves load. 0 is none."""
        mw = installed_mw(self._scenario, asset)
        if mw is not None and asset.name in self._side:
            return 0.0
        return self._rules.costs_of(asset).expected_margin * (credit_mw if mw is None else mw)

    def quotes(self, day: date, delivery: date, shares: Shares, names: Iterable[str]) -> dict[str, Quote]:
        """Of these sellers at their full size, if plants stand in these `shares` in the period."""
        outlook = self._outlook(day, delivery, shares)
        fleet = _in_service(outlook.scenario, shares)
        prospect, at_peaks_mw = outlook.prospect(fleet), self._credits.for_period(delivery, fleet)
        credit_mw = {n: self._credits.simulated_mw(self.assets[n], at_peaks_mw[n], prospect) for n in names}
        duties = [(self.assets[name], mw) for name, mw in credit_mw.items() if mw > _NOTHING_MW]
        takings = outlook.takings(fleet, prospect, duties, self._added_mw(shares))
        quotes = dict.fromkeys(credit_mw, Quote(0.0, shortage_hours=prospect.loss_of_load_hours))
        for asset, mw in duties:
            own, stated = takings[asset.name], self._stated_margin(asset, mw)
            days, side_income = self._side.get(asset.name, (1.0, 0.0))
            quotes[asset.name] = Quote(
                mw=mw,
                margin=stated or own.margin + side_income / days,
                penalty=own.undelivered_mwh * self._rules.penalty,
                duty_cost=own.duty_cost,
                is_stated=bool(stated),
                shortage_hours=prospect.loss_of_load_hours,
            )
        return quotes

    def observe(self, ledger: Ledger, records: DayRecords, standing: Scenario, shares: Shares) -> None:
        """Learn from a day on which plants stood in these `shares`, if any auction is still to come."""
        day = date.fromisoformat(ledger.day)
        if day >= self._last_auction or not self.assets:
            return
        # What the run showed before a plant entered no longer holds.
        if any(self._added_mw(shares).values()):
            self._experience.forget()
        self._seen, out = dict(shares), self._scenario.out_of_service(day)
        self._experience.observe(day, records, standing, _in_service(standing, shares))
        for name, asset in self.assets.items():
            if (share := shares.get(name, 1.0)) and name not in out:
                money = ledger.by_resource[str(asset.owner)][name]
                days, income = (self._experience.kept_share * past for past in self._side.get(name, (0, 0)))
                self._side[name] = [days + share, income + sum(money.get(item, 0.0) for item in _SIDE_ITEMS)]

    def save(self) -> dict[str, Any]:
        return {"seen": self._seen, "side": self._side, "prices": self._experience.save()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._seen, self._side = saved.get("seen", {}), saved.get("side", {})
        self._experience.restore(saved.get("prices", {}))
