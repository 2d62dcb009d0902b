"""The households' money: each one's bill with and without taking part, and the group's totals."""

import numpy as np

from scenarios.kinds.drp import HouseholdGroup
from simulation.audit.kinds.base import Expected
from simulation.audit.kinds.charges import charges_borne
from simulation.audit.report import MONEY, MW, PRICE, AuditReport
from simulation.audit.rows import Rows
from simulation.audit.span import StoredDay
from simulation.audit.stored_market import StoredMarket

_CHECK = "household bills"
_CUSTOMERS = "outside:customers"
# One household's figures are a thousand times smaller than a plant's.
_HOME_MONEY, _HOME_MWH = MONEY / 1000, MW / 1000


def _fractions(weights: np.ndarray) -> np.ndarray:
    weights = weights if weights.any() else np.ones(len(weights))
    return np.asarray(weights / weights.sum())


class _Contract:
    """The day's terms, from the scenario and the day-ahead results."""

    def __init__(self, day: StoredDay, group: HouseholdGroup) -> None:
        scenario, hours, homes = day.scenario, day.day_ahead.horizon, group.members
        clock = hours.clock_hours(scenario.timezone)
        self.baseline_mw = group.baseline_kw(lambda series: scenario.sample(series, hours), clock)
        self.baseline_mw = self.baseline_mw * scenario.policy.load_scale / 1000
        self.pv_mw = np.array([home.pv_kw for home in homes]) / 1000
        self.payback_mw = day.day_ahead.device(group.name, "homes", "payback_mw")
        self.feed_in = scenario.sample(group.feed_in_price, hours)
        if group.tariff is None:
            price = day.day_ahead.resource_price[day.day_ahead.row[group.name]]
            self.tariff = np.full(len(clock), max(price @ _fractions(self.baseline_mw.sum(axis=0)), 0))
        else:
            self.tariff = scenario.sample(group.tariff, hours)
        retail = scenario.sample(group.retail_price, hours)
        self.vehicle_mw, self.vehicle_bill = np.zeros(self.baseline_mw.shape), np.zeros(len(homes))
        for row, home in enumerate(homes):
            trips = [(trip, (clock >= trip.leaves) & (clock < trip.returns)) for trip in home.trips]
            if trips and (at_home := ~np.any([away for _, away in trips], axis=0)).any():
                mwh = sum(trip.kwh for trip, away in trips if away.any()) / home.efficiency / 1000
                self.vehicle_mw[row, at_home] = mwh / at_home.sum()
                self.vehicle_bill[row] = mwh * retail[at_home].min()


class _Metered:
    """One market's quantities under the contract. Arrays by household are for the whole day."""

    def __init__(self, market: StoredMarket, group: HouseholdGroup, contract: _Contract) -> None:
        name, length = group.name, market.hours

        def by_period(hourly: np.ndarray) -> np.ndarray:
            return np.repeat(hourly, market.horizon.periods // len(contract.tariff), axis=-1)

        baseline, tariff = by_period(contract.baseline_mw), by_period(contract.tariff)
        if market.name == "real_time":
            total = baseline.sum(axis=0)
            baseline = baseline * market.device(name, "homes", "baseline_mw") / np.where(total, total, 1)
            pv_mw = market.device(name, "homes", "pv_mw")
        else:
            sun = market.profile(group.solar) if group.solar else None
            pv_mw = contract.pv_mw.sum() * (np.zeros(len(tariff)) if sun is None else sun)
        reduction, shifted, restored = (
            market.device(name, "homes", f"{q}_mw") for q in ("reduction", "shifted", "restored")
        )
        curtailed = market.dispatch("curtailed_mw")[market.row[name]]
        load_mw = baseline.sum(axis=0) - reduction + by_period(contract.payback_mw)
        shed = np.minimum(-curtailed.clip(max=0), load_mw)
        served = baseline - np.outer(_fractions(contract.baseline_mw.sum(axis=1)), shed)
        self.wanted_mwh = baseline.sum(axis=1) * length + contract.vehicle_mw.sum(axis=1)
        self.passive_bill = served @ tariff * length + contract.vehicle_bill
        paid_for = (pv_mw - curtailed.clip(min=0)) @ by_period(contract.feed_in) * length
        self.feed_in = paid_for * _fractions(contract.pv_mw)
        self.forgone_mwh = (reduction - shifted - restored).sum() * length
        self.saving = (reduction - shifted - restored) @ tariff * length
        self.revenue = self.passive_bill.sum() - self.saving
        self.incentive = market.device(name, "homes", "incentives").sum() * length
        passive_mw = baseline.sum(axis=0) + by_period(contract.vehicle_mw.sum(axis=0)) - pv_mw + curtailed
        self.passive_import_mwh = passive_mw.clip(min=0).sum() * length
        self.import_mwh = -market.dispatch("injection_mw")[market.row[name]].clip(max=0).sum() * length


def _check_households(
    day: StoredDay, group: HouseholdGroup, rows: Rows, contract: _Contract, actual: _Metered,
    report: AuditReport,
) -> None:  # fmt: skip
    homes, whole = group.members, f"{day.date} '{group.name}'"
    forgone, stored, incentive, charges, charges_without, bill, bill_without = (
        rows[column]
        for column in (
            "forgone_mwh", "stored_mwh", "incentive", "charges", "charges_without", "bill", "bill_without",
        )
    )  # fmt: skip

    def where(row: int) -> str:
        return f"{whole}, household '{homes[row].name}'"

    borne = charges_borne(day, group, group.passed_charges)
    passive = borne * actual.passive_import_mwh / (actual.import_mwh or 1) * _fractions(actual.wanted_mwh)
    share = np.minimum(borne * _fractions(actual.wanted_mwh - forgone), passive)
    right = actual.passive_bill - actual.feed_in + passive
    report.equal(_CHECK, "the charges without taking part", charges_without, passive, _HOME_MONEY, where)
    report.equal(_CHECK, "the share of the charges", charges, share, _HOME_MONEY, where)
    report.equal(_CHECK, "the bill without taking part", bill_without, right, _HOME_MONEY, where)
    saving = (bill_without - charges_without) - (bill - charges) - incentive
    report.at_least(_CHECK, "the saving", saving, forgone * contract.tariff.min(), _HOME_MONEY, where)
    report.at_most(_CHECK, "the saving", saving, forgone * contract.tariff.max(), _HOME_MONEY, where)
    report.at_least(_CHECK, "the energy given up", forgone, 0, _HOME_MWH, where)
    report.at_least(_CHECK, "the incentive", incentive, 0, _HOME_MONEY, where)
    report.at_most(_CHECK, "the bill", bill, bill_without, _HOME_MONEY, where)
    opening = [home.initial_level * (home.battery_kwh + home.vehicle_kwh) / 1000 for home in homes]
    report.at_least(_CHECK, "the energy in store", stored, opening, _HOME_MWH, where)
    levels = sum(day.day_ahead.device(group.name, s, "level_mwh")[-1] for s in ("batteries", "vehicles"))
    report.equal(_CHECK, "the energy in store", stored.sum(), levels, MW, whole)
    report.equal(_CHECK, "the energy given up", forgone.sum(), actual.forgone_mwh, MW, whole)
    report.equal(_CHECK, "the saving", saving.sum(), actual.saving, MONEY, whole)
    report.equal(_CHECK, "the incentive", incentive.sum(), actual.incentive, MONEY, whole)


def check_bills(day: StoredDay, group: HouseholdGroup, expected: Expected, report: AuditReport) -> None:
    name, owner, contract = group.name, str(group.owner), _Contract(day, group)
    planned, actual = (_Metered(market, group, contract) for market in (day.day_ahead, day.actual))
    tariff = day.day_ahead.device(name, "contract", "tariff")
    report.equal(_CHECK, "the tariff", tariff, contract.tariff, PRICE, day.day_ahead.at(name))
    rows = day.tables["household_bills"].having("resource", name)
    listed = rows.texts("household") == [home.name for home in group.members]
    complete = listed and bool(rows.matches("agent", owner).all())
    if report.require(_CHECK, complete, f"{day.date} '{name}': the bills are not one for each household"):
        _check_households(day, group, rows, contract, actual, report)
    expected.operations[name]["retail_revenue"] = actual.revenue
    expected.post("feed_in", name, owner, _CUSTOMERS, actual.feed_in.sum())
    expected.post("incentive", name, owner, _CUSTOMERS, actual.incentive)
    expected.post("charges_passed_on", name, _CUSTOMERS, owner, rows["charges"].sum())
    expected.planned[name]["retail_revenue"] = planned.revenue
    expected.planned[name]["payments"] += (
        actual.incentive - planned.incentive + (actual.feed_in - planned.feed_in).sum()
    )


def expect_format_1_money(day: StoredDay, group: HouseholdGroup, expected: Expected) -> None:
    """Format 1 billed the whole baseline at the day-ahead price, and every purchase on top."""
    ahead, now, name, owner = day.day_ahead, day.actual, group.name, str(group.owner)
    baseline, purchase, sale = (
        now.device(name, "homes", f"{q}_mw") for q in ("baseline", "purchase", "sale")
    )
    curtailed = now.dispatch("curtailed_mw")[now.row[name]]
    price = day.by_interval(ahead.resource_price[now.row[name]])
    retail, feed_in = (
        day.by_interval(day.scenario.sample(series, ahead.horizon))
        for series in (group.retail_price, group.feed_in_price)
    )
    bills = (baseline + curtailed.clip(max=0)) @ price + purchase @ retail
    expected.operations[name]["retail_revenue"] = bills * now.hours
    expected.post("feed_in", name, owner, _CUSTOMERS, (sale - curtailed.clip(min=0)) @ feed_in * now.hours)
    expected.post("incentive", name, owner, _CUSTOMERS, ahead.device(name, "homes", "incentives").sum())
