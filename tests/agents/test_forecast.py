"""The price forecast in small synthetic markets whose prices are known on paper or from the auction."""

import json

import numpy as np
import pytest

import simulation
from agents.forecast import PriceInterval
from agents.forecast.errors import PastErrors
from agents.forecast.offers import closing_state
from agents.forecast.quantiles import lower_median, quantile
from agents.mes.market_estimate import TrackRecord, Trial
from markets.outcome import Award
from optimization.unit_limits import UnitLimits, UnitState
from scenarios.clock import Horizon
from simulation.model import MarketModel
from simulation.studies.synthetic import DAILY_SHAPE
from tests.support import caught, changed, simulate, unit, write_scenario

LADDER = [
    {"name": f"unit{cost}", "bus": "a", "max_mw": 100, "marginal_cost": cost} for cost in (10, 20, 40, 80)
]
TRIANGLE = {
    "buses": [{"name": bus, "zone": "x" if bus == "a" else "y"} for bus in "abc"],
    "lines": [
        {"name": name, "from_bus": name[0], "to_bus": name[1], "reactance": 0.1, "limit_mw": mw}
        for name, mw in (("ab", 150), ("bc", 150), ("ac", 90))
    ],
}


def hourly(values):
    return {"minutes": 60, "values": np.ravel(values).tolist()}


class Market:
    """Day-ahead auctions alone, which is all that the forecast sees. `notices` has each day's."""

    def __init__(self, folder, **document):
        document["day_ahead"] = {"gap": 0, "lookahead_hours": 0, **document.get("day_ahead", {})}
        document = {"forecast": {"method": "offers"}, "real_time": {"enabled": False}, **document}
        self.scenario = simulation.load_scenario(write_scenario(folder, **document))
        self.model = MarketModel(self.scenario)
        for agent in self.model.participants:
            agent.receive_publication = self._note

    def _note(self, notice, bids, outcome):
        self.notice, self.bids, self.outcome = notice, bids, outcome

    def days(self):
        """Each day's forecast and price, by bus and settled hour."""
        for _ in range(self.scenario.days):
            self.model.step()
            hours = slice(self.notice.binding_periods)
            forecast = np.array([self.notice.price_forecast(bus.name) for bus in self.scenario.buses])
            yield forecast[:, hours], self.outcome.price[:, hours]


def convex_market(seed):
    """Load, wind, fuel and carbon change daily. The clocks change on the second day."""
    rng = np.random.default_rng(seed)
    units = [
        {
            "name": f"{fuel}_{bus}",
            "bus": bus,
            "max_mw": 110,
            "fuel": fuel,
            "fuel_curve": [[0, 0], [60, 60 * rate], [110, 115 * rate]],
            "co2_t_per_fuel": co2,
            "marginal_cost": rng.uniform(0, 5),
            "reserve_price": rng.uniform(0, 3),
        }
        for bus in "abc"
        for fuel, co2, rate in (("coal", 0.1, rng.uniform(8, 12)), ("gas", 0.05, rng.uniform(6, 10)))
    ]
    daily = {"coal": (1, 3), "gas": (2, 6), "carbon": (0, 60)}
    return {
        **TRIANGLE,
        "start": ("2030-03-30", "2030-10-26")[seed % 2],
        "timezone": "Europe/Berlin",
        "days": 3,
        "series": {name: hourly(np.repeat(rng.uniform(*ends, 5), 24)) for name, ends in daily.items()},
        "policy": {"carbon_price": "carbon", "fuel_prices": {"coal": "coal", "gas": "gas"}},
        "units": units,
        "renewables": [{"name": "wind", "bus": "a", "mw": hourly(rng.uniform(-50, 200, 100).clip(0))}],
        "loads": [
            {
                "name": "town",
                "bus": "c",
                "mw": hourly(rng.uniform(100, 300, 100)),
                "responsive": [{"share": 0.1, "price": 50}],
            }
        ],
        "reserves": [{"name": "up", "mw": 40}, {"name": "down", "direction": "down", "mw": 15}],
        "agents": [{"name": "firm", "kind": "genco", "assets": ["*_?"]}],
    }


OPTIONS = [
    {},
    {"day_ahead": {"network": "zonal"}},
    {"day_ahead": {"network": "copper_plate", "pricing": "relaxed"}},
    {"security": {"n_minus_1": True}},
    {
        "policy": {
            "price_cap": 45,
            "changes": [{"action": "outage", "assets": ["ab", "coal_a"], "date": "2030-03-31"}],
        }
    },
]


@pytest.mark.parametrize("seed", range(len(OPTIONS)))
def test_a_convex_market_is_forecast_exactly_however_its_public_data_changes(tmp_path, seed):
    document = convex_market(seed)
    document |= {key: document.get(key, {}) | value for key, value in OPTIONS[seed].items()}
    market = Market(tmp_path, **document)
    for forecast, price in market.days():
        assert forecast == pytest.approx(price, abs=1e-5)
        marginal = [market.notice.marginal_forecast(bus) for bus in "abc"]
        assert marginal == pytest.approx(market.outcome.marginal_price, abs=1e-5)
        assert np.ptp(price) > 5


def test_actuals_do_not_reach_the_forecast_and_a_mark_up_does_only_once_published(tmp_path):
    document = {
        "days": 2,
        "units": LADDER,
        "loads": [{"name": "town", "bus": "a", "mw": 150, "actual_mw": 350}],
        "agents": [
            {
                "name": "firm",
                "kind": "genco",
                "assets": ["unit*"],
                "strategy": {"name": "markup", "markup": 0.5},
            }
        ],
    }
    run = simulate(tmp_path, **document, forecast={"method": "offers"})
    assert run.table("forecasts")["price"].tolist() == pytest.approx([20] * 24 + [30] * 24)


@pytest.mark.parametrize("spike_day", [0, 3])
@pytest.mark.parametrize("strategy", ["box", "cost"])
def test_a_spike_leaves_no_trace_two_days_later(tmp_path, strategy, spike_day):
    def last_day(spike_mw):
        load = np.tile(310 * DAILY_SHAPE, (spike_day + 3, 1))
        load[spike_day, 17:20] += spike_mw
        market = Market(
            tmp_path,
            days=len(load),
            units=LADDER,
            loads=[{"name": "town", "bus": "a", "mw": hourly([*load, load[-1]])}],
            agents=[{"name": "firm", "kind": "genco", "assets": ["unit40"], "strategy": strategy}],
        )
        prices = [price for _, price in market.days()]
        interval = market.notice.price_interval("a", 0.99)
        return np.max(prices), np.array([prices[-1][0], interval.low, interval.forecast, interval.high])

    (highest, shocked), (_, calm) = last_day(200), last_day(0)
    assert highest == pytest.approx(10_000)
    assert shocked == pytest.approx(calm, rel=0.1 if strategy == "box" else 1e-6)


def test_a_store_that_bids_from_the_forecast_does_not_move_it(tmp_path):
    store = {"name": "store", "bus": "a", "discharge_mw": 60, "max_mwh": 120, "charge_efficiency": 0.9}
    market = Market(
        tmp_path,
        days=5,
        units=LADDER,
        loads=[{"name": "town", "bus": "a", "mw": (330 * DAILY_SHAPE**2).tolist()}],
        storage=[store],
        agents=[{"name": "store", "kind": "storage", "strategy": "arbitrage"}],
    )
    forecasts = np.array([forecast for forecast, _ in market.days()])
    assert np.ptp(forecasts, axis=0).max() < 1e-6 < np.ptp(forecasts)


def test_two_hubs_that_bid_from_the_forecast_settle_down_on_identical_days(tmp_path):
    store = {"max_mwh": 120, "charge_mw": 40, "discharge_mw": 40, "charge_efficiency": 0.9}
    hub = {"bus": "a", "import_mw": 80, "electricity_demand": {"mw": 30}, "hydrogen_store": store}
    planning = {"name": "price_taker", "scenarios_drawn": 1, "scenarios_kept": 1}
    market = Market(
        tmp_path,
        days=4,
        units=[{"name": "fleet", "bus": "a", "max_mw": 500, "quadratic_cost": 0.08, "quadratic_steps": 10}],
        loads=[{"name": "town", "bus": "a", "mw": (330 * DAILY_SHAPE**2).tolist()}],
        hubs=[hub | {"name": name} for name in ("one", "other")],
        agents=[{"name": name, "kind": "mes", "strategy": planning} for name in ("one", "other")],
    )
    assert np.ptp(list(market.days())[1:], axis=0).max() < 1e-6


def test_intervals_are_calibrated_skewed_and_deaf_to_one_wild_day():
    rng, errors, inside = np.random.default_rng(0), PastErrors(1), []
    for day in range(200):
        error = rng.exponential(10, (1, 24))
        below, above = errors.reach(0, 30, 0.8)
        inside += [((-below <= error - errors.bias) & (error - errors.bias <= above)).mean()] * (day > 14)
        errors.add(error)
    # The exponential's median is 6.93, and its tenth and ninetieth percentiles are 1.05 and 23.0.
    assert np.mean(inside) == pytest.approx(0.8, abs=0.02)
    assert (errors.bias[0], below.mean(), above.mean()) == pytest.approx((6.93, 5.88, 16.1), rel=0.25)
    calm = PastErrors(1)
    for error in (0, 0, 9000):
        calm.add(np.full((1, 24), error))
    assert np.max(calm.reach(0, 30, 0.999)) == pytest.approx(0.3)
    assert calm.bias == 0
    interval = PriceInterval.between(np.array([8.0]), np.array([10.0]), np.array([20.0]))
    assert (interval.low, interval.half_width, interval.high) == (8, 6, 20)


def responding(folder, **document):
    """A store so dear that it stays idle, on the first day."""
    store = {"name": "store", "bus": document["loads"][0]["bus"], "discharge_mw": 1, "max_mwh": 1}
    market = Market(folder, storage=[store | {"marginal_cost": 1e5}], **document)
    next(market.days())
    return market, market.scenario.storage[0]


def test_the_response_is_the_merit_order_and_starts_a_unit_before_it_sheds_load(tmp_path):
    peaker = {
        "name": "peaker",
        "bus": "a",
        "min_mw": 20,
        "max_mw": 50,
        "marginal_cost": 60,
        "start_cost": 500,
    }
    document = {"units": [*LADDER[:2], peaker], "loads": [{"name": "town", "bus": "a", "mw": 170}]}
    market, store = responding(tmp_path, policy={"price_cap": 15}, **document)
    for edges, prices in market.notice.price_response(store, -100, 100):
        assert edges == pytest.approx([-100, -70, 30, 80, 100])
        assert prices == pytest.approx([10, 20, 60 + 500 / 50, 10_000])
    assert market.notice.price_forecast("a") == pytest.approx(15)
    assert market.notice.price_interval("a", 0.9).high == pytest.approx(15)
    fortnight = Horizon(market.notice.horizon.start, 60, 24 * 14)
    assert market.notice.marginal_forecast("a", fortnight) == pytest.approx(np.full(24 * 14, 20))
    market, store = responding(tmp_path, forecast={"method": "history"}, **document)
    edges, prices = market.notice.price_response(store, -100, 100)[0]
    assert (edges.tolist(), prices.tolist()) == ([-100, 100], [20])


def test_the_response_does_not_spread_a_spike_that_a_start_would_undercut(tmp_path):
    """One MW is short. Doing without it at 900 is cheaper than a start, but 30 MW would start the unit."""
    peaker = {"name": "peaker", "bus": "a", "min_mw": 40, "max_mw": 50, "marginal_cost": 60}
    town = {"name": "town", "bus": "a", "mw": 101, "responsive": [{"share": 0.5, "price": 900}]}
    market, store = responding(tmp_path, units=[LADDER[0], peaker], loads=[town])
    assert market.notice.price_forecast("a") == pytest.approx(900)
    assert market.notice.price_response(store, 0, 30)[0][1] == pytest.approx([60])


@pytest.mark.parametrize("n_minus_1", [False, True])
def test_the_response_agrees_with_the_auction_on_a_congested_grid(tmp_path, n_minus_1):
    units = [unit | {"bus": bus, "max_mw": 200} for unit, bus in zip(LADDER, "abcc", strict=True)]

    def at(load_mw):
        loads = [{"name": "town", "bus": "c", "mw": list(load_mw)}]
        return responding(tmp_path, **TRIANGLE, units=units, loads=loads, security={"n_minus_1": n_minus_1})

    purchases = np.linspace(-99, 249, 24)
    market, store = at([100.0] * 24)
    edges, prices = market.notice.price_response(store, -100, 250)[0]
    expected = at((100 + purchases).tolist())[0].outcome.price[2]
    assert prices[np.searchsorted(edges, purchases) - 1] == pytest.approx(expected)
    assert len(np.unique(expected.round(6))) >= 3


def test_a_resumed_forecast_equals_an_unbroken_one(tmp_path):
    document = convex_market(0) | {"days": 4}
    document["units"] = [
        unit | {"min_mw": 30, "start_cost": 400, "min_up_hours": 3} for unit in document["units"]
    ]
    document["day_ahead"] = {"gap": 0.2}
    unbroken, resumed = Market(tmp_path, **document), Market(tmp_path, **document)
    for _ in range(3):
        unbroken.model.step()
    resumed.model.restore(json.loads(json.dumps(unbroken.model.save(), allow_nan=False)))
    for market in (unbroken, resumed):
        market.model.step()
    assert len(rows := resumed.model.tables["forecasts"]) and rows.equals(unbroken.model.tables["forecasts"])


def test_nobody_is_given_a_forecast_that_was_not_made(tmp_path):
    document = {"days": 2, "units": LADDER, "loads": [{"name": "town", "bus": "a", "mw": 150}]}
    idle, asked = Market(tmp_path, **document, forecast={}), Market(tmp_path, **document)
    for market in (idle, asked):
        market.model.step()
    assert idle.model.tables["forecasts"].empty and len(asked.model.tables["forecasts"]) == 24
    assert idle.model.tables["ledger"].equals(asked.model.tables["ledger"])
    assert idle.model.operator.prices.save() == {}
    notice = idle.notice
    for question in (
        lambda: notice.price_forecast("a"),
        lambda: notice.price_interval("a", 0.9),
        lambda: notice.marginal_forecast("a"),
        lambda: notice.price_response(idle.scenario.units[0], 0, 1),
        lambda: notice.prices.days("a"),
        notice.prices.expected_auction,
    ):
        with pytest.raises(RuntimeError, match="uses_forecast"):
            question()


@pytest.mark.parametrize("count", [1, 2, 5, 14])
def test_quantiles_are_numpys(count):
    values = np.random.default_rng(count).normal(size=(count, 3))
    for share in (0, 0.5, 0.93, 1):
        assert quantile(values, share) == pytest.approx(np.quantile(values, share, axis=0))
    assert lower_median(values) == pytest.approx(np.quantile(values, 0.5, axis=0, method="lower"))


@pytest.mark.parametrize("seed", range(20))
def test_a_unit_closes_the_day_as_if_followed_hour_by_hour(seed):
    rng = np.random.default_rng(seed)
    on = rng.random(6) < rng.choice([0, 0.5, 1])
    mw, state = on * rng.uniform(10, 20, 6), UnitState(bool(seed % 2), 3.0, 15.0 * (seed % 2))
    offer = unit("unit", 6, UnitLimits(10, (10,)), [1], state=state)
    award = Award(injection_mw=mw, curtailed_mw=0 * mw, offer_cost=0 * mw, on=on, output_mw=mw)
    for hour in range(6):
        assert closing_state(offer, award, hour) == state
        state = state.after(bool(on[hour]), mw[hour], 1.0)


def test_scores_are_as_on_paper_and_audited(tmp_path):
    """The warm-up gives 10 for the first day, which is right, and 10 again for the second, at 40."""
    load = {"name": "town", "bus": "a", "mw": hourly([50] * 24 + [250] * 36)}
    run = simulate(tmp_path, days=2, units=LADDER, loads=[load], forecast={"method": "history"})
    right = {"count": 48, "mae": 15, "rmse": 450**0.5, "bias": -15, "coverage": 0.5, "width": 5}
    assert run.summary["forecast"] == pytest.approx(right | {"history_mae": 15})
    assert "forecasts" in caught(run, "forecasts", "low", by=5)
    assert "forecast.coverage" in str(caught(run, "forecasts", "high", by=50, day=1))
    with changed(run, "forecasts", lambda rows: rows[1:]):
        assert "one row for each" in str(simulation.check(run.folder).failures)


def test_a_price_maker_holds_back_only_where_that_lowers_what_it_pays(tmp_path):
    """The hub needs 60 MW, and can make 30 at 25. The town leaves it 50 MW of the unit at 10, and 20 is next.

    Making 10 MW keeps the price at 10, for 50 * 10 + 10 * 25 an hour in place of 60 * 20.
    """

    def bought(strategy, **more):
        hub = {
            "name": "hub",
            "bus": "a",
            "import_mw": 80,
            "electricity_demand": {"mw": 60},
            "fuel_price": 12.5,
        }
        planning = {"name": strategy, "gap": 0, "scenarios_drawn": 1, "scenarios_kept": 1}
        market = Market(
            tmp_path,
            units=LADDER,
            loads=[{"name": "town", "bus": "a", "mw": 50}],
            hubs=[hub | {"chp": {"region": [[0, 0], [0, 30]], "efficiency": 0.5}}],
            agents=[{"name": "hub", "kind": "mes", "strategy": planning}],
            **more,
        )
        _, price = next(market.days())
        return -market.outcome.awards["hub"].injection_mw.mean(), price.mean()

    assert bought("price_taker") == pytest.approx((60, 20))
    assert bought("price_maker") == pytest.approx((50, 10), abs=0.02)
    # Under this floor it would pay 50 * 19.5 + 10 * 25, which is more than 60 * 20.
    assert bought("price_maker", policy={"price_floor": 19.5}) == pytest.approx((60, 20))


def test_a_price_maker_discounts_its_gain_by_how_often_its_estimate_was_wrong():
    taking = Trial(None, np.array([[60.0]]), np.array([[20.0]]), 1200.0)
    making = Trial(None, np.array([[50.0]]), np.array([[10.0]]), 750.0)
    record = TrackRecord()
    assert record.gain(taking, making) == pytest.approx(450)
    record.add(np.full(20, 10.0), np.array([10.0] + [20.0] * 19))
    # Once in twenty times it pays 750, and otherwise 50 * 20 + 10 * 25.
    assert record.gain(taking, making) == pytest.approx(1200 - 0.05 * 750 - 0.95 * 1250)
