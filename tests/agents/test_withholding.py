"""A strategy may offer less of a thermal unit than there is, in either market."""

import os
from dataclasses import dataclass, replace

import numpy as np
import pytest

import simulation
from tests.simulation.test_days import plant, town
from tests.simulation.test_random_markets import random_market, with_random_hours, with_random_policy
from tests.support import column, write_scenario

ALONE = {"real_time": {"enabled": False}}


@dataclass
class Holder:
    """Offers at most so many MW of each unit from a clock hour on; a negative number means all."""

    name = "holder"
    day_ahead: float = -1
    real_time: float = -1
    from_hour: int = 0

    def bids(self, notice, default):
        mw = getattr(self, notice.market)
        most_mw = np.where((notice.clock_hours >= self.from_hour) & (mw >= 0), mw, 1e6)
        return [replace(bid, most_mw=most_mw) for bid in default]


class Erratic:
    """Withholds nothing, a part or all, afresh in every period of every auction."""

    name = "erratic"

    def open_day(self, rng):
        self.rng = rng

    def bids(self, notice, default):
        def held(bid):
            shares = self.rng.choice([0, 0.2, 0.7, 1], notice.horizon.periods, p=[0.15, 0.1, 0.25, 0.5])
            return replace(bid, most_mw=shares * bid.limits.max_mw)

        return [held(bid) for bid in default]


def audited(folder, market):
    run = simulation.run(write_scenario(folder, **market), plugins=[Holder, Erratic])
    assert simulation.check(run).failures == {}
    return run


def held(folder, settings, coal=(), **market):
    """The firm's coal makes 100 MW at 20, gas costs 50, and the town takes 80."""
    units = [plant("coal", 20, 100, **dict(coal)), plant("gas", 50)]
    firm = {"name": "firm", "kind": "genco", "assets": "coal", "strategy": {"name": "holder", **settings}}
    exact = {"day_ahead": {"gap": 0, "lookahead_hours": 0}}
    return audited(folder, {"units": units, "loads": town(80), "agents": [firm], **exact, **market})


@pytest.mark.parametrize(
    ("settings", "ahead", "now", "profit"),
    [
        ({}, (80, 20), (80, 20), 0),
        ({"day_ahead": 60, "real_time": 60}, (60, 50), (60, 50), 60 * 30),
        ({"day_ahead": 60}, (60, 50), (80, 20), 60 * 30),
        ({"real_time": 60}, (80, 20), (60, 50), -20 * 30),
        ({"day_ahead": 29, "real_time": 29}, (0, 50), (0, 50), 0),
        ({"real_time": 0}, (80, 20), (0, 50), -80 * 30),
    ],
)
def test_output_prices_and_profit_are_as_on_paper(settings, ahead, now, profit, tmp_path):
    """Its minimum is 30 MW. A loss from buying back what it withholds is not made whole."""
    run = held(tmp_path, settings, {"min_mw": 30})
    for market, (mw, price) in (("day_ahead", ahead), ("real_time", now)):
        assert column(run, "coal", "injection_mw", market) == pytest.approx(mw)
        assert run.prices(market)["a"].to_numpy() == pytest.approx(price)
    assert run.summary["agents"]["firm"]["profit"] == pytest.approx(24 * profit, abs=1e-6)


@pytest.mark.parametrize("market", ["day_ahead", "real_time"])
def test_a_withheld_unit_comes_down_as_fast_as_it_can_and_no_faster(market, tmp_path):
    coal = {"min_mw": 20, "ramp_down_mw_per_hour": 25, "min_up_hours": 6}
    opening = {"initial_on": True, "initial_mw": 100, "initial_hours": 1}
    run = held(tmp_path, {market: 0}, coal | opening, **(ALONE if market == "day_ahead" else {}))
    assert column(run, "coal", "output_mw", market)[:7] == pytest.approx([75, 50, 25, 20, 20, 0, 0])


def test_a_must_run_unit_keeps_its_minimum(tmp_path):
    run = held(tmp_path, {"day_ahead": 0, "real_time": 0}, {"min_mw": 30, "must_run": True})
    assert column(run, "coal", "output_mw") == pytest.approx(30)


def test_what_is_withheld_is_not_sold_as_reserve(tmp_path):
    """Only coal may hold the 10 MW, so they come out of its 60."""
    units = [plant("coal", 20, 100), plant("gas", 50, must_run=True, min_mw=5, reserve_price=900)]
    run = held(
        tmp_path,
        {"day_ahead": 60, "real_time": 60},
        units=units,
        reserves=[{"name": "up", "mw": 10, "held_in_real_time": True}],
    )
    for market in ("day_ahead", "real_time"):
        assert column(run, "coal", "injection_mw", market) == pytest.approx(50)


@pytest.mark.parametrize(("mw", "share"), [(100, 1), (60, 0.8), (0, 0.5)])
def test_capacity_that_was_sold_and_is_withheld_forfeits_its_share(mw, share, tmp_path):
    need = {f"{point}_{what}": value for point in "abc" for what, value in (("mw", 999), ("price", 100))}
    capacity = {"areas": [{"area": "all", **need}]}
    run = held(tmp_path, {"day_ahead": mw, "from_hour": 12}, {"min_mw": 30}, capacity=capacity, **ALONE)
    duty = run.table("capacity_duties").query("resource == 'coal'")
    assert duty[["mw", "offered_share"]].to_numpy().tolist() == [pytest.approx([100, share])]
    money = run.statements().loc["firm"]
    assert money.get("capacity_forfeit", 0) == pytest.approx(-(1 - share) * money["capacity_payment"])


def test_the_forecast_learns_of_it_from_the_published_offers(tmp_path):
    run = held(tmp_path, {"day_ahead": 60}, days=2, **ALONE)
    assert run.table("forecasts")["price"].to_numpy()[24:] == pytest.approx(50)


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 20)) // 5))
def test_a_random_market_with_erratic_withholding_passes_the_audit(seed, tmp_path):
    market = random_market(seed) | {"forecast": {"method": "history"} if seed % 7 else {}}
    market["real_time"]["minutes"] = max(market["real_time"]["minutes"], 15)
    market = with_random_policy(market, seed) if seed % 2 else market
    market = with_random_hours(market, seed) if seed % 3 == 1 else market
    market["agents"][0].update(assets="unit*", plugin={"name": "erratic"})
    if seed % 5 == 3:
        market["capacity"] = {}
    elif seed % 10 == 4:
        market["day_ahead"].update(clearing="stochastic", stochastic={"scenarios": 2, "samples": 10})
    assert audited(tmp_path, market).summary["status"] == "complete"
