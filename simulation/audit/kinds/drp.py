"""Household groups, by their totals: the meter, the reduction and the stores."""

import numpy as np

from scenarios.kinds.drp import HouseholdGroup, RobustPlanning
from scenarios.scenario import Scenario
from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.kinds.household_bills import check_bills, expect_format_1_money
from simulation.audit.report import MONEY, MW, AuditReport
from simulation.audit.span import Span, StoredDay
from simulation.audit.stored_market import StoredMarket

_CHECK = "households"
_STORES = {"batteries": "battery", "vehicles": "vehicle"}


class HouseholdAudit(KindAudit):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._levels: dict[tuple[str, str], float] = {}
        self._offer_restored_load = {
            agent.name
            for agent in scenario.agents
            if isinstance(agent.strategy, RobustPlanning) and agent.strategy.adapt_to == "prices_and_pv"
        }

    def _check_store(
        self, day: StoredDay, group: HouseholdGroup, store: str, report: AuditReport
    ) -> np.ndarray:
        """Returns what the stores take. Homes differ in efficiency, so the level is held between two
        bounds."""
        ahead, kind = day.day_ahead, _STORES[store]
        homes, where = [home for home in group.members if getattr(home, f"{kind}_kwh")], ahead.at(group.name)
        charge, discharge, level = (
            ahead.device(group.name, store, q) for q in ("charge_mw", "discharge_mw", "level_mwh")
        )
        size = np.array([getattr(home, f"{kind}_kwh") for home in homes]) / 1000
        opening = float(size @ [home.initial_level for home in homes])
        before, used = (
            np.array([self._levels.get((group.name, store), opening), *level[:-1]]),
            np.zeros(len(level)),
        )
        clock = ahead.horizon.clock_hours(self.scenario.timezone)
        for trip in (trip for home in homes if kind == "vehicle" for trip in home.trips):
            away = np.isin(clock, range(trip.leaves, trip.returns))
            used[away] += trip.kwh / 1000 / max(away.sum(), 1)
        (worst, best), leak = (
            np.sort([home.efficiency for home in homes] or [1])[[0, -1]],
            max((h.self_discharge for h in homes), default=0),
        )
        report.at_most(
            _CHECK,
            f"the level of the {store}",
            level,
            np.minimum(before + best * charge - discharge / best - used, size.sum()),
            MW,
            where,
        )
        least = np.maximum(
            (1 - leak) * before + worst * charge - discharge / worst - used,
            size @ [h.least_level for h in homes],
        )
        least[-1] = max(least[-1], opening)
        report.at_least(_CHECK, f"the level of the {store}", level, least, MW, where)
        power = sum(getattr(home, f"{kind}_kw") for home in homes) / 1000
        report.at_most(_CHECK, f"the power of the {store}", charge + discharge, power, MW, where)
        self._levels[group.name, store] = level[-1]
        return charge - discharge

    def _check_plan(self, day: StoredDay, group: HouseholdGroup, report: AuditReport) -> None:
        ahead, scenario, where = day.day_ahead, self.scenario, day.day_ahead.at(group.name)
        reduction, shifted, payback = (
            ahead.device(group.name, "homes", q) for q in ("reduction_mw", "shifted_mw", "payback_mw")
        )
        baseline = group.baseline_kw(
            lambda s: scenario.sample(s, ahead.horizon), ahead.horizon.clock_hours(scenario.timezone)
        )
        most = [home.curtailable_share + home.shiftable_share for home in group.members] @ baseline
        report.at_most(
            _CHECK, "the reduction", reduction, most * scenario.policy.load_scale / 1000, MW, where
        )
        report.at_least(_CHECK, "the reduction", reduction, shifted, MW, where)
        report.equal(
            _CHECK,
            "the shifted load that returns",
            payback.sum(),
            shifted.sum(),
            MW,
            f"{day.date} '{group.name}'",
        )

    def _check_rates(
        self, market: StoredMarket, group: HouseholdGroup, rate: np.ndarray, report: AuditReport
    ) -> None:
        base = market.device(group.name, "homes", "reduction_mw") * rate
        paid, where = market.device(group.name, "homes", "incentives"), market.at(group.name)
        report.at_least(_CHECK, "the incentive", paid, base, MONEY, where)
        report.at_most(_CHECK, "the incentive", paid, 2 * base, MONEY, where)

    @staticmethod
    def _unexpected_pv_mw(day: StoredDay, group: HouseholdGroup) -> np.ndarray | float:
        """What the PV makes beyond its forecast."""
        sun = day.day_ahead.profile(group.solar) if group.solar else None
        if sun is None:
            return 0.0
        forecast = day.by_interval(sun) * sum(home.pv_kw for home in group.members) / 1000
        return np.asarray(np.maximum(day.actual.device(group.name, "homes", "pv_mw") - forecast, 0))

    def _check_reduction(self, day: StoredDay, group: HouseholdGroup, report: AuditReport) -> None:
        """Real time can change only the blocks that were offered a day ahead, unless the load is too low."""
        ahead, now, name, where = day.day_ahead, day.actual, group.name, day.actual.at(group.name)
        baseline, reduction, shifted = (
            now.device(name, "homes", f"{q}_mw") for q in ("baseline", "reduction", "shifted")
        )
        planned, to_shift = (
            day.by_interval(ahead.device(name, "homes", f"{q}_mw")) for q in ("reduction", "shifted")
        )
        rate = self.scenario.sample(group.incentive_price, ahead.horizon)
        self._check_rates(ahead, group, rate, report)
        if day.format_version == 1:
            report.equal(_CHECK, "the reduction", reduction, np.minimum(planned, baseline), MW, where)
            return
        self._check_rates(now, group, day.by_interval(rate), report)
        offered, sold = (
            day.by_interval(ahead.by_resource("bid_steps", column)[ahead.row[name]])
            for column in ("mw", "cleared_mw")
        )
        forecast = day.by_interval(group.forecast_load_mw(self.scenario, ahead.horizon))
        able = np.divide(baseline, forecast, out=np.ones(len(baseline)), where=forecast > baseline)
        report.at_most(_CHECK, "the reduction", reduction, baseline, MW, where)
        unexpected_pv: np.ndarray | float = 0.0
        if group.owner in self._offer_restored_load:
            # The steps then move the reduction net of restored load, and more sun can restore more.
            reduction = reduction - now.device(name, "homes", "restored_mw")
            planned = planned - day.by_interval(ahead.device(name, "homes", "restored_mw"))
            unexpected_pv = self._unexpected_pv_mw(day, group)
        report.at_most(_CHECK, "the reduction", reduction, planned - sold + offered, MW, where)
        report.at_least(
            _CHECK, "the reduction", reduction, (planned - sold) * able - unexpected_pv, MW, where
        )
        report.at_most(_CHECK, "the shifted load", shifted, to_shift, MW, where)
        report.at_least(_CHECK, "the shifted load", shifted, to_shift * able, MW, where)
        for market in day.markets:
            total, moved, restored = (
                market.device(name, "homes", f"{q}_mw") for q in ("reduction", "shifted", "restored")
            )
            report.at_most(_CHECK, "the restored load", restored, total - moved, MW, market.at(name))

    def applies(self, span: Span) -> bool:
        return bool(self.scenario.household_groups)

    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        ahead, now, scenario = day.day_ahead, day.actual, self.scenario
        for group in scenario.household_groups:
            self._check_plan(day, group, report)
            self._check_reduction(day, group, report)
            name, row, where = group.name, now.row[group.name], now.at(group.name)
            baseline, reduction, purchase, sale, restored, pv = (
                now.device(name, "homes", f"{q}_mw")
                for q in ("baseline", "reduction", "purchase", "sale", "restored", "pv")
            )
            if not group.load_error_sd:
                report.equal(
                    "load and weather",
                    "the baseline",
                    baseline,
                    day.by_interval(group.forecast_load_mw(scenario, ahead.horizon)),
                    MW,
                    where,
                )
            if (solar := now.profile(group.solar) if group.solar else 0.0) is not None:
                report.equal(
                    "load and weather",
                    "the PV",
                    pv,
                    solar * sum(h.pv_kw for h in group.members) / 1000,
                    MW,
                    where,
                )
            curtailed = now.dispatch("curtailed_mw")[row]
            moved = ahead.device(name, "homes", "payback_mw") + sum(
                self._check_store(day, group, s, report) for s in _STORES
            )
            report.equal(
                _CHECK,
                "the homes' balance",
                purchase + pv - sale,
                day.by_interval(moved) + restored,
                MW,
                where,
            )
            report.equal(
                _CHECK,
                "the meter",
                now.dispatch("injection_mw")[row] + curtailed,
                reduction + sale - purchase - baseline,
                MW,
                where,
            )
            if day.format_version == 1:
                expect_format_1_money(day, group, expected)
            else:
                check_bills(day, group, expected, report)
