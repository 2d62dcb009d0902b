"""Interruptible loads: their reserve, their cuts and the recovery that each cut obliges them to."""

import math
from dataclasses import dataclass

import numpy as np

from scenarios.clock import Horizon
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.kinds.stochastic import BALANCING
from scenarios.scenario import Scenario
from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.report import MW, AuditReport
from simulation.audit.span import Span, StoredDay

_DELIVERY, _RECOVERY = "demand-side reserve", "load recovery"


@dataclass
class _Account:
    """What is owed, and the minutes between which the latest cut must be made up."""

    owed_mwh: float = 0.0
    opens: float = -math.inf
    closes: float = -math.inf


class _LoadDay:
    def __init__(self, day: StoredDay, load: InterruptibleLoad, report: AuditReport) -> None:
        self.day, self.load, self.report, now = day, load, report, day.actual
        self.row, self.where = now.row[load.name], now.at(load.name)
        self.demand, self.cut, self.rebound, self.owed, self.lost = (
            now.device(load.name, "load", quantity)
            for quantity in ("demand_mw", "cut_mw", "rebound_mw", "owed_mwh", "unrecovered_mwh")
        )
        self.shed = -now.dispatch("curtailed_mw")[self.row]
        self.awarded = day.by_interval(day.day_ahead.held("up")[self.row])
        duty_mw = day.tables["capacity_duties"].having("resource", load.name)["mw"].sum()
        #: What it must stand ready to cut: its reserve, or what it has sold as capacity.
        self.on_call = np.maximum(self.awarded, duty_mw if duty_mw > 1e-6 else 0.0)
        self.offered = now.first_step("mw")[self.row]
        minutes = load.response_minutes(
            day.scenario.reserves, day.scenario.buses[now.bus_of[self.row]].region
        )
        self.drop_mw = (load.drop_mw_per_minute or math.inf) * minutes
        self.room = day.by_interval(
            np.minimum(
                load.rebound_share * self._forecast(), (load.pick_up_mw_per_minute or math.inf) * minutes
            )
        )

    def _forecast(self) -> np.ndarray:
        """For the day and a recovery window more. NaN where the series ends before that."""
        scenario, load, hours = self.day.scenario, self.load, self.day.day_ahead.horizon
        hours = Horizon(hours.start, 60, hours.periods + load.window_hours)
        scale = load.scale * scenario.policy_scale(load)
        if isinstance(load.mw, str):
            return scenario.series[load.mw].cut(hours.start, hours.end).sample(hours) * scale
        return np.full(hours.periods, load.mw * scale)

    def check_standby(self, account: _Account) -> None:
        ahead, load, report = self.day.day_ahead, self.load, self.report
        forecast, held, where = self._forecast()[: ahead.horizon.periods], ahead.held, ahead.at(load.name)
        limit = np.minimum(load.curtailable_share * forecast, self.drop_mw)
        limit[ahead.horizon.starts() < account.closes] = 0
        report.at_most(_DELIVERY, "the up-reserve", held("up")[self.row], limit, MW, where)
        extra = -ahead.by_resource("self_schedules", "mw")[self.row] - forecast
        down, balancing = held("down")[self.row], ahead.reserve(BALANCING["down"])[self.row]
        unplanned = down - balancing if ahead.stochastic else down
        report.equal(_DELIVERY, "the down-reserve that no scenario plans", unplanned, 0, MW, where)
        room = self.room[:: self.day.per_hour][: len(forecast)]
        report.at_most(_DELIVERY, "the down-reserve with the rebound bought", down + extra, room, MW, where)
        report.at_least(_RECOVERY, "the rebound bought", extra, 0, MW, where)
        report.at_most(_RECOVERY, "the rebound bought so far", extra.cumsum(), account.owed_mwh, MW, where)

    def check_cuts(self) -> None:
        now, load, report, where, cut = self.day.actual, self.load, self.report, self.where, self.cut
        if (actual := now.profile(load)) is not None:
            report.equal("load and weather", "the demand", self.demand, actual, MW, where)
        wanted, taken = self.demand - cut + self.rebound, -now.dispatch("injection_mw")[self.row]
        report.at_most(_DELIVERY, "the load", taken, wanted, MW, where)
        report.at_least(_DELIVERY, "the load with shedding", taken + self.shed, wanted, MW, where)
        report.at_least(_DELIVERY, "the cut", cut, load.min_curtailment_mw * (cut > MW), MW, where)
        report.at_most(_DELIVERY, "the cut", cut, np.minimum(self.offered, self._largest_cut()), MW, where)
        report.at_least(_RECOVERY, "the rebound", self.rebound, 0, MW, where)
        report.at_most(_RECOVERY, "the rebound", self.rebound, self.room[: len(cut)] * (cut <= MW), MW, where)
        if load.max_interruptions is not None:
            count = self._hours_cut().cumsum()
            hourly = self.day.day_ahead.at(load.name)
            report.at_most(_DELIVERY, "the number of interruptions", count, load.max_interruptions, 0, hourly)

    def _hours_cut(self) -> np.ndarray:
        return np.asarray((self.cut > 0).reshape(-1, self.day.per_hour).any(axis=1))

    def _largest_cut(self) -> np.ndarray:
        load = self.load
        limit = np.minimum(load.curtailable_share * self.demand, self.drop_mw)
        return np.minimum(limit, np.maximum(self.on_call, load.min_curtailment_mw) * (self.on_call > 0))

    def check_recovery(self, account: _Account) -> np.ndarray:
        """Follow the debt through the day, and return the intervals in which recovery rules out a cut."""
        now, load, report, where = self.day.actual, self.load, self.report, self.where
        starts, hours, window = now.horizon.starts(), now.hours, load.window_hours
        room_starts = starts[0] + now.horizon.minutes * np.arange(len(self.room))
        owed, lost, due, most, takeable = np.zeros((5, len(starts)))
        recovering, overdue = np.zeros(len(starts), bool), account.owed_mwh
        for t, start in enumerate(starts):
            opens, closes = (account.opens, account.closes) if window else (starts[0], now.horizon.end)
            if opens <= start < closes:
                later = self.room[(room_starts > start) & (room_starts < closes)].sum()
                due[t] = np.nan_to_num(np.clip(account.owed_mwh / hours - later, 0, self.room[t]))
                ahead = 0 if window else load.recovery_rate * self.awarded[t + 1 :].sum()
                most[t] = max(account.owed_mwh / hours + ahead, 0)
                takeable[t] = np.clip(account.owed_mwh / hours, 0, self.room[t])
                recovering[t] = window or due[t] > 0
            account.owed_mwh += (load.recovery_rate * self.cut[t] - self.rebound[t]) * hours
            overdue -= self.rebound[t] * hours
            if window and self.cut[t] > 0:
                account.opens = start - (start - starts[0]) % 60 + 60
                account.closes = account.opens + 60 * window
            if start + now.horizon.minutes == closes:
                lost[t] = max(account.owed_mwh if window else overdue, 0)
                account.owed_mwh = max(account.owed_mwh - lost[t], 0)
            owed[t] = account.owed_mwh
        report.at_least(_RECOVERY, "the rebound with shedding", self.rebound + self.shed, due, MW, where)
        report.at_most(_RECOVERY, "the rebound", self.rebound, most, MW, where)
        report.at_most(
            _RECOVERY, "the cut while recovering", self.cut, 0, MW, where, only=recovering & (window > 0)
        )
        report.equal(_RECOVERY, "the energy owed", self.owed, owed, MW, where)
        report.equal(_RECOVERY, "the energy not recovered", self.lost, lost, MW, where)
        self._check_rebound_on_offer(takeable)
        return recovering

    def _check_rebound_on_offer(self, takeable: np.ndarray) -> None:
        """Where it holds down-reserve, it must offer to take what it owes."""
        now, held = self.day.actual, self.day.by_interval(self.day.day_ahead.held("down")[self.row])
        most = (now.by_resource("bid_steps", "mw") - now.by_resource("self_schedules", "mw"))[self.row]
        offered, due = most - self.demand, np.minimum(held, takeable)
        self.report.at_least(_DELIVERY, "the rebound on offer", offered, due, MW, self.where, only=held > MW)

    def check_readiness(self, recovering: np.ndarray) -> None:
        """It must offer its award or its duty unless one of its declared limits stands in the way."""
        load, per_hour, largest = self.load, self.day.per_hour, self._largest_cut()
        if load.window_hours and load.recovery_rate:
            hourly = self.room[::per_hour]
            room = np.convolve(hourly[1:], np.ones(load.window_hours), "valid") / load.recovery_rate
            room = self.day.by_interval(room)
            where = self.where
            self.report.at_most(_RECOVERY, "the cut", self.cut, room, MW, where, only=np.isfinite(room))
            largest = np.minimum(largest, np.nan_to_num(room))
        earlier = self.day.by_interval(self._hours_cut().cumsum() - self._hours_cut())
        free = ~recovering & (largest >= load.min_curtailment_mw)
        if load.max_interruptions is not None:
            free &= earlier < load.max_interruptions
        free &= self.on_call > MW
        self.report.at_least(_DELIVERY, "the cut on offer", self.offered, largest, MW, self.where, only=free)


class InterruptibleAudit(KindAudit):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._accounts = {load.name: _Account() for load in scenario.interruptible_loads}

    def applies(self, span: Span) -> bool:
        return bool(self.scenario.interruptible_loads)

    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        now = day.actual
        for load in self.scenario.interruptible_loads:
            stored, account = _LoadDay(day, load, report), self._accounts[load.name]
            stored.check_standby(account)
            stored.check_cuts()
            recovering = stored.check_recovery(account)
            if day.has_real_time:
                stored.check_readiness(recovering)
            else:
                report.equal(_DELIVERY, "the cut without a call", stored.cut, 0, MW, stored.where)
                report.equal(_RECOVERY, "the rebound without a cut", stored.rebound, 0, MW, stored.where)
            figures = expected.operations[load.name]
            figures["production_cost"] = (
                load.exercise_price * stored.cut.sum() * now.hours
                + load.unrecovered_price * stored.lost.sum()
            )
            taken_mwh = -now.dispatch("injection_mw")[stored.row].sum() * now.hours
            figures["retail_revenue"] = load.retail_price * taken_mwh
            bought_mwh = -day.day_ahead.dispatch("injection_mw")[stored.row].sum()
            expected.planned[load.name]["retail_revenue"] = load.retail_price * bought_mwh
