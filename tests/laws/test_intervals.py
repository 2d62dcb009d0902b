"""A limit means the same at every interval length, and interpolated steps cause no scarcity."""

import json
from datetime import date
from itertools import groupby, product

import numpy as np
import pytest
from scipy.optimize import linprog

import simulation
from markets.auction import Auction
from markets.terms import AuctionTerms
from optimization.unit_limits import UnitLimits, UnitState
from scenarios.clock import Horizon
from scenarios.series import TimeSeries
from simulation.scarcity_warnings import scarcity_warnings
from tests.simulation.test_random_markets import random_unit
from tests.support import ONE_BUS, changed, column, curve, simulate, unit, write_scenario

GAS = {"name": "gas", "bus": "a", "max_mw": 300, "marginal_cost": 60}


def town(mw, **more):
    return [{"name": "town", "bus": "a", "mw": mw, **more}]


def coal(**more):
    return {"name": "coal", "bus": "a", "min_mw": 20, "max_mw": 120, "marginal_cost": 15, **more}


def edge_market(minutes, lookahead=None):
    """Coal runs from 03:00 to 09:00, as nothing takes its minimum output at other times."""
    return {
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"minutes": minutes, "lookahead_intervals": lookahead},
        "units": [coal(start_up_mw=35, shut_down_mw=50, initial_on=False), GAS],
        "loads": town([0] * 3 + [110] * 6 + [0] * 15),
    }


@pytest.mark.parametrize(("minutes", "lookahead"), [(60, 0), (15, 0), (15, 6), (5, 2)])
def test_a_run_costs_the_same_at_every_interval_length(minutes, lookahead, tmp_path):
    run = simulate(tmp_path, **edge_market(minutes, lookahead))
    hourly = [0] * 3 + [35, 110, 110, 110, 110, 50] + [0] * 15
    assert column(run, "coal", "output_mw") == pytest.approx(np.repeat(hourly, 60 // minutes))
    assert run.summary["production_cost"] == pytest.approx(525 * 15 + (75 + 60) * 60)


def test_the_audit_finds_a_breach_in_the_middle_of_the_first_or_last_hour(tmp_path):
    run = simulate(tmp_path, **edge_market(15, 0))
    for interval, finding in ((14, "the output on starting"), (33, "the output before stopping")):

        def raised(rows, interval=interval):
            rows.loc[
                rows.query("market == 'real_time' and resource == 'coal'").index[interval], "output_mw"
            ] += 1
            return rows

        with changed(run, "dispatch", raised):
            assert finding in simulation.check(run.folder).failures["ramps"][0]


def best_profit(on, limits, history, price):
    """Of one schedule of half hours, after these outputs; minus infinity if it breaks a rule."""
    status = [mw > 0 for mw in history] + list(on)
    low = [*history, *(limits.min_mw * running for running in on)]
    high = [*history, *(limits.max_mw * running for running in on)]
    at = 0
    for running, run in groupby(status):
        end = at + len(list(run))
        ends = len(history) <= end < len(status)
        if ends and (end - at) / 2 < (limits.min_up_hours if running else limits.min_down_hours):
            return -np.inf
        for t in range(at, end) if running else ():
            if at and t < at + 2:
                high[t] = min(high[t], limits.start_up_mw, limits.min_mw + limits.ramp_up_mw_per_hour)
            if ends and t >= end - 2:
                high[t] = min(high[t], limits.shut_down_mw, limits.min_mw + limits.ramp_down_mw_per_hour)
        at = end
    if np.greater(low, high).any():
        return -np.inf
    stays = [t >= len(history) and status[t - 1] and status[t] for t in range(1, len(status))]
    rises = np.diff(np.eye(len(status)), axis=0) * np.array(stays)[:, None]
    ramps = np.repeat([limits.ramp_up_mw_per_hour / 2, limits.ramp_down_mw_per_hour / 2], len(rises))
    loss = np.append(np.zeros(len(history)), (20 - price) / 2)
    best = linprog(loss, np.vstack([rises, -rises]), ramps, bounds=list(zip(low, high, strict=True)))
    return -best.fun if best.success else -np.inf


@pytest.mark.parametrize("seed", range(24))
def test_the_block_finds_the_best_of_all_schedules_of_half_hours(seed):
    rng = np.random.default_rng(seed)
    ramps, edges, times = (
        rng.choice([24, 50, 200], 2),
        rng.choice([20, 30, 80], 2),
        rng.choice([0, 1, 1.5], 2),
    )
    limits = UnitLimits(20, (60,), *map(float, (*ramps, *edges, *times)))
    history = [[0, 0, 0, 0], [0, 0, 0, 20], [40, 40, 40, 30], [30, 30, 30, 30]][seed % 4]
    state = UnitState(history[0] > 0, 9, history[0])
    for mw in history:
        state = state.after(mw > 0, mw, 0.5)
    price = rng.choice([-150.0, 5, 30, 90], 6)
    market = curve("market", [200], [0], side="buy", periods=6)
    market.step_price[:, 0] = price
    offer = unit("unit", 6, limits, [20], 400, state=state)
    found = Auction(ONE_BUS, AuctionTerms(6, 0.5, gap=0)).clear([offer, market])
    best = max(best_profit(on, limits, history, price) for on in product([False, True], repeat=6))
    assert -found.report.objective == pytest.approx(best, abs=1e-5)


def awkward_market(seed):
    rng = np.random.default_rng(seed)
    return {
        "days": 2,
        "seed": seed,
        "day_ahead": {"lookahead_hours": int(rng.choice([0, 3])), "gap": 0.05},
        "real_time": {
            "minutes": 15,
            "lookahead_intervals": int(rng.choice([0, 2, 5])),
            "interpolate": bool(seed % 2),
            "gap": 0.01,
        },
        "units": [
            *(random_unit(rng, f"unit{index}", "a") for index in range(2)),
            GAS | {"marginal_cost": 150},
        ],
        "loads": town(np.repeat(rng.choice([10.0, 90, 200], 8), 3).tolist(), error_sd=0.2),
        "reserves": [{"name": "spin", "mw": 15, "held_in_real_time": True}][: rng.integers(2)],
    }


def assert_runs_keep_their_limits(run):
    per_hour = 60 // run.scenario.real_time.minutes
    for plant in run.scenario.units:
        on, mw, at = column(run, plant.name, "on"), column(run, plant.name, "output_mw"), 0
        first = min(plant.start_up_mw or np.inf, plant.min_mw + (plant.ramp_up_mw_per_hour or np.inf))
        last = min(plant.shut_down_mw or np.inf, plant.min_mw + (plant.ramp_down_mw_per_hour or np.inf))
        for running, intervals in groupby(on):
            end = at + len(list(intervals))
            if running and at:
                assert mw[at:end][:per_hour].max() <= first + 1e-4
                assert end == len(on) or (end - at) / per_hour >= plant.min_up_hours
            if running and end < len(on):
                assert mw[at:end][-per_hour:].max() <= last + 1e-4
            if not running and at and end < len(on):
                assert (end - at) / per_hour >= plant.min_down_hours
            at = end


@pytest.mark.parametrize("seed", range(2))
def test_awkward_units_keep_their_hourly_limits_across_windows_and_midnight(seed, tmp_path):
    assert_runs_keep_their_limits(simulate(tmp_path, **awkward_market(seed)))


@pytest.mark.parametrize(("remembered", "intervals_on"), [(True, 4), (False, 0)])
def test_the_last_hour_crosses_midnight_in_a_checkpoint(remembered, intervals_on, tmp_path):
    """Coal is above its shut-down limit until 23:30. A checkpoint of format 1 has only its last output."""
    from simulation.model import MarketModel

    path = write_scenario(
        tmp_path,
        days=2,
        day_ahead={"lookahead_hours": 0},
        real_time={"minutes": 15, "lookahead_intervals": 0},
        series={"load": {"minutes": 15, "values": [100] * 94 + [25] * 2 + [0] * 96}},
        units=[coal(shut_down_mw=30, initial_on=True)],
        loads=town("load"),
    )
    first, resumed = (MarketModel(simulation.load_scenario(path)) for _ in range(2))
    first.step()
    saved = json.loads(json.dumps(first.save()))
    if not remembered:
        del saved["agents"]["coal"]["units"]["coal"]["earlier_mw"]
    resumed.restore(saved)
    resumed.step()
    assert (
        resumed.tables["dispatch"].query("market == 'real_time' and resource == 'coal'")["on"].sum()
        == intervals_on
    )


def test_a_unit_that_opens_above_its_start_up_limit_is_not_held_to_it(tmp_path):
    young = coal(start_up_mw=20, ramp_down_mw_per_hour=8, initial_on=True, initial_hours=0.25, initial_mw=100)
    run = simulate(tmp_path, real_time={"minutes": 15}, units=[young, GAS], loads=town(100))
    assert column(run, "coal", "output_mw") == pytest.approx(100)


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_store_backs_its_reserve_with_an_hour_of_energy(minutes, tmp_path):
    store = {"name": "store", "bus": "a", "discharge_mw": 40, "max_mwh": 10, "initial_mwh": 10}
    run = simulate(
        tmp_path,
        real_time={"minutes": minutes},
        units=[GAS],
        loads=town(50),
        storage=[store | {"discharge_efficiency": 0.9}],
        reserves=[{"name": "spin", "mw": 30, "providers": ["storage"], "held_in_real_time": True}],
    )
    assert column(run, "store", "mw", table="reserves") == pytest.approx(9)


@pytest.mark.parametrize("minutes", [15, 5])
def test_interpolation_spreads_each_step_over_an_hour_and_keeps_the_total(minutes):
    hourly = np.random.default_rng(minutes).uniform(0, 100, 30)
    count = 60 // minutes
    fine = TimeSeries(0, 60, hourly).interpolate(Horizon(0, minutes, 30 * count))
    means = np.convolve(np.pad(hourly, 1, mode="edge"), [1 / 8, 6 / 8, 1 / 8], "valid")
    assert fine.reshape(30, count).mean(axis=1) == pytest.approx(means)
    assert fine.sum() / count == pytest.approx(hourly.sum())
    assert np.abs(np.diff(fine)).max() == pytest.approx(np.abs(np.diff(hourly)).max() / count)
    daily = TimeSeries(0, 1440, np.array([0, 60.0])).interpolate(Horizon(1380, minutes, 2 * count))
    assert daily == pytest.approx(np.clip(np.arange(0, 120, minutes) + minutes / 2 - 30, 0, 60))


def followed_load(seed, **real_time):
    """One unit that can just follow the load's steps from hour to hour, that at midnight too."""
    steps = np.random.default_rng(seed).choice([-30.0, 0, 12, 30], 11)
    load = 400 + np.cumsum([30, *steps, *-steps, -30])
    ramps = {"ramp_up_mw_per_hour": 30, "ramp_down_mw_per_hour": 30}
    return {
        "days": 2,
        "real_time": real_time,
        "units": [coal(max_mw=900, initial_on=True, initial_mw=430, **ramps)],
        "loads": town(load.tolist()),
    }


def test_interpolated_steps_cause_no_scarcity(tmp_path):
    run = simulate(tmp_path, **followed_load(1, minutes=15, lookahead_intervals=0, interpolate=True))
    assert run.summary["unserved_mwh"] + run.summary["spilled_mwh"] == pytest.approx(0, abs=1e-6)
    assert run.summary["warnings"] == []


def test_drawn_errors_are_interpolated_across_midnight_within_capacity(tmp_path):
    from simulation.world import World

    def actuals(minutes, days):
        wind = {"name": "wind", "bus": "a", "mw": 80, "max_mw": 100, "error_sd": 0.9, "error_correlation": 0}
        rules = {"minutes": minutes, "interpolate": True, "lookahead_intervals": 0}
        scenario = simulation.load_scenario(
            write_scenario(
                tmp_path, days=days, real_time=rules, renewables=[wind], loads=town(9, error_sd=0.1)
            )
        )
        world, found = World(scenario), []
        for day in range(scenario.settled_hours.start, scenario.settled_hours.end, 1440):
            outlooks = world.real_time(Horizon(day, 60, 24))
            found += [(now["town"].mw[0], now["wind"].mw[0]) for now in outlooks]
        return np.array(found).T

    (hourly, _), (load, wind) = actuals(60, 3), actuals(15, 2)
    assert load == pytest.approx(np.interp((np.arange(192) + 0.5) / 4, np.arange(72) + 0.5, hourly))
    assert (wind.min(), wind.max()) == (0, 100)


def test_the_warning_names_the_key_only_where_steps_were_repeated(tmp_path):
    def told(load, **real_time):
        path = write_scenario(tmp_path, real_time=real_time, units=[GAS], loads=town(load))
        totals = {"unserved_mwh": 7, "spilled_mwh": 2}
        return scarcity_warnings(totals, date(2030, 1, 7), simulation.load_scenario(path))

    steps = [40] * 12 + [90] * 12
    plain = ["2030-01-07: 7.000 MWh of load was shed", "2030-01-07: 2.000 MWh of power was spilled"]
    assert told(steps) == told([40] * 24, minutes=5) == told(steps, minutes=5, interpolate=True) == plain
    for message, opening in zip(told(steps, minutes=5), plain, strict=True):
        assert message.startswith(opening) and "repeated" in message and "real_time.interpolate" in message
