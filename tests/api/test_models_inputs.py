"""What the models alone make of times, of a scenario's rows, and of mistakes."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gridagora
from gridagora import InputError, models
from optimization.solver import Solver
from tests.support import ROOT
from tests.test_manual import BLOCK

UNIT = {"name": "gas", "max_mw": 10, "marginal_cost": 30}
SITE = {"import_mw": 10, "electricity_demand": {"mw": 5}, "shifting": {"share": 0.2}}
ASSETS = {
    models.genco: UNIT,
    models.households: {"households": [{"name": "flat"}]},
    models.retail_pricing: {"mw": 10},
    models.hub: SITE,
    models.virtual_plant: {"import_mw": 10, "export_mw": 10, "generators": [UNIT]},
    models.energy_auction: UNIT | {"max_mw": 100},
    models.stochastic_clearing: UNIT | {"max_mw": 100},
}
every_model = pytest.mark.parametrize("model", ASSETS, ids=lambda model: model.__name__)


def hourly(first, last, zone="Europe/Berlin", freq="h"):
    times = pd.date_range(first, last, freq=freq, tz=zone, inclusive="left")
    return pd.Series(np.random.default_rng(0).uniform(10, 60, len(times)), times)


DAY = hourly("2030-01-07", "2030-01-08")


@every_model
@pytest.mark.parametrize(
    ("days", "hours"), [(("2030-03-31", "2030-04-01"), 23), (("2030-10-27", "2030-10-29"), 49)]
)
def test_the_frames_have_the_users_own_times(model, days, hours):
    given = hourly(*days)
    found = model(ASSETS[model], given)
    assert len(given) == hours and found.status == "optimal"
    pd.testing.assert_index_equal(found.schedule.index, given.index)
    assert (found.bound - found.objective) * (1 if found.sense == "maximise" else -1) >= -1e-6


@pytest.mark.parametrize(
    "prices",
    [
        DAY.to_numpy(),
        DAY.to_frame("price"),
        DAY[::-1],
        DAY.tz_localize(None),
        DAY.tz_localize(None).to_period("h"),
        DAY.tz_convert(dt.timezone(dt.timedelta(hours=-5))),
        DAY.tz_convert("Asia/Kolkata"),
        DAY.set_axis(range(1, 25)),
        (DAY / 10).rename("Price [ct/kWh]"),
    ],
)
def test_every_form_of_the_same_prices_gives_the_same_profit(prices):
    found = models.genco(UNIT, prices)
    assert found.objective == approx(10 * (DAY - 30).clip(lower=0).sum())
    if isinstance(prices, pd.Series):
        assert found.schedule.index.equals(prices.index.sort_values())


def test_finer_prices_are_averaged_and_a_list_follows_their_steps():
    quarters = hourly("2030-01-07 06:00", "2030-01-07 18:00", freq="15min")
    found = models.genco(UNIT | {"marginal_cost": (quarters - 1).tolist()}, quarters)
    assert found.objective == approx(12 * 10) and "averaged to 12 hour" in found.warnings[0]
    assert found.schedule.index.equals(quarters.resample("h").mean().index)


def test_demand_may_be_in_any_order():
    assert models.energy_auction(UNIT | {"max_mw": 99}, DAY[::-1]).schedule["gas"].tolist() == approx(
        DAY.tolist()
    )


def test_24_values_follow_the_clock_unless_the_prices_are_as_many():
    site = {"import_mw": 30, "electricity_demand": {"mw": list(range(24))}}
    long_day = models.hub(site, hourly("2030-10-27", "2030-10-28"))
    assert long_day.schedule["purchase_mw"].tolist() == [0, 1, 2, *range(2, 24)]
    from_six = models.hub(site, hourly("2030-01-07 06:00", "2030-01-08 06:00"))
    assert from_six.schedule["purchase_mw"].tolist() == list(range(24))
    assert "cut short in Europe/Berlin" in from_six.warnings[0]


def test_the_scenarios_zone_is_the_markets_clock():
    in_utc = models.hub(SITE, DAY.tz_convert("UTC"), scenario={"timezone": "Europe/Berlin"})
    assert in_utc.table("solves").index.tolist() == ["2030-01-07"] and str(in_utc.schedule.index.tz) == "UTC"
    assert in_utc.objective == approx(models.hub(SITE, DAY).objective)


@pytest.fixture(scope="module")
def scenario():
    burner = {"bus": "a", "max_mw": 40, "efficiency": 0.5, "co2_t_per_fuel": 0.2}
    return gridagora.load_scenario(
        {
            "start": "2030-01-07",
            "timezone": "Europe/Berlin",
            "buses": [{"name": "a"}],
            "units": [burner | {"name": "coal", "fuel": "coal"}, burner | {"name": "gas", "fuel": "gas"}],
            "loads": [{"name": "homes", "bus": "a", "mw": DAY}],
            "policy": {"carbon_price": 10, "fuel_prices": {"coal": 8, "gas": [20] * 24}, "price_cap": 900},
            "real_time": {"enabled": False},
        }
    )


def test_a_scenarios_rows_clear_as_they_do_in_its_run(scenario):
    market = {"units": scenario.units, "loads": scenario.loads}
    alone = models.energy_auction(market, 0 * DAY, scenario=scenario)
    assert alone.table("prices")["market"].tolist() == approx(np.where(DAY > 40, 44, 20))
    assert alone.table("prices").to_numpy() == approx(gridagora.run(scenario).prices().to_numpy())
    assert alone.warnings == ("scenario: policy.price_cap plays no part here",)


def test_one_row_takes_its_own_fuel_price_from_the_scenario(scenario):
    assert models.genco(scenario.units[0], [50], scenario=scenario).objective == approx(40 * (50 - 20))


def test_a_scenarios_series_are_refused_without_it_or_beyond_its_days(scenario):
    market = {"units": [UNIT], "loads": scenario.loads}
    with pytest.raises(InputError, match=r"loads\.homes\.mw: .* give the scenario that has it"):
        models.energy_auction(market, DAY)
    with pytest.raises(InputError, match=r"loads\.homes\.mw: has no value for 2031-01-07T00:00\+01:00"):
        models.energy_auction(market, hourly("2031-01-07", "2031-01-08"), scenario=scenario)


def test_the_seed_decides_the_draws():
    site = SITE | {"electricity_demand": {"mw": 5, "error_sd": 0.2}}
    plans = [models.hub(site, [20, 40], {"scenarios_kept": 3}, scenario={"seed": seed}) for seed in (1, 1, 2)]
    assert plans[0].objective == plans[1].objective != plans[2].objective
    assert plans[0].table("scenarios").loc[0, "probability"].sum() == approx(1)


def test_a_search_that_stops_early_shows(monkeypatch):
    solve = Solver.solve_integer

    def timed_out(*arguments, **settings):
        found = solve(*arguments, **settings)
        return type(found)(**vars(found) | {"status": "time_limit", "bound": found.objective - 7})

    monkeypatch.setattr(Solver, "solve_integer", timed_out)
    plan = models.hub(SITE, DAY)
    assert (plan.status, plan.objective - plan.bound) == ("time_limit", approx(7))
    assert plan.warnings[0].startswith("day '2030-01-07' ended with the status 'time_limit'")


def test_a_result_is_shown_pickled_and_leaves_the_input_alone():
    units = pd.DataFrame([UNIT])
    found = pickle.loads(pickle.dumps(models.genco(units, [50], {"max_premium": 0.5})))
    assert units.equals(pd.DataFrame([UNIT]))
    assert repr(found) == "<Result: optimal, objective 200.00>"
    assert "Warning: strategy.max_premium plays no part" in str(found) and "<table" in found._repr_html_()
    assert all(isinstance(found.table(name), pd.DataFrame) for name in found.table_names)
    with pytest.raises(InputError, match="did you mean 'curves'"):
        found.table("curve")


@pytest.mark.parametrize(
    ("prices", "cause"),
    [
        (DAY.mask(DAY.index.hour == 3), r"has no value for 2030-01-07T03:00\+01:00"),
        (DAY.drop(DAY.index[3]), "has no value for"),
        (DAY.shift(-1), "has no value for 2030-01-07T23:00"),
        (hourly("2030-10-27", "2030-10-28").tz_localize(None), "more than one row.*tz_localize"),
        (hourly("2030-03-31", "2030-04-01").tz_localize(None), "has no value.*tz_localize"),
        (hourly("2030-01-07", "2030-01-07 01:30", freq="15min"), "must cover whole hours"),
        (DAY.set_axis(DAY.index.astype(str)), "do not name their zone"),
        (pd.DataFrame({"a": DAY, "b": DAY}), "found a DataFrame of 2 columns"),
        (DAY.iloc[:0], "no values"),
        ([], "no values"),
        ([1, np.nan], "no value at position 1"),
        ([1, np.inf], "expected a number at position 1"),
        (["1,5"], "expected a number at position 0"),
        (50, "expected a pandas Series"),
    ],
)
def test_bad_prices_are_refused(prices, cause):
    with pytest.raises(InputError, match=f"^prices.*{cause}"):
        models.genco(UNIT, prices)


@every_model
@pytest.mark.parametrize("assets", [None, {}, [], pd.DataFrame(), [1, 2], DAY, {"max_mw": -1}], ids=range(7))
def test_what_is_no_asset_is_refused(model, assets):
    with pytest.raises(InputError, match=r"units|group|book|site|plant|market"):
        model(assets, DAY)


@every_model
@pytest.mark.parametrize("settings", ["robst", 5, {"name": ["box"]}, {"gapp": 0}, {"gap": 2}], ids=str)
def test_a_bad_strategy_or_rule_is_refused(model, settings):
    with pytest.raises(InputError, match=r"(^|: )(strategy|rules)[:.]"):
        model(ASSETS[model], DAY, settings)


OFFER = {"mw": 1, "price": 1}
TWO_BUSES = {"units": [UNIT | {"bus": "a"}], "buses": [{"name": "a"}, {"name": "b"}]}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: models.genco(UNIT, DAY, "box"), "half_width: 'box' needs it"),
        (lambda: models.genco(UNIT, DAY, "box", half_width=[1, 2]), "half_width: has 2 values.* needs 24"),
        (lambda: models.genco(UNIT, [1, 2], "box", half_width=[1, -2]), "half_width: .*-2 at position 1"),
        (lambda: models.genco(UNIT, DAY, "box", half_width=DAY[:5]), "half_width: has no value for .*T05:00"),
        (lambda: models.genco(UNIT, [1], "box", half_width=DAY), "prices must be a Series with times too"),
        (lambda: models.genco(UNIT, DAY.tz_localize(None), "box", half_width=DAY), "has a time zone"),
        (lambda: models.genco(UNIT, DAY[::-1], "box", half_width=DAY.to_numpy()), "sort prices by time"),
        (lambda: models.genco(UNIT, DAY, "markup"), "strategy: 'markup' is not one of"),
        (lambda: models.genco(UNIT | {"min_mw": 20}, DAY), r"units\.gas: min_mw \(20\) is above max_mw"),
        (lambda: models.genco(UNIT, DAY, scenario="demo"), "scenario: expected a loaded scenario"),
        (lambda: models.genco(UNIT, DAY, scenario={"policy": {"price_cap": 1}}), "'price_cap' plays no part"),
        (lambda: models.hub(SITE | {"heat_demand": {"mw": 1}}, DAY), "hub: site: heat_demand needs a source"),
        (lambda: models.hub([SITE, SITE], DAY), "site: expected the keys of one asset"),
        (lambda: models.hub(SITE, DAY, "price_maker"), "`market` and `demand` to a price_maker"),
        (lambda: models.hub(SITE, DAY, market=UNIT, demand=DAY), "`prices` to a price_taker"),
        (lambda: models.households(pd.DataFrame({"load_kw": [1]}), DAY), "a table of households goes in"),
        (lambda: models.households({"households": [{"name": "a"}] * 2}, DAY), "more than one household"),
        (lambda: models.households({}, DAY, accounts="thesis"), "accounts: 'thesis' is not one of"),
        (lambda: models.retail_pricing({"mw": 1, "load_history": [1]}, DAY), r"book\.load_history: expected"),
        (lambda: models.energy_auction(TWO_BUSES, DAY), "demand: the market has several buses"),
        (lambda: models.energy_auction(TWO_BUSES, DAY.to_frame("c")), r"demand\['c'\]: there is no bus 'c'"),
        (lambda: models.energy_auction({"unit": [UNIT]}, DAY), "did you mean 'units'"),
        (lambda: models.stochastic_clearing(UNIT, DAY, points=1), "points: expected 0"),
        (lambda: models.capacity_auction([], {"net_cone": 1}), "offers: is empty"),
        (lambda: models.capacity_auction(OFFER, {"net_cone": 1}), "areas.*needs requirement_mw"),
        (lambda: models.capacity_auction(OFFER, {"points": [[1, 1]]}, "nest"), "did you mean 'nested'"),
    ],
)
def test_a_mistake_names_its_argument_and_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_examples_of_the_page_run():
    names = {}
    for _, _, text in BLOCK.findall((ROOT / "docs" / "python-models.md").read_text(encoding="utf-8")):
        exec(text, names)
    assert names["front"]["cvar"].is_monotonic_decreasing and len(names["front"]) == 3
    assert names["plant"].status == "optimal"
