"""A 100 MW load on standby in a market whose real-time price jumps from 20 to 200 in chosen hours."""

import numpy as np
import pandas as pd
import pytest

import simulation
from scenarios.errors import InputError
from scenarios.loader import load_scenario
from simulation.results import table_path
from tests.support import simulate, write_scenario


def market(calm_hours, days=1, minutes=60, peaker_mw=300, **load):
    wind = [0 if hour in calm_hours else 50 for hour in range(24 * days)]
    return {
        "days": days,
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"minutes": minutes, "lookahead_intervals": 1},
        "units": [
            {"name": "base", "bus": "a", "max_mw": 80, "marginal_cost": 20, "must_run": True},
            {"name": "peak", "bus": "a", "max_mw": peaker_mw, "marginal_cost": 200, "must_run": True},
        ],
        "renewables": [{"name": "wind", "bus": "a", "mw": 50, "actual_mw": {"values": wind}}],
        "interruptible_loads": [
            {"name": "mill", "bus": "a", "mw": 100, "reserve_price": 5, "exercise_price": 10, **load}
        ],
        "reserves": [{"name": "up", "mw": 10, "providers": ["interruptible"], "response_minutes": 10}],
    }


def device(run, quantity):
    rows = run.table("devices")
    return rows.loc[rows["quantity"] == quantity, "value"].to_numpy()


def nonzero(values):
    return {period: round(value, 6) for period, value in enumerate(values) if abs(value) > 1e-6}


@pytest.fixture(scope="module")
def over_midnight(tmp_path_factory):
    load = {"recovery": "straight_after", "recovery_rate": 1.2, "rebound_share": 0.06}
    return simulate(tmp_path_factory.mktemp("midnight"), **market({23, 25, 26}, days=2, **load))


def test_a_late_cut_rebounds_after_midnight_and_blocks_the_next(over_midnight):
    assert nonzero(device(over_midnight, "cut_mw")) == {23: 10, 26: 10}
    assert nonzero(device(over_midnight, "rebound_mw")) == {24: 6, 25: 6, 27: 6, 28: 6}
    dispatch = over_midnight.table("dispatch").query("resource == 'mill'")
    bought, taken = (
        -dispatch.query("market == @m")["injection_mw"].to_numpy() for m in ("day_ahead", "real_time")
    )
    assert bought[23:27] == pytest.approx([100, 106, 106, 100])
    assert taken[23:27] == pytest.approx([90, 106, 106, 90])


def test_the_money_of_one_call(tmp_path):
    run = simulate(tmp_path, **market({8}, recovery_rate=0.9))
    statement = run.summary["agents"]["mill"]["statement"]
    assert statement["real_time_energy"] == pytest.approx(10 * 200 - 9 * 20)
    assert statement["production_cost"] == pytest.approx(-10 * 10)
    assert device(run, "rebound_mw").sum() == pytest.approx(9)
    assert run.table("deployment")["deployed_mw"].sum() == pytest.approx(10)


def test_the_limit_on_interruptions_holds_and_the_rest_of_the_award_is_refunded(tmp_path):
    run = simulate(
        tmp_path, **market({3, 4, 5}, minutes=15, max_interruptions=2, recovery_rate=0, exercise_price=50)
    )
    assert nonzero(device(run, "cut_mw")) == dict.fromkeys(range(12, 20), 10)
    price = run.table("reserve_prices")["price"].to_numpy()
    assert run.summary["agents"]["mill"]["statement"]["reserve_refund"] == pytest.approx(
        -10 * price[5:].sum()
    )


def test_the_rates_limit_the_cut_and_the_rebound(tmp_path):
    run = simulate(tmp_path, **market({3}, drop_mw_per_minute=0.4, pick_up_mw_per_minute=0.1))
    assert nonzero(device(run, "cut_mw")) == {3: 4}
    assert device(run, "rebound_mw").max() == pytest.approx(1)
    assert device(run, "rebound_mw").sum() == pytest.approx(4)


@pytest.mark.parametrize(("short_mw", "cut"), [(0.1, {}), (3, {3: 8})])
def test_a_cut_is_none_or_at_least_the_minimum(tmp_path, short_mw, cut):
    document = market((), min_curtailment_mw=8)
    document["renewables"][0]["actual_mw"]["values"][3] = 20 - short_mw
    assert nonzero(device(simulate(tmp_path, **document), "cut_mw")) == cut


def test_a_cut_too_late_for_its_day_is_recovered_on_the_next(tmp_path):
    run = simulate(tmp_path, **market({23}, days=2))
    assert device(run, "owed_mwh")[[23, 47]] == pytest.approx([10, 0])
    assert device(run, "rebound_mw")[24:].sum() == pytest.approx(10)


def test_free_wind_is_taken_ahead_of_a_cut(tmp_path):
    document = market({23}, exercise_price=50)
    document["renewables"][0]["actual_mw"]["values"][2] = 200
    run = simulate(tmp_path, **document)
    assert nonzero(device(run, "rebound_mw")) == {2: 10}
    assert nonzero(device(run, "cut_mw")) == {23: 10}
    assert device(run, "owed_mwh")[-1] == pytest.approx(0)


def test_a_rebound_that_is_shed_is_reported_and_costed(tmp_path):
    run = simulate(tmp_path, **market({3, 4}, peaker_mw=24, recovery="straight_after", recovery_hours=1))
    assert nonzero(device(run, "unrecovered_mwh")) == {4: 6}
    assert run.summary["agents"]["mill"]["statement"]["production_cost"] == pytest.approx(-100 - 6_000)
    assert any("could not recover 6.000 MWh" in warning for warning in run.summary["warnings"])


@pytest.mark.parametrize(
    ("quantity", "period", "value", "check", "finding"),
    [
        ("rebound_mw", 0, 0.0, "load recovery", "the rebound with shedding"),
        ("rebound_mw", 12, 3.0, "load recovery", "the rebound is 3"),
        ("owed_mwh", 0, 0.0, "load recovery", "the energy owed"),
        ("cut_mw", 1, 2.0, "load recovery", "the cut while recovering"),
        ("cut_mw", 2, 11.0, "demand-side reserve", "the cut is 11"),
        ("cut_mw", 12, 5.0, "demand-side reserve", "the load is 100"),
    ],
)
def test_the_audit_catches_a_changed_record(over_midnight, quantity, period, value, check, finding):
    path = table_path(over_midnight.folder, "devices", over_midnight.days[1])
    original, rows = path.read_bytes(), pd.read_parquet(path)
    rows.loc[np.flatnonzero(rows["quantity"] == quantity)[period], "value"] = value
    rows.to_parquet(path)
    try:
        assert any(finding in line for line in simulation.check(over_midnight.folder).failures[check])
    finally:
        path.write_bytes(original)


def test_a_load_that_could_never_recover_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"rebound_share.*nothing can be recovered"):
        load_scenario(write_scenario(tmp_path, **market((), rebound_share=0)))
