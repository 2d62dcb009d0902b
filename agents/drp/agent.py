"""The provider that bids for households.

It buys their baseline and passes that on at the day-ahead price. A reduction lowers the same bid, so
the market pays for it once, as energy that is not bought.
"""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import mesa
import numpy as np

from agents.drp.day import Budgets, Day, initial_levels
from agents.drp.plan import GroupPlan
from agents.drp.planning import plan_households
from agents.journal import Journal
from agents.notices import Notice
from agents.participant import Operation, Participant, Payment
from markets.bids import Bid, CurveBid, SelfSchedule
from markets.ledger import CUSTOMERS
from markets.outcome import Award
from scenarios.kinds.drp import DeterministicPlanning, DrpSpec, HouseholdGroup, RobustPlanning


def _steps(plan: GroupPlan, count: int) -> tuple[np.ndarray, np.ndarray]:
    """By hour, the optional blocks in equal bands of rate, each band offered at its top."""
    mw, price = np.zeros((2, plan.day.hours, count))
    for hour in range(plan.day.hours):
        sizes, rates = plan.optional_kw[:, :, hour], plan.rates[:, :, hour]
        if (offered := sizes > 1e-9).any():
            price[hour] = np.linspace(rates[offered].min(), rates[offered].max(), count + 1)[1:]
            mw[hour] = np.bincount(np.searchsorted(price[hour], rates[offered]), sizes[offered], count) / 1000
    return mw, price


class _Group:
    def __init__(self, asset: HouseholdGroup) -> None:
        self.asset, self.homes = asset, asset.members
        self.levels_kwh, self._pv_mw = (
            initial_levels(self.homes),
            sum(home.pv_kw for home in self.homes) / 1000,
        )

    def _outlook(self, notice: Notice) -> tuple[np.ndarray, np.ndarray]:
        """By period: the factor on all baselines, and the output of each kW of PV."""
        parts = notice.outlooks[self.asset.name].parts
        return parts["load"], parts.get("solar", notice.constant(0.0))

    def _baseline_kw(self, notice: Notice) -> np.ndarray:
        return self.asset.baseline_kw(
            lambda series: notice.series.ahead(series, notice.horizon), notice.clock_hours
        )

    def passive_mw(self, notice: Notice) -> np.ndarray:
        factor, solar = self._outlook(notice)
        self._unscaled_mw = self._baseline_kw(notice).sum(axis=0) / 1000
        return self._pv_mw * solar - self._unscaled_mw * factor

    def _day(self, notice: Notice) -> Day:
        asset, hours, (factor, solar) = self.asset, slice(notice.binding_periods), self._outlook(notice)
        price, standby = notice.price_forecast(asset.bus)[hours], range(0)
        if notice.capacity and asset.name in notice.capacity_duty_mw:
            first = int(np.convolve(price, np.ones(notice.capacity.duration_hours), "valid").argmax())
            standby = range(first, first + notice.capacity.duration_hours)
        retail, feed_in, incentive = (
            notice.series.ahead(series, notice.horizon)[hours]
            for series in (asset.retail_price, asset.feed_in_price, asset.incentive_price)
        )
        return Day(
            homes=self.homes,
            baseline_kw=(self._baseline_kw(notice) * factor)[:, hours],
            levels_kwh=self.levels_kwh,
            clock_hours=notice.clock_hours[hours],
            solar=solar[hours],
            price=price,
            retail_price=retail,
            feed_in_price=feed_in,
            incentive_price=incentive,
            preferences=asset.preferences,
            standby_hours=standby,
        )

    def bid(self, notice: Notice, strategy: DeterministicPlanning | RobustPlanning, journal: Journal) -> Bid:
        began, name, day = time.perf_counter(), self.asset.name, self._day(notice)
        self.plan = plan = plan_households(day, Budgets.of(strategy, day.hours), strategy.gap)
        journal.solve(notice, name, plan.status, plan.objective, plan.bound, time.perf_counter() - began)
        journal.decision(name, guaranteed_profit=plan.guaranteed_profit)
        net_kw = (
            (plan.firm_kw + plan.shifted).sum(axis=1)
            + plan.sale[:, 0]
            - plan.purchase[:, 0]
            - day.baseline_kw
        )
        firm_mw = self.passive_mw(notice)
        firm_mw[: day.hours] = net_kw.sum(axis=0) / 1000
        step_mw, step_price = (
            np.pad(a, ((0, len(firm_mw) - day.hours), (0, 0))) for a in _steps(plan, strategy.steps)
        )
        return CurveBid(
            resource=name,
            bus=self.asset.bus,
            side="sell",
            firm_mw=firm_mw,
            step_mw=step_mw,
            step_price=step_price,
        )

    def share_out(self, notice: Notice, award: Award, price: np.ndarray, journal: Journal) -> None:
        assert award.step_mw is not None
        plan, name = self.plan, self.asset.name
        reduced = plan.shared_out(1000 * award.step_mw[: plan.day.hours].sum(axis=1)) + plan.shifted
        self._reduced_mw, self._price = reduced.sum(axis=(0, 1)) / 1000, price
        self._incentives = (reduced * plan.rates).sum(axis=(0, 1)) / 1000
        self.money: dict[str, float] = defaultdict(float)
        self.levels_kwh = plan.level_kwh[:, :, -1]
        shifted_mw, payback_mw = plan.shifted.sum(axis=(0, 1)) / 1000, plan.payback.sum(axis=0) / 1000
        journal.device(
            notice,
            name,
            "homes",
            reduction_mw=self._reduced_mw,
            shifted_mw=shifted_mw,
            payback_mw=payback_mw,
            incentives=self._incentives,
        )
        for position, store in enumerate(("batteries", "vehicles")):
            charge, discharge, level = (
                a[:, position].sum(axis=0) / 1000 for a in (plan.charge, plan.discharge, plan.level_kwh)
            )
            journal.device(notice, name, store, charge_mw=charge, discharge_mw=discharge, level_mwh=level)

    def real_time_bid(self, notice: Notice) -> Bid:
        (factor, solar), hours = self._outlook(notice), notice.hours_into_day
        baseline, today = (
            self._unscaled_mw[np.minimum(hours, len(self._unscaled_mw) - 1)] * factor,
            hours < self.plan.day.hours,
        )
        purchase, sale, restored = (
            kw.sum(axis=0) / 1000 for kw in self.plan.follow(hours[today], solar[today])
        )
        reduction, net = (
            np.minimum(self._reduced_mw[hours[today]], baseline[today]),
            self._pv_mw * solar - baseline,
        )
        net[today] = reduction + sale - purchase - baseline[today]
        flows = {
            "baseline": baseline,
            "reduction": reduction,
            "purchase": purchase,
            "sale": sale,
            "restored": restored,
        }
        self._now = {f"{key}_mw": float(mw[0]) for key, mw in (flows | {"pv": self._pv_mw * solar}).items()}
        return SelfSchedule(resource=self.asset.name, bus=self.asset.bus, injection_mw=net)

    def run(self, notice: Notice, award: Award, journal: Journal) -> None:
        """Load that is shed, and PV that is spilled, are neither billed nor paid for."""
        day, now, hour, length = (
            self.plan.day,
            self._now,
            notice.hours_into_day[0],
            notice.horizon.period_hours,
        )
        shed, spilled = max(-award.curtailed_mw[0], 0), max(award.curtailed_mw[0], 0)
        journal.device(notice, self.asset.name, "homes", **now)
        bills = (now["baseline_mw"] - shed) * self._price[hour] + now["purchase_mw"] * day.retail_price[hour]
        self.money["bills"] += bills * length
        self.money["feed_in"] += (now["sale_mw"] - spilled) * day.feed_in_price[hour] * length
        self.money["incentive"] += self._incentives[hour] * length


class DemandResponseProvider(Participant):
    def __init__(self, model: mesa.Model, spec: DrpSpec, assets: Sequence[HouseholdGroup]) -> None:
        super().__init__(model, spec)
        self._strategy, self._groups = spec.strategy, {asset.name: _Group(asset) for asset in assets}

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        return [
            SelfSchedule(resource=n, bus=g.asset.bus, injection_mw=g.passive_mw(notice))
            for n, g in self._groups.items()
        ]

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        return [group.bid(notice, self._strategy, self.journal) for group in self._groups.values()]

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        for name, group in self._groups.items():
            group.share_out(notice, awards[name], prices[group.asset.bus], self.journal)

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return [group.real_time_bid(notice) for group in self._groups.values()]

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, group in self._groups.items():
            group.run(notice, awards[name], self.journal)

    def close_day(self) -> list[Operation]:
        return [
            Operation(
                name,
                retail_revenue=group.money["bills"],
                payments=tuple(
                    Payment(item, CUSTOMERS, -group.money[item]) for item in ("incentive", "feed_in")
                ),
            )
            for name, group in self._groups.items()
        ]

    def save(self) -> dict[str, Any]:
        return {name: group.levels_kwh.tolist() for name, group in self._groups.items()}

    def restore(self, saved: dict[str, Any]) -> None:
        for name, group in self._groups.items():
            group.levels_kwh = np.array(saved[name])
