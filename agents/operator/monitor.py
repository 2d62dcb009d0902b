"""The market monitor: it tests the GenCos before they bid, and mitigates the offers of those that fail."""

from collections.abc import Mapping
from math import ceil

import numpy as np

from agents.copies import with_fields
from agents.genco.offers import renewable_bid
from agents.genco.plant import Plant
from agents.journal import Journal
from agents.notices import Notice, Outlook
from agents.operator.capabilities import hourly_mw, most_mw
from markets.bids import Bid
from markets.mitigation import OfferLimit, dearest_allowed, mitigated, parts
from markets.pivotal import NOBODY, PivotalTest, Positions
from markets.records import DAY_AHEAD, Roster
from markets.shedding import Shedding
from scenarios.assets import Renewable, ThermalUnit
from scenarios.scenario import Scenario


def _lead_hours(plant: ThermalUnit | Renewable) -> tuple[int, int]:
    """For how many hours before and after an hour a plant's offers can keep it from full output then.

    The first figure counts its ramp limits alone. The second also counts starts, stops and minimum times.
    """
    if isinstance(plant, Renewable):
        return 0, 0
    ramps = (plant.ramp_up_mw_per_hour, plant.ramp_down_mw_per_hour)
    crossing = max((ceil((plant.max_mw - plant.lowest_mw) / mw - 1e-9) for mw in ramps if mw), default=0)
    ramping = max(crossing - 1, 0)
    starts_slowly = any(
        mw is not None and mw < plant.max_mw for mw in (plant.start_up_mw, plant.shut_down_mw)
    )
    switching = ramping + 1 if ramping or starts_slowly else 0
    return ramping, max(switching, ceil(plant.min_up_hours) - 1, ceil(plant.min_down_hours) - 1)


def _widened(flags: np.ndarray, hours: int) -> np.ndarray:
    distance = np.abs(np.subtract.outer(np.arange(len(flags)), np.flatnonzero(flags)))
    return np.asarray((distance <= hours).any(axis=1))


def _areas(roster: Roster, is_plant: np.ndarray, suppliers: int) -> np.ndarray:
    """Flags by resource for the whole system, each region and each bus. No two hold the same plants."""
    areas = [is_plant]
    for places in (np.array(roster.regions), roster.bus) if suppliers > 1 else ():
        areas += [is_plant & (places == place) for place in np.unique(places[is_plant])]
    return np.unique(areas, axis=0)


class MarketMonitor:
    """Tests for pivotal suppliers. `limits` has the limits on each plant's offers in the present auction.

    It carries no state from one day to the next.
    """

    def __init__(self, scenario: Scenario, roster: Roster) -> None:
        assert scenario.policy.mitigation is not None
        self._scenario = scenario
        self._rules = scenario.policy.mitigation
        self._roster = roster
        self._assets = sorted(scenario.assets, key=lambda asset: roster.row[asset.name])
        is_plant = np.array([isinstance(asset, ThermalUnit | Renewable) for asset in self._assets])
        self._seller = np.where(is_plant, roster.agent, NOBODY)
        self._areas = _areas(roster, is_plant, self._rules.pivotal_suppliers)
        plants: tuple[ThermalUnit | Renewable, ...] = (*scenario.units, *scenario.renewables)
        self._plants = {plant.name: plant for plant in plants if plant.owner not in self._rules.exempt}
        self._units = {unit.name: Plant(unit) for unit in scenario.units}
        self.limits: dict[str, OfferLimit] = {}

    def _test(self, notice: Notice, periods: int, shedding: Shedding) -> None:
        hours = notice.hours_into_day
        hourly = {name: mw.take(hours, mode="clip") for name, mw in self._hourly_mw.items()}
        self._most_mw = np.array([most_mw(a, notice.outlooks, hourly)[:periods] for a in self._assets], float)
        roster = self._roster
        positions = Positions(
            bus=roster.bus, seller=self._seller, sellers=len(roster.agents), most_mw=self._most_mw
        )
        failed = PivotalTest(shedding, positions).jointly(self._rules.pivotal_suppliers, self._areas)
        #: By resource and period, whether its owner failed.
        self._failed = failed[roster.agent] & (self._seller != NOBODY)[:, None]

    def _limit(
        self, notice: Notice, name: str, price_capped: np.ndarray, must_offer: np.ndarray
    ) -> OfferLimit:
        plant = self._plants[name]
        if isinstance(plant, Renewable):
            at_cost = renewable_bid(plant, notice)
        else:
            at_cost = self._units[name].offer(notice, 0.0)
        return OfferLimit(
            allowed=dearest_allowed(at_cost, self._scenario.policy),
            price_capped=price_capped,
            must_offer=must_offer,
            starts_capped=bool(must_offer[: notice.binding_periods].any()),
        )

    def _flags_of_day(self, notice: Notice, shedding: Shedding) -> dict[str, np.ndarray]:
        for unit in self._units.values():
            unit.reprice(notice)
        self._hourly_mw = hourly_mw(self._scenario, notice.horizon)
        self._test(notice, notice.horizon.periods, shedding)
        self._day_ahead_flags = {
            name: np.array([_widened(failed, hours) for hours in _lead_hours(plant)])
            for name, plant in self._plants.items()
            if (failed := self._failed[self._roster.row[name]]).any()
        }
        return self._day_ahead_flags

    def _flags_of_interval(self, notice: Notice, shedding: Shedding) -> dict[str, np.ndarray]:
        """By plant, the periods of a real-time window in which it is mitigated.

        The day-ahead flags still hold. A firm that fails the test on actual values is mitigated in the whole
        window.
        """
        self._test(notice, 1, shedding)
        hours = notice.hours_into_day
        flags = {name: own.take(hours, axis=1, mode="clip") for name, own in self._day_ahead_flags.items()}
        failed = [name for name in self._roster.resources[self._failed[:, 0]] if name in self._plants]
        return flags | {name: np.ones((2, len(hours)), bool) for name in failed}

    def screen(self, notice: Notice, outlooks: Mapping[str, Outlook], shedding: Shedding) -> None:
        """Set the limits for the auction of this notice."""
        self._notice = notice = with_fields(notice, outlooks=outlooks)
        flags_of = self._flags_of_day if notice.market == DAY_AHEAD else self._flags_of_interval
        flags = flags_of(notice, shedding)
        self.limits = {name: self._limit(notice, name, *own) for name, own in flags.items() if own.any()}
        self._submitted: dict[str, Bid] = {}

    def admit(self, bids: list[Bid]) -> list[Bid]:
        if self.limits:
            self._submitted |= {bid.resource: bid for bid in bids if bid.resource in self.limits}
        return mitigated(bids, self.limits)

    def record(self, journal: Journal) -> None:
        """The test, and what was changed in each plant's last offer, for the settled periods."""
        notice, roster = self._notice, self._roster
        settled = slice(notice.binding_periods)
        starts = notice.horizon.starts()[settled]
        journal.add(
            "mitigation_tests",
            market=notice.market,
            time=starts[:, None],
            agent=roster.owners,
            resource=roster.resources,
            mw=self._most_mw[:, settled].T,
            failed=self._failed[:, settled].T,
        )
        for name, bid in sorted(self._submitted.items()):
            for part in parts(bid, self.limits[name].applied(bid)):
                if (changed := part.changed[settled]).any():
                    figures = {
                        column: np.broadcast_to(getattr(part, column), notice.horizon.periods)[settled]
                        for column in ("mw", "submitted", "admitted")
                    }
                    journal.add(
                        "mitigation",
                        changed,
                        market=notice.market,
                        time=starts,
                        agent=self._plants[name].owner,
                        resource=name,
                        part=part.name,
                        step=part.step,
                        product=part.product,
                        **figures,
                    )
