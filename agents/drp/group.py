"""One group of households through the day: its plan, its bids and its accounts."""

import time
from dataclasses import replace

import numpy as np

from agents.bidding.curves import curve_bid
from agents.delivery import require_delivery
from agents.drp.contract import Accounts, indexed_tariff
from agents.drp.day import Budgets, Day, initial_levels
from agents.drp.fitting import fit_rules
from agents.drp.offers import TICK, merged_steps, real_time_steps
from agents.drp.plan import GroupPlan
from agents.drp.planning import plan_households, plan_schedule
from agents.journal import Journal
from agents.notices import Notice
from agents.participant import Operation, Payment, Planned
from markets.bids import Bid, SelfSchedule
from markets.ledger import CUSTOMERS
from markets.outcome import Award
from scenarios.kinds.drp import DeterministicPlanning, HouseholdGroup, RobustPlanning


class Group:
    def __init__(self, asset: HouseholdGroup, strategy: DeterministicPlanning | RobustPlanning) -> None:
        self.asset, self._strategy, self._homes = asset, strategy, asset.members
        self.levels_kwh = initial_levels(self._homes)
        self._pv_mw = sum(home.pv_kw for home in self._homes) / 1000

    def _outlook(self, notice: Notice) -> tuple[np.ndarray, np.ndarray]:
        """By period: the factor on all baselines, and the output of each kW of PV."""
        parts = notice.outlooks[self.asset.name].parts
        return parts["load"], parts.get("solar", notice.constant(0.0))

    def open(self, notice: Notice) -> Day:
        """The day as it is known before any price."""
        asset, hours = self.asset, slice(notice.binding_periods)
        factor, solar = self._outlook(notice)

        def ahead(series: float | str) -> np.ndarray:
            return notice.series.ahead(series, notice.horizon)

        self._unscaled_kw = asset.baseline_kw(ahead, notice.clock_hours)
        day = Day(
            homes=self._homes,
            baseline_kw=(self._unscaled_kw * factor)[:, hours],
            levels_kwh=self.levels_kwh,
            clock_hours=notice.clock_hours[hours],
            solar=solar[hours],
            price=np.zeros(notice.binding_periods),
            retail_price=ahead(asset.retail_price)[hours],
            feed_in_price=ahead(asset.feed_in_price)[hours],
            incentive_price=ahead(asset.incentive_price)[hours],
            preferences=asset.preferences,
        )
        self._agreed_tariff = None if asset.tariff is None else ahead(asset.tariff)[hours]
        self._unscaled_mw = self._unscaled_kw.sum(axis=0) / 1000
        self._vehicle_mw = np.interp(np.arange(24), day.clock_hours, day.even_charging_kw.sum(axis=0)) / 1000
        return day

    def passive_mw(self, notice: Notice) -> np.ndarray:
        """The injection where there is no plan: in the warm-up, and after midnight."""
        factor, solar = self._outlook(notice)
        baseline = self._unscaled_mw[np.minimum(notice.hours_into_day, len(self._unscaled_mw) - 1)] * factor
        return self._pv_mw * solar - baseline - self._vehicle_mw[notice.clock_hours]

    def priced(self, day: Day, price: np.ndarray) -> Day:
        agreed = self._agreed_tariff
        tariff = indexed_tariff(price, day.baseline_kw) if agreed is None else agreed
        return replace(day, price=price, tariff=tariff)

    def _curve(self, notice: Notice, firm_mw: np.ndarray, step_mw: np.ndarray, price: np.ndarray) -> Bid:
        """From arrays for the periods before midnight. Any block is cut before load is shed."""
        least_mw = self.passive_mw(notice)
        least_mw[: len(firm_mw)] = firm_mw
        later = ((0, len(least_mw) - len(firm_mw)), (0, 0))
        price = np.minimum(price, notice.scarcity.value_of_lost_load - TICK)
        return curve_bid(
            self.asset, least_mw, np.pad(step_mw, later), np.pad(price, later), columns=step_mw.shape[1]
        )

    def planned(self, day: Day, budgets: Budgets) -> GroupPlan:
        if not budgets.follow_prices:
            return plan_households(day, budgets, self._strategy.gap)
        # The bid is the rule for the price, so only the rule for the PV is fitted.
        return fit_rules(plan_schedule(day, budgets, self._strategy.gap), budgets.pieces, on_prices=False)

    def day_ahead_bid(self, notice: Notice, journal: Journal, has_real_time: bool) -> Bid:
        """Without a real-time market the PV comes as forecast, so no plan guards against less."""
        began, name, strategy = time.perf_counter(), self.asset.name, self._strategy
        price = notice.marginal_forecast(self.asset.bus)[: notice.binding_periods]
        day = self.priced(self.open(notice), price)
        if notice.capacity and name in notice.capacity_duty_mw:
            duration = notice.capacity.duration_hours
            first = int(np.convolve(price, np.ones(duration), "valid").argmax())
            day = replace(day, standby_hours=range(first, first + duration))
        budgets = Budgets.of(strategy, day.hours)
        if not has_real_time:
            budgets = replace(budgets, pv=0.0)
        self._plan = plan = self.planned(day, budgets)
        journal.solve(notice, name, plan.status, plan.objective, plan.bound, time.perf_counter() - began)
        journal.decision(name, guaranteed_profit=plan.guaranteed_profit)
        hours = np.arange(day.hours)
        firm = plan.flows(hours, day.baseline_kw, day.solar)
        self._offered_kw = plan.offered_kw(hours, day.solar)
        steps = merged_steps(self._offered_kw, plan.offer_rates + day.lost_revenue + TICK, strategy.steps)
        return self._curve(notice, firm.injection_mw, *steps)

    def receive_day_ahead(self, notice: Notice, award: Award, price: np.ndarray, journal: Journal) -> None:
        assert award.step_mw is not None
        plan, name, hours = self._plan, self.asset.name, np.arange(self._plan.day.hours)
        self._day = day = self.priced(plan.day, price)
        self._marginal_price = notice.marginal_prices[self.asset.bus]
        offered_kw = self._offered_kw
        sold_kw = plan.shared_out(offered_kw, award.step_mw[hours].sum(axis=1), hours)
        # An offer that only other PV brings about counts as sold where the price would have paid for it.
        paid_for = plan.offer_rates + day.lost_revenue < self._marginal_price[hours]
        self._sold_share = np.divide(sold_kw, offered_kw, out=paid_for.astype(float), where=offered_kw > 1e-9)
        self._sold_mw = award.injection_mw
        self.levels_kwh = plan.level_kwh[:, :, -1]
        self._scheduled_flows = flows = plan.flows(hours, day.baseline_kw, day.solar, sold_kw)
        #: The accounts of the day-ahead schedule; of the same blocks under the actual load and PV; and
        #: of what happened.
        self._scheduled, self._unchanged, self._accounts = Accounts(day), Accounts(day), Accounts(day)
        self._scheduled.add(flows, award.curtailed_mw[hours], 1.0)
        self._imbalance_income = 0.0
        payback_mw = flows.payback.sum(axis=0) / 1000
        journal.device(notice, name, "homes", payback_mw=payback_mw, **flows.reductions())
        journal.device(notice, name, "contract", tariff=day.lost_revenue)
        for position, store in enumerate(("batteries", "vehicles")):
            charge, discharge, level = (
                a[:, position].sum(axis=0) / 1000 for a in (plan.charge, plan.discharge, plan.level_kwh)
            )
            journal.device(notice, name, store, charge_mw=charge, discharge_mw=discharge, level_mwh=level)

    def deliver_schedule(self, notice: Notice, award: Award, journal: Journal) -> None:
        flows = self._scheduled_flows
        require_delivery(self.asset.name, award, flows.injection_mw)
        self._accounts = self._unchanged = self._scheduled
        journal.device(notice, self.asset.name, "homes", **flows.meters())

    def _actuals(self, notice: Notice, periods: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The hours, baselines and sun of the first periods."""
        factor, solar = self._outlook(notice)
        hours = notice.hours_into_day[:periods]
        return hours, self._unscaled_kw[:, hours] * factor[:periods], solar[:periods]

    def real_time_bid(self, notice: Notice, firm: bool) -> Bid:
        """A `firm` bid keeps to the blocks that were sold a day ahead."""
        plan, today = self._plan, int((notice.hours_into_day < self._day.hours).sum())
        hours, baseline, solar = self._actuals(notice, today)
        offered = plan.offered_kw(hours, solar)
        sold = offered * self._sold_share[:, :, hours]
        if firm:
            net_mw = self.passive_mw(notice)
            net_mw[:today] = plan.flows(hours, baseline, solar, sold).injection_mw
            return SelfSchedule(resource=self.asset.name, bus=self.asset.bus, injection_mw=net_mw)
        able = plan.deliverable_share(hours, baseline)[:, None]
        steps = real_time_steps(
            sold * able,
            (offered - sold) * able,
            plan.offer_rates[:, :, hours] + self._day.lost_revenue[hours],
            self._marginal_price[hours],
            self._strategy.steps,
        )
        return self._curve(notice, plan.flows(hours, baseline, solar).injection_mw, *steps)

    def receive_real_time(self, notice: Notice, award: Award, journal: Journal) -> None:
        plan, length = self._plan, notice.horizon.period_hours
        hours, baseline, solar = self._actuals(notice, 1)
        offered = plan.offered_kw(hours, solar)
        flows = unchanged = plan.flows(hours, baseline, solar, offered * self._sold_share[:, :, hours])
        if award.step_mw is not None:
            able = plan.deliverable_share(hours, baseline)[:, None]
            cut = plan.shared_out(offered * able, award.step_mw[:1].sum(axis=1), hours)
            flows = plan.flows(hours, baseline, solar, cut / np.where(able > 0, able, 1))
        curtailed_mw = award.curtailed_mw[:1]
        self._accounts.add(flows, curtailed_mw, length)
        self._unchanged.add(unchanged, curtailed_mw, length)
        self._imbalance_mwh = (
            float((unchanged.injection_mw - curtailed_mw - self._sold_mw[hours])[0]) * length
        )
        journal.device(notice, self.asset.name, "homes", **flows.meters(), **flows.reductions())

    def receive_real_time_price(self, price: float) -> None:
        self._imbalance_income += self._imbalance_mwh * price

    def close_day(self) -> Operation:
        scheduled, accounts = self._scheduled, self._accounts
        return Operation(
            self.asset.name,
            retail_revenue=accounts.revenue,
            payments=tuple(Payment(item, CUSTOMERS, amount) for item, amount in accounts.payments.items()),
            planned=Planned(
                retail_revenue=scheduled.revenue,
                payments=sum(scheduled.payments.values()),
                forecast_error_cost=scheduled.income - self._unchanged.income - self._imbalance_income,
            ),
        )

    def send_bills(self, day: str, charges_paid: float, journal: Journal) -> float:
        """Put each household's bills on record, and return the charges that they recover."""
        accounts = self._accounts
        charges = accounts.share_charges(charges_paid)
        bill, bill_without = accounts.bills(charges)
        journal.add(
            "household_bills",
            day=day,
            agent=str(self.asset.owner),
            resource=self.asset.name,
            household=[home.name for home in self._homes],
            forgone_mwh=accounts.forgone_mwh,
            stored_mwh=self.levels_kwh.sum(axis=1) / 1000,
            incentive=accounts.incentive,
            charges=charges.paid,
            charges_without=charges.without,
            bill=bill,
            bill_without=bill_without,
        )
        return float(charges.paid.sum())
