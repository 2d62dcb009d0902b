"""Which plants stand on a day: the candidates that auctions have ordered, and the plants that have closed."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

from scenarios.kinds.capacity import CapacityRules
from scenarios.lives import life_end
from scenarios.scenario import Scenario

_NOTHING = 1e-9


@dataclass(frozen=True)
class Build:
    """The share of a candidate that one auction ordered. It has its own life, and is never taken back."""

    plant: str
    first_day: str
    share: float


class Delivery(NamedTuple):
    """The days that an auction buys for: those of its period that the run has yet to pass."""

    auction_day: date
    first: date
    last: date

    @classmethod
    def of(cls, scenario: Scenario, rules: CapacityRules, day: date, opening: date) -> "Delivery":
        days = min(rules.period_days, scenario.days - (opening - scenario.start).days)
        return cls(day, max(day, opening), opening + timedelta(days - 1))

    def is_reached(self, build_days: int) -> bool:
        return (self.first - self.auction_day).days >= build_days

    def is_outlasted(self, life_years: float | None) -> bool:
        """By a life that begins with it."""
        return life_end(self.first, life_years) > self.last


def out_of_reach(scenario: Scenario, rules: CapacityRules) -> Iterator[str]:
    """A warning for each candidate or upgrade that can offer in none of the run's base auctions."""
    costs = [(plant, rules.costs_of(plant)) for plant in scenario.plants]
    projects = [(plant.name, own.build_days, plant.life_years) for plant, own in costs if own.candidate]
    projects += [(upgrade.name, upgrade.build_days, upgrade.life_years) for upgrade in rules.upgrades]
    deliveries = [
        Delivery.of(scenario, rules, rules.base_auction_day(scenario.start, opening), opening)
        for opening in (scenario.dates[:: rules.period_days] if projects else ())
    ]
    for name, build_days, life_years in projects:
        reached = [delivery for delivery in deliveries if delivery.is_reached(build_days)]
        if not reached:
            yield (
                f"'{name}' can never be built, as it takes {build_days} day(s) and no auction of the run is "
                "held so long before its period; see capacity.lead_days"
            )
        elif not any(delivery.is_outlasted(life_years) for delivery in reached):
            yield f"'{name}' offers in no base auction, as its life is shorter than a delivery period"


class Plants:
    """Sizes are shares of those that the scenario gives."""

    def __init__(self, scenario: Scenario, rules: CapacityRules) -> None:
        self._scenario, self._rules = scenario, rules
        self.candidates = {plant.name: plant for plant in scenario.plants if rules.costs_of(plant).candidate}
        self._builds: dict[str, list[Build]] = {name: [] for name in self.candidates}
        #: By plant, the day on which its owner closed it.
        self._closed_on: dict[str, str] = {}

    def closed(self, day: date) -> set[str]:
        return {name for name, closed_on in self._closed_on.items() if closed_on <= str(day)}

    def close(self, name: str, day: date) -> None:
        self._closed_on[name] = str(day)

    def order(self, name: str, first_day: date, share: float) -> None:
        self._builds[name].append(Build(name, str(first_day), share))

    def built_share(self, name: str, first: date, last: date | None = None) -> float:
        """What is built and within its life on a day, or from then to the `last`, whether open or closed."""
        if name not in self.candidates:
            return 1.0
        life_years, share = self.candidates[name].life_years, 0.0
        for build in self._builds[name]:
            begins = date.fromisoformat(build.first_day)
            if begins <= first and (last or first) < life_end(begins, life_years):
                share += build.share
        return min(share, 1.0)

    def is_entering(self, name: str, day: date) -> bool:
        """Whether a part of it enters on this day or later."""
        return any(build.first_day >= str(day) for build in self._builds.get(name, ()))

    def shares(self, first: date, last: date | None = None) -> dict[str, float]:
        """What is in service of each candidate and each closed plant."""
        built = {name: self.built_share(name, first, last) for name in self.candidates}
        return built | dict.fromkeys(self.closed(first), 0.0)

    def unable(self, delivery: Delivery) -> set[str]:
        """What has closed, is out as the delivery opens, or ends before it does."""
        scenario = self._scenario
        ending = scenario.kept_out(delivery.last, "retire") | scenario.past_their_life(delivery.last)
        return ending | scenario.out_of_service(delivery.first) | self.closed(delivery.first)

    def new_share(self, name: str, delivery: Delivery) -> float:
        """What has not been ordered of a candidate, if that can be built in time and lasts."""
        if (plant := self.candidates.get(name)) is None:
            return 0.0
        in_time = delivery.is_reached(self._rules.costs_of(plant).build_days)
        left = 1 - sum(build.share for build in self._builds[name])
        return left if in_time and delivery.is_outlasted(plant.life_years) and left > _NOTHING else 0.0

    def save(self) -> dict[str, Any]:
        builds = [asdict(build) for own in self._builds.values() for build in own]
        return {"builds": builds, "closed_on": dict(self._closed_on)}

    def restore(self, saved: dict[str, Any]) -> None:
        self._builds = {name: [] for name in self.candidates}
        for build in saved["builds"]:
            self._builds[build["plant"]].append(Build(**build))
        self._closed_on = dict(saved["closed_on"])
