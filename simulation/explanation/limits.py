"""Which of their own limits the units, curves and stores had reached, by period and resource."""

from functools import cached_property

import numpy as np

from scenarios.assets import ThermalUnit
from scenarios.clock import Horizon
from scenarios.storage import Storage
from simulation.built_sizes import built_shares
from simulation.explanation.facts import NO_MW, SAME_PRICE
from simulation.explanation.stored import StoredMarket


def _reaches(mw: np.ndarray, limit_mw: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(mw - limit_mw) <= NO_MW)


class Units:
    """The three-part offers, and where each unit stood before each period. Other resources are never `on`."""

    def __init__(self, market: StoredMarket) -> None:
        self._market = market
        self.offers = offers = market.of_resources("unit_offers")
        self.is_unit = offers.spread(np.ones(len(offers.period), bool), False)
        self.on = market.on & self.is_unit
        self.mw = market.dispatch.spread(np.nan_to_num(market.dispatch["output_mw"]))
        self.min_mw = offers.spread("min_mw")
        self.available = offers.spread("available", True)
        self._opening_hours = np.zeros((len(market.days), self.on.shape[1]))
        self.was_on, self.was_mw = np.roll(self.on, 1, axis=0), np.roll(self.mw, 1, axis=0)
        span, states = market.span, market.span.table("opening_states")
        day = span.positions(states["day"], list(map(str, span.days)))
        unit = span.positions(states["resource"], span.resources)
        first = np.array([periods[0] for periods in market.days])[day]
        self.was_on[first, unit] = states["on"].to_numpy()
        self.was_mw[first, unit] = states["output_mw"].to_numpy()
        self._opening_hours[day, unit] = states["hours"].to_numpy()

    @cached_property
    def hours_in_status(self) -> np.ndarray:
        """For how long the status before each period had lasted."""
        market, hours = self._market, np.zeros(self.on.shape)
        for periods, opening in zip(market.days, self._opening_hours, strict=True):
            rows = slice(periods.start, periods.stop)
            elapsed = np.arange(len(periods))[:, None] * market.hours
            began = np.where(self.on[rows] != self.was_on[rows], elapsed, -opening)
            hours[rows] = elapsed - np.vstack([-opening, np.maximum.accumulate(began)[:-1]])
        return hours

    @cached_property
    def capacity_mw(self) -> np.ndarray:
        """What each thermal unit could give when in service, whatever it offered."""
        market, mw = self._market, np.zeros(self.on.shape)
        per_hour = 60 // market.minutes
        hours = Horizon(int(market.starts[0]), 60, len(market.starts) // per_hour)
        for resource, asset in enumerate(market.span.assets):
            if isinstance(asset, ThermalUnit):
                most = asset.max_mw if asset.available_mw is None else asset.available_mw
                mw[:, resource] = market.span.sample(most, hours).clip(max=asset.max_mw).repeat(per_hour)
        return mw * self.built_share

    @cached_property
    def built_share(self) -> np.ndarray:
        """Of each resource's size in the scenario."""
        market, share = self._market, np.ones(self.on.shape)
        for name, by_day in built_shares(market.span.run, market.span.days).items():
            share[:, market.span.resources.index(name)] = by_day.repeat([len(day) for day in market.days])
        return share


class OwnLimits:
    """For units and curves. Each flag says that a limit of the auction holds with equality."""

    def __init__(self, market: StoredMarket) -> None:
        self.units = units = Units(market)
        steps, reserves = market.steps, market.reserves
        can_move = units.on | ~units.is_unit
        self.can_rise = can_move & np.isfinite(steps.next_price)
        self.can_fall = can_move & np.isfinite(steps.last_price)
        #: Its next MW and its last have one price.
        self.within_step = can_move & (np.abs(steps.next_price - steps.last_price) <= SAME_PRICE)
        room_up, room_down, least_mw = steps.room_up_mw, steps.room_down_mw, units.min_mw
        # A unit that bids a curve may hold reserve in room that it does not offer as energy.
        own_curve = units.is_unit & market.dispatch.spread(market.dispatch.equals("bid_type", "curve"), False)
        if own_curve.any():
            lowest = [getattr(asset, "lowest_mw", 0.0) for asset in market.span.assets]
            least_mw = np.where(own_curve, lowest, least_mw)
            room_up = np.where(own_curve, units.capacity_mw - units.mw, room_up)
            room_down = np.where(own_curve, units.mw - least_mw, room_down)
        self.holds_up = (reserves.up_mw > NO_MW) & _reaches(reserves.up_mw, room_up)
        self.holds_down = (reserves.down_mw > NO_MW) & _reaches(reserves.down_mw, room_down)
        self._find_ramps(market, least_mw)
        self._find_responses(market)
        at_ceiling = self.holds_up | self.starting | self.stopping | self.stopping_with_reserve
        #: Whether its energy can change that way with nothing else changing.
        self.rises_alone = ~(at_ceiling | self.ramps_up | self.must_come_down)
        self.falls_alone = ~(self.holds_down | self.ramps_down | self.must_go_up)
        self.is_held = ~(self.rises_alone & self.falls_alone) | self.looks_beyond

    def _find_ramps(self, market: StoredMarket, least_mw: np.ndarray) -> None:
        units, reserves, offers = self.units, market.reserves, self.units.offers
        self.ramp_up = offers.spread("ramp_up_mw_per_hour", np.inf)
        self.ramp_down = offers.spread("ramp_down_mw_per_hour", np.inf)
        rise, fall = self.ramp_up * market.hours, self.ramp_down * market.hours
        #: Reserve competes for the ramp only in hourly periods.
        self.ramp_share = 1.0 if market.minutes == 60 else 0.0
        up, down = self.ramp_share * reserves.up_mw, self.ramp_share * reserves.down_mw
        running = units.on & units.was_on
        self.ramps_up = running & _reaches(units.mw + up - units.was_mw, rise)
        self.ramps_down = running & _reaches(units.was_mw - units.mw + down, fall)
        first_hour, last_hour = units.on & ~units.was_on, units.on
        next_mw = market.dispatch.spread("next_output_mw", np.nan)
        # Whether a period is the last stored one of its auction.
        is_last = market.is_real_time | (np.diff(market.day, append=-1) != 0)[:, None]
        if market.minutes < 60:
            first_hour |= units.on & (units.hours_in_status < 1 - 1e-6)
        elif market.is_real_time or market.looks_ahead:
            last_hour = units.on & np.isnan(next_mw)
        else:  # The auction's end is no stop.
            last_hour = units.on & np.isnan(next_mw) & ~is_last
        start_mw = np.minimum(offers.spread("start_up_mw", np.inf), least_mw + self.ramp_up)
        stop_mw = offers.spread("shut_down_mw", np.inf)
        self.starting = first_hour & _reaches(units.mw + reserves.up_mw, start_mw)
        self.stopping = last_hour & _reaches(units.mw, np.minimum(stop_mw, least_mw + self.ramp_down))
        self.stopping_with_reserve = last_hour & _reaches(units.mw + reserves.up_mw, stop_mw)
        # The reserve of a period that is not stored is unknown, so it counts as none or as unchanged.
        climbs = _reaches(next_mw - units.mw, rise) | _reaches(next_mw + up - units.mw, rise)
        descends = _reaches(units.mw - next_mw, fall) | _reaches(units.mw - next_mw + down, fall)
        #: A ramp ties it to periods that are not stored.
        self.looks_beyond = units.on & (climbs | descends) & is_last
        if market.is_real_time and not market.looks_ahead:
            range_mw = market.steps.room_up_mw + market.steps.room_down_mw
            self.looks_beyond = units.on & (np.minimum(self.ramp_up, self.ramp_down) < range_mw)
        #: The next period is a whole ramp below it, or above it.
        self.must_come_down = units.on & np.where(is_last, descends, np.roll(self.ramps_down, -1, axis=0))
        self.must_go_up = units.on & np.where(is_last, climbs, np.roll(self.ramps_up, -1, axis=0))

    def _find_responses(self, market: StoredMarket) -> None:
        reserves = market.reserves
        #: Products that are due within one time, and where they fill the ramp of that time.
        self.responses: list[tuple[list[int], np.ndarray]] = []
        timed = {
            number: (product.direction, product.response_minutes)
            for number, product in enumerate(reserves.products)
            if product and product.response_minutes
        }
        for direction, minutes in dict.fromkeys(timed.values()):
            due = [number for number, (way, time) in timed.items() if way == direction and time <= minutes]
            ramp = self.ramp_up if direction == "up" else self.ramp_down
            self.responses.append((due, _reaches(reserves.mw[:, :, due].sum(axis=2), ramp * minutes / 60)))


class Stores:
    """The stores that the operator scheduled."""

    def __init__(self, market: StoredMarket) -> None:
        offers, reserves = market.of_resources("storage_offers"), market.reserves
        self.is_store = offers.spread(np.ones(len(offers.period), bool), False)
        self.charge_mw, self.discharge_mw, self.level_mwh = (
            market.dispatch.spread(np.nan_to_num(market.dispatch[name]))
            for name in ("charge_mw", "discharge_mw", "level_mwh")
        )
        self.charge_price, self.discharge_price, self.price_below, self.price_above = map(
            offers.spread, ("charge_price", "discharge_price", "price_below", "price_above")
        )
        self.charge_efficiency = offers.spread("charge_efficiency", 1.0)
        self.discharge_efficiency = offers.spread("discharge_efficiency", 1.0)
        self.most_in_mw, self.most_out_mw, least, most = map(
            offers.spread, ("charge_mw", "discharge_mw", "min_mwh", "max_mwh")
        )
        self.partly_charges = (self.charge_mw > NO_MW) & (self.charge_mw < self.most_in_mw - NO_MW)
        self.partly_discharges = (self.discharge_mw > NO_MW) & (self.discharge_mw < self.most_out_mw - NO_MW)
        self.is_empty = self.is_store & (self.level_mwh <= least + NO_MW)
        self.is_full = self.is_store & (self.level_mwh >= most - NO_MW)
        self.target_mwh = offers.spread("target_mwh")
        output_mw, rest_of_hour = self.discharge_mw - self.charge_mw, 1 - market.hours
        up, down = reserves.up_mw > NO_MW, reserves.down_mw > NO_MW
        #: Whether reserve takes up all of its power, or all of its energy or room.
        self.power_up = up & _reaches(output_mw + reserves.up_mw, self.most_out_mw)
        self.power_down = down & _reaches(reserves.down_mw - output_mw, self.most_in_mw)
        backing_up = (
            reserves.up_mw / self.discharge_efficiency
            - rest_of_hour * self.charge_efficiency * self.charge_mw
        )
        backing_down = (
            reserves.down_mw * self.charge_efficiency
            - rest_of_hour * self.discharge_mw / self.discharge_efficiency
        )
        self.energy_up = up & _reaches(self.level_mwh - backing_up, least)
        self.energy_down = down & _reaches(self.level_mwh + backing_down, most)
        #: By resource, the share of the energy above its least level that outlasts a period.
        self.kept_share = np.ones(self.is_store.shape[1])
        self.keeps_inflow, self.spills_inflow = np.zeros((2, *self.is_store.shape), bool)
        opening_mwh = offers.spread("opening_mwh")
        before = np.roll(self.level_mwh, 1, axis=0)
        firsts = slice(None) if market.is_real_time else [periods[0] for periods in market.days]
        before[firsts] = opening_mwh[firsts]
        traded = market.hours * (
            self.charge_mw * self.charge_efficiency - self.discharge_mw / self.discharge_efficiency
        )
        periods = Horizon(int(market.starts[0]), market.minutes, len(market.starts))
        for store, asset in enumerate(market.span.assets):
            if isinstance(asset, Storage):
                self.kept_share[store] = kept = (1 - asset.standing_loss) ** market.hours
                if asset.inflow_mw:
                    left = least[:, store] + kept * (before - least)[:, store]
                    taken_in = self.level_mwh[:, store] - left - traded[:, store]
                    inflow = market.span.sample(asset.inflow_mw, periods) * market.hours
                    self.keeps_inflow[:, store] = taken_in > NO_MW
                    self.spills_inflow[:, store] = taken_in < inflow - NO_MW
