"""One plant in real time: it keeps to its award, holds its reserve, and delivers what is called."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from agents.genco.costs import UnitCosts
from agents.journal import Journal
from agents.notices import Notice
from agents.participant import Operation, Payment
from agents.vpp.model import Outlook, PlantState, chords
from agents.vpp.scheduling import Schedule, Scheduler
from markets.bids import CurveBid, ReserveOffer
from markets.outcome import Award
from optimization import thermal
from optimization.storage import EndValue
from scenarios.kinds.vpp import VirtualPlant
from scenarios.policy import Conditions

_NOTICEABLE_MW = 1e-4


class PlantOperator:
    def __init__(self, plant: VirtualPlant) -> None:
        self.plant, self.state = plant, PlantState.initial(plant)
        self._units, self._stores = (
            len(plant.generators),
            slice(len(plant.generators), len(plant.generators) + len(plant.stores)),
        )

    def call_price(self, notice: Notice, held_mw: np.ndarray, price: np.ndarray) -> np.ndarray:
        """By period, the top cost of the dearest device that holds reserve. A store asks for its refill."""
        plant, refill = self.plant, max(float(price.max()), 0)
        costs = [UnitCosts(unit, notice.conditions).step_price.max(initial=0) for unit in plant.generators]
        costs += [
            refill / s.charge_efficiency / s.discharge_efficiency + s.marginal_cost for s in plant.stores
        ]
        costs += [chords(load)[-1] for load in plant.curtailable_loads]
        return np.asarray(
            (np.array(costs)[:, None] * (held_mw > 1e-9))
            .max(axis=0)
            .clip(max=notice.scarcity.value_of_lost_load * 0.99)
        )

    def _record(self, notice: Notice, schedule: Schedule, load_mw: np.ndarray, journal: Journal) -> None:
        plant, name, mw = self.plant, self.plant.name, schedule.injection_mw
        for unit, given, dumped, on in zip(
            plant.generators, mw, schedule.dumped_mw, schedule.on, strict=False
        ):
            journal.device(notice, name, unit.name, on=on, output_mw=given + dumped, dumped_mw=dumped)
        for store, given, level in zip(plant.stores, mw[self._stores], schedule.level_mwh, strict=True):
            journal.device(
                notice,
                name,
                store.name,
                charge_mw=(-given).clip(min=0),
                discharge_mw=given.clip(min=0),
                level_mwh=level,
            )
        for load, given in zip(plant.curtailable_loads, mw[self._stores.stop :], strict=True):
            journal.device(notice, name, load.name, output_mw=given)
        loss = schedule.flow.loss_mw if schedule.flow else 0 * load_mw
        journal.device(
            notice,
            name,
            "plant",
            load_mw=load_mw,
            served_mw=schedule.served_mw,
            loss_mw=loss,
            supply_mw=mw.clip(min=0).sum(axis=0),
        )
        if schedule.flow:
            journal.device(
                notice,
                name,
                "plant",
                lowest_voltage=schedule.flow.voltage.min(axis=0),
                highest_voltage=schedule.flow.voltage.max(axis=0),
            )

    def _running(
        self, state: PlantState, on: np.ndarray, mw: np.ndarray, hours: float, conditions: Conditions
    ) -> tuple[float, float]:
        """The true cost and the emissions of these outputs by device."""
        plant = self.plant
        ran = [
            UnitCosts(unit, conditions).running(opening, status, given, hours)
            for unit, opening, status, given in zip(plant.generators, state.units, on, mw, strict=False)
        ]
        wear = sum(
            s.marginal_cost * given.clip(min=0).sum()
            for s, given in zip(plant.stores, mw[self._stores], strict=True)
        )
        cuts = sum(
            (x.marginal_cost * cut + x.quadratic_cost * cut**2).sum()
            for x, cut in zip(plant.curtailable_loads, mw[self._stores.stop :], strict=True)
        )
        return sum(run.cost for run in ran) + float(wear + cuts) * hours, sum(run.emissions_t for run in ran)

    def _outputs(self, schedule: Schedule) -> np.ndarray:
        return schedule.injection_mw + np.pad(
            schedule.dumped_mw, ((0, len(self.plant.devices) - self._units), (0, 0))
        )

    def follow(
        self,
        notice: Notice,
        schedule: Schedule,
        outlook: Outlook,
        award: Award,
        price: np.ndarray,
        journal: Journal,
    ) -> None:
        day, plant = slice(notice.binding_periods), self.plant
        self._plan, self._award, self._opening, self._start = (
            schedule,
            award,
            self.state,
            notice.horizon.start,
        )
        self._scheduler: Scheduler | None = None
        self._day_ahead_cost, _ = self._running(
            self.state, schedule.on[:, day], self._outputs(schedule)[:, day], 1.0, notice.conditions
        )
        self._totals = np.zeros(3)
        self._record(notice, schedule, outlook.load_mw, journal)
        self._payments = []
        for contract, mw in zip(plant.contracts, schedule.contract_mw[:, day], strict=True):
            journal.device(notice, plant.name, contract.name, traded_mw=mw)
            self._payments.append(
                Payment(
                    "contract", contract.counterparty, contract.sign * float(mw @ (contract.price - price))
                )
            )

    def _dispatch(self, notice: Notice, wanted_mw: np.ndarray) -> Schedule:
        """Straying from the award costs half the price again. Reserve comes before that, and load before
        both."""
        plant, window, plan = self.plant, notice.horizon, self._plan
        hours, length = (
            np.minimum(notice.hours_into_day, len(self._award.injection_mw) - 1),
            window.period_hours,
        )
        price, lost_load = notice.day_ahead_price(plant.bus), notice.scarcity.value_of_lost_load
        dear = min(
            2
            * max(
                self.call_price(notice, np.ones((len(plant.devices), 1)), price)[0],
                np.abs(notice.day_ahead_prices[plant.bus]).max(),
            )
            + 1,
            lost_load / 4,
        )
        load = notice.outlooks[plant.name].parts["customers"] if plant.customers else notice.constant(0.0)
        self._outlook = outlook = Outlook(
            clock_hours=np.full(window.periods, -1),
            load_mw=load,
            price=price,
            reserve_price=dear * (wanted_mw > 0),
            tariff=notice.series.ahead(plant.tariff, window),
            period_hours=length,
            conditions=notice.conditions,
            lost_load=lost_load,
        )
        ends = []
        for store, opening, levels in zip(
            plant.stores, self._opening.levels_mwh, plan.level_mwh, strict=True
        ):
            target = np.interp((window.end - self._start) / 60, range(len(levels) + 1), [opening, *levels])
            ends.append(EndValue(float(np.clip(target, store.min_mwh, store.max_mwh)), dear))
        self._scheduler = scheduler = self._scheduler or Scheduler(plant, self.state, outlook, 1e-4)
        scheduler.load(self.state, outlook, ends)
        part, position, spread = (
            scheduler.part,
            self._award.injection_mw[hours],
            np.abs(price).clip(max=lost_load / 4) / 2 + 0.01,
        )
        part.set_bounds("position", position, position)
        part.set_bounds("reserve", 0, wanted_mw)
        part.set_cost("sold", (spread - price) * length)
        part.set_cost("bought", (spread + price).clip(max=lost_load / 2) * length)
        part.set_cost("held", 1e-3 * length)
        for index, unit in enumerate(plant.generators):
            costs = UnitCosts(unit, notice.conditions)
            weight = (
                dear * length
                + (costs.start_cost[-1] + unit.shut_down_cost + abs(costs.min_output_cost) * length)
                / unit.max_mw
            )
            thermal.prefer_status(part.block(f"device_{index}"), costs.limits, plan.on[index, hours], weight)
        return scheduler.read(scheduler.optimise())

    def real_time_bid(self, notice: Notice) -> CurveBid:
        plant, hours = self.plant, np.minimum(notice.hours_into_day, len(self._award.injection_mw) - 1)
        awarded = {product: mw[hours] for product, mw in self._award.reserve_mw.items()}
        duty = notice.capacity_duty_mw.get(plant.name, 0) - self._plan.injection_mw[:, hours].clip(min=0).sum(
            axis=0
        )
        self._now = now = self._dispatch(
            notice, np.maximum(sum(awarded.values(), notice.constant(0.0)), duty)
        )
        price = self.call_price(notice, now.held_mw, notice.day_ahead_prices[plant.bus])
        offers = [
            ReserveOffer(p.name, awarded[p.name], notice.constant(plant.reserve_price))
            for p in notice.products
            if p.name in awarded
        ]
        return notice.firm_bid(plant, now.meter_mw, now.reserve_mw.clip(min=0), price, tuple(offers))

    def _called(self, called_mw: float, length: float) -> Schedule:
        """The first period, with every device giving the same share of its reserve."""
        now, feeder = self._now, self._scheduler.feeder if self._scheduler else None

        def point(share: float) -> np.ndarray:
            return np.vstack([(now.injection_mw + share * now.held_mw)[:, :1], now.served_mw[:1]])

        def beyond_call(share: float) -> float:
            loss = feeder.solve(point(share)).loss_mw[0] if feeder else 0.0
            return float(point(share)[:-1].sum() - now.served_mw[0] - loss - now.meter_mw[0] - called_mw)

        share = 0.0 if beyond_call(0) > -1e-9 else 1.0 if beyond_call(1) < 1e-9 else brentq(beyond_call, 0, 1)
        levels = [
            level - length * (mw / store.discharge_efficiency if mw > 0 else mw * store.charge_efficiency)
            for store, level, mw in zip(
                self.plant.stores, self.state.levels_mwh, point(share)[self._stores, 0], strict=True
            )
        ]
        first: dict[str, Any] = {
            "on": now.on[:, :1],
            "dumped_mw": now.dumped_mw[:, :1],
            "served_mw": now.served_mw[:1],
        }
        flow = feeder.solve(point(share)) if feeder else None
        return replace(
            now, injection_mw=point(share)[:-1], level_mwh=np.reshape(levels, (-1, 1)), flow=flow, **first
        )

    def run(self, notice: Notice, award: Award, journal: Journal) -> None:
        assert award.step_mw is not None
        length, load = notice.horizon.period_hours, self._outlook.load_mw[:1]
        done = self._called(float(award.step_mw[0].sum()), length)
        self._record(notice, done, load, journal)
        mw = self._outputs(done)
        bills = (done.served_mw[0] + min(award.curtailed_mw[0], 0)) * self._outlook.tariff[0] * length
        self._totals += [*self._running(self.state, done.on, mw, length, notice.conditions), bills]
        units = [
            state.after(bool(on[0]), float(given[0]), length)
            for state, on, given in zip(self.state.units, done.on, mw, strict=False)
        ]
        self.state = PlantState(units, done.level_mwh[:, 0].tolist())
        if load[0] - done.served_mw[0] + done.dumped_mw.sum() > _NOTICEABLE_MW:
            journal.warn(
                f"'{self.plant.name}' shed load or dumped power to keep its limits; see the table 'devices'"
            )

    def close_day(self) -> Operation:
        cost, emissions, bills = self._totals.tolist()
        return Operation(self.plant.name, self._day_ahead_cost, cost, emissions, bills, tuple(self._payments))
