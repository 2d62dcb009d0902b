"""The days that an investment study draws, and what it measures on them."""

from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import pytest

import gridagora
from scenarios.kinds.capacity import CapacityRules
from scenarios.plugins import Plugins
from simulation.errors import RunError
from simulation.mean_price import mean_prices
from simulation.streams import stream
from simulation.studies.investment.draw import Draw, Market
from simulation.studies.investment.hours import packed, unpacked
from simulation.studies.investment.sampling import Sample, Stretch, all_days, sampled_days


@pytest.fixture(scope="module")
def year():
    return gridagora.load_scenario("base-year", {"days": 365, "policy.load_scale": 1.08})


def net_load(scenario):
    hours = scenario.settled_hours
    weather = sum(scenario.scaled(plant, plant.mw, hours) for plant in scenario.renewables)
    return scenario.loads[0].forecast_load_mw(scenario, hours) - weather


def exact_shortage(scenario):
    """Hours and MWh a year, from the table of outage probabilities."""
    chances = np.ones(1)
    for unit in scenario.units:
        chances = np.convolve(
            chances, [unit.outage_rate, *[0] * (int(unit.max_mw) // 10 - 1), 1 - unit.outage_rate]
        )
    short = np.subtract.outer(net_load(scenario), 10 * np.arange(len(chances)))
    return ((short > 0) @ chances).sum(), (short.clip(min=0) @ chances).sum()


def test_sampled_days_give_the_exact_expected_loss_of_load(year):
    by_day, found = net_load(year).reshape(365, 24), []
    sample = Sample(ordinary_days=8, tight_days=10)
    for draw in range(16):
        stretches, sums = sampled_days(year, sample, partial(stream, draw)), np.zeros(3)
        for one in stretches:
            hour = max(24 * one.lead_in_days - 1, 0)
            available_mw = sum(unit.max_mw for unit in year.units if not one.outages[unit.name][hour])
            mw = by_day[(one.first - year.start).days + one.lead_in_days]
            sums += one.weight * np.array(
                [(mw > available_mw).sum(), (mw - available_mw).clip(0).sum(), mw.sum()]
            )
        assert sum(one.weight for one in stretches) == pytest.approx(365)
        found.append(sums)
    hours, mwh, energy = np.transpose(found)
    for drawn, exact in zip((hours, mwh), exact_shortage(year), strict=True):
        assert abs(drawn.mean() - exact) < 3 * drawn.std(ddof=1) / 4
        assert drawn.std() < 0.35 * exact
    assert energy == pytest.approx(by_day.sum(), rel=0.01)


def test_without_outages_the_highest_days_of_load_and_net_load_stand_for_themselves(year):
    certain = year.model_copy(update={"forced_outages": False})
    stretches = sampled_days(certain, Sample(lead_in_days=0), partial(stream, 0))
    weights = {(one.first - year.start).days: one.weight for one in stretches}
    load = year.loads[0].forecast_load_mw(year, year.settled_hours)
    highest = [*np.argsort(-net_load(year).reshape(365, 24).max(axis=1))[:10], load.argmax() // 24]
    assert [weights[day] for day in highest] == [1] * 11


def town(**changes):
    """Two units for a load of 100 MW, over the night in which the clocks go back."""
    keys = {
        "start": "2030-10-26",
        "days": 3,
        "timezone": "Europe/Berlin",
        "forced_outages": True,
        "real_time": {"enabled": False},
        "buses": [{"name": "town"}],
        "units": [
            {"name": "base", "bus": "town", "max_mw": 80, "marginal_cost": 20, "outage_rate": 0.1,
             "fixed_cost_per_mw_year": 3650},
            {"name": "peak", "bus": "town", "max_mw": 50, "marginal_cost": 60},
        ],
        "loads": [{"name": "homes", "bus": "town", "mw": 100}],
    }  # fmt: skip
    return gridagora.load_scenario(keys | changes)


def simulated(scenario, stretches, rules=None, duty_mw=None):
    draw = Draw(Market(scenario, Plugins(), rules, duty_mw or {}))
    for stretch in stretches:
        draw.simulate(stretch)
    return draw


def long_day(out_from, out_hours):
    """With a day's lead-in. It stands for ten days."""
    left = np.zeros(50, int)
    left[out_from : out_from + out_hours] = np.arange(out_hours, 0, -1)
    return Stretch(date(2030, 10, 26), 2, 1, 10.0, 0, "tight", {"base": left})


def test_a_day_of_25_hours_with_a_drawn_outage_is_weighted_and_its_lead_in_is_not():
    rules = CapacityRules(scarcity_price=500)
    scenario = town(policy={"price_cap": 400})
    draw = simulated(scenario, [long_day(20, 10)], rules, {"base": 70, "peak": 50})
    assert draw.totals["loss_of_load_hours"] == 250
    assert draw.totals["unserved_mwh"] == pytest.approx(250 * 50)
    assert draw.totals["consumer_payment"] == pytest.approx(250 * 50 * 400)
    own = draw.resources.set_index("resource")
    assert own.loc["peak", "margin"] == pytest.approx(250 * 50 * (400 - 60))
    assert own.loc["base", "fixed_cost"] == pytest.approx(10 * 80 * 10)
    assert own.loc[["base", "peak"], "undelivered_mwh"].tolist() == pytest.approx([250 * 70, 0])
    (day,) = unpacked(packed(draw.days))
    assert (day.day, day.weight) == (date(2030, 10, 27), 10)
    assert {name: set(mw) for name, mw in day.actual_mw.items()} == {
        "homes": {100},
        "base": {0},
        "peak": {50},
    }


def test_in_real_time_an_outage_begins_and_ends_within_the_day():
    draw = simulated(town(real_time={"minutes": 60}), [long_day(24 + 10, 3)])
    assert draw.totals["loss_of_load_hours"] == 30
    # The tenth hour of that day is nine o'clock.
    assert np.flatnonzero(draw.days[0].actual_mw["base"] == 0).tolist() == [9, 10, 11]


def test_the_audit_finds_a_wrong_energy_not_delivered(monkeypatch):
    monkeypatch.setattr("agents.capacity.performance.Performance.undelivered_mwh", lambda *_: 0.0)
    with pytest.raises(RunError, match=r"'base': the energy not delivered is 0\.0000, expected 1,750"):
        simulated(town(), [long_day(20, 10)], CapacityRules(), {"base": 70})


def test_all_days_give_what_a_plain_run_gives():
    load = pd.Series(
        np.linspace(60, 125, 96), pd.date_range("2030-10-25 22:00", periods=96, freq="h", tz="UTC")
    )
    responsive = [{"share": 0.1, "price": 40}]
    scenario = town(loads=[{"name": "homes", "bus": "town", "mw": load, "responsive": responsive}])
    (stretch,) = all_days(scenario, partial(stream, 3))
    totals = simulated(scenario, [stretch]).totals
    run = gridagora.run(scenario, overrides={"seed": stretch.seed})
    for key in ("production_cost", "consumer_payment", "unserved_mwh"):
        assert totals[key] == pytest.approx(run.summary[key] * 365 / 3)
    assert totals["bought_value"] / totals["bought_mwh"] == pytest.approx(mean_prices(run)["day_ahead"])
    forgone_mwh = load.iloc[:73].sum() - run.summary["consumption_mwh"] - run.summary["unserved_mwh"]
    assert totals["forgone_value"] == pytest.approx(40 * forgone_mwh * 365 / 3) and forgone_mwh > 100
