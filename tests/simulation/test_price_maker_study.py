"""The study of the price-making hub: its claims, and the user's own prices."""

import numpy as np
import pandas as pd
import pytest

import simulation
from scenarios.errors import InputError
from scenarios.kinds.mes import PriceMaker
from simulation.studies.kind import Inputs
from simulation.studies.price_maker.cases import PriceMaking, tasks
from simulation.studies.price_maker.comparisons import change
from simulation.studies.price_maker.findings import conclude
from simulation.studies.price_maker.trading import LinearMarket
from tests.agents.test_hub import EXACT, site

NO_SWEEPS = {"gammas": [], "shiftable_shares": [], "peak_demands_mw": []}
QUICK = {"strategy": {"scenarios_drawn": 1, "scenarios_kept": 1, "gap": 0.002}, **NO_SWEEPS}


def findings(cases, **settings):
    """As if the tasks of all other cases had failed."""
    study = PriceMaking(grids=[6], **QUICK | settings)
    solved = [task() for name, task in tasks(study, Inputs()).items() if name.endswith(cases)]
    return conclude(study, {name: pd.concat([one[name] for one in solved]) for name in solved[0]})


def test_flexibility_lowers_the_price_only_where_the_chp_unit_cannot_hold_it_down():
    large, small = (findings(("case 1", "case 2"), peak_demand_mw=mw).claims for mw in (200, 140))
    assert [claim.verdict for claim in large] == ["agrees", *["not tested"] * 7]
    assert small[0].verdict == "tie"


def test_a_store_that_sells_its_hydrogen_raises_the_price():
    found = findings(("case 1", "case 2"), hydrogen_offtake={"max_mw": 24, "price": 150})
    assert found.claims[0].verdict == "disagrees"


def test_a_difference_within_the_gaps_names_no_winner():
    columns = {"cost": [1000, 990], "expected_cost": [1000, 990], "mean_price": [20, 19.8], "traded_mwh": 50}
    loose, tight = (pd.DataFrame(columns | {"bound": b}, ["a", "b"]) for b in ([994, 984], [998, 988]))
    assert [change(plans, "cost", "a", "b").falls for plans in (loose, tight)] == ["tie", "agrees"]
    assert [change(plans, "mean_price", "a", "b").rises for plans in (loose, tight)] == ["tie", "disagrees"]
    assert "tie" in str(change(loose, "cost", "a", "b"))
    assert str(change(tight, "cost", "a", "b")) == "falls from 1,000 to 990 (1.0%)"


def history(folder):
    """Berlin's day of 23 hours, with prices below the usual floor and above the usual ceiling."""
    prices = np.round(40 - 55 * np.sin(np.arange(23) * np.pi / 22) ** 4, 2)
    prices[[12, 19]] = -700, 12_000
    times = pd.date_range("2019-03-30 23:00", periods=23, freq="h", tz="UTC")
    pd.DataFrame({"time": times, "price": prices}).to_csv(folder / "prices.csv", index=False)
    source = {"file": str(folder / "prices.csv")}
    return prices, {"day_ahead": source, "timezone": "Europe/Berlin", "day": "2019-03-31"}


def test_on_the_users_prices_a_hub_that_cannot_move_them_gains_nothing_by_trying(tmp_path, tasks_run_here):
    prices, given = history(tmp_path)
    overrides = QUICK | {"grids": [], "history": given, "price_slope": 0}
    study = simulation.run_study("price-maker", tmp_path / "study", overrides=overrides)
    assert study.summary["failed"] == {}
    assert study.table("hours").query("case == 'case 3'")["price"].to_numpy() == pytest.approx(prices)
    gains = study.table("price_making").iloc[0]
    assert abs(gains["gain"]) <= gains["margin"]
    assert study.table("claims")["verdict"].iloc[-1] == "tie"


@pytest.mark.parametrize(("makes_price", "bought_mw"), [(True, 12.5), (False, 25)])
def test_along_a_line_of_prices_a_price_maker_buys_half_as_much_as_a_price_taker(makes_price, bought_mw):
    """The hub needs 30 MW, which it can make at 35. The price is 20 without it, and rises by 0.6 a MW."""
    market = LinearMarket(np.full(2, 20.0), 0.6, np.arange(2))
    day = market.trade(site(bus=market.bus), PriceMaker(**EXACT), makes_price, np.random.default_rng(0))
    assert day.plan.purchase_mw[0] == pytest.approx([bought_mw] * 2, abs=0.5)
    assert day.price == pytest.approx(20 + 0.6 * day.plan.purchase_mw[0])
    exact = 2 * (bought_mw * (20 + 0.6 * bought_mw) + 35 * (30 - bought_mw))
    assert day.plan.bound - 1e-6 <= exact <= day.cost + 1e-6 <= exact + 0.31


def test_settings_that_do_not_fit_together_are_refused(tmp_path):
    _, given = history(tmp_path)
    for overrides, cause in (
        ({"grids": []}, "grids is empty"),
        ({"price_slope": 0.1}, "needs a history"),
        ({"history": given}, "needs a price_slope"),
        ({"history": given | {"real_time": given["day_ahead"]}, "price_slope": 0}, "no real-time market"),
        ({"history": given | {"day": "2019-04-01"}, "price_slope": 0}, "prices.csv"),
    ):
        with pytest.raises(InputError, match=cause):
            simulation.run_study("price-maker", tmp_path / "study", overrides=overrides)
