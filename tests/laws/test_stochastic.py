"""Stochastic clearing whose one scenario is the forecast equals deterministic clearing."""

import os
from dataclasses import dataclass, replace

import numpy as np
import pytest

from agents.operator.agent import MarketOperator
from markets.auction import Auction
from markets.terms import Instructions
from tests.simulation.test_random_markets import random_market
from tests.support import curve, simulate

# Some markets take minutes at a gap of 0; these solve quickly.
SEEDS = range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 0))) or (0, 4, 5, 7, 9)
UNBEATABLE = 1e6
MONEY = ["day_ahead_energy", "day_ahead_reserve", "day_ahead_congestion_rent", "day_ahead_make_whole"]


def market_of(seed):
    """One day of a random market. Costs are drawn apart, so that the schedule is mostly unique."""
    market, rng = random_market(seed), np.random.default_rng(seed + 7000)
    buses = [bus["name"] for bus in market["buses"]]

    def sometimes(**options):
        return {name: value for name, value in options.items() if rng.random() < 0.5}

    def placed(name, **fields):
        return [{"name": name, "bus": str(rng.choice(buses)), **fields}]

    for unit in market["units"]:
        unit["marginal_cost"] += float(rng.uniform(0, 3))
    market["renewables"][1] |= sometimes(error_sd=0.2)
    market["renewables"] += placed("coast", mw=25, min_mw=8, max_mw=60, error_sd=0.3, marginal_cost=1.5)
    market["day_ahead"] |= {"gap": 0, "pricing": str(rng.choice(["lmp", "pay_as_bid"]))}
    market["day_ahead"]["stochastic"] = {
        "scenarios": 1,
        "risk_aversion": float(rng.choice([0, 0.5, 1])),
        "method": str(rng.choice(["epsilon_constraint", "weighted_sum"])),
        "keep_reserves": [product["name"] for product in market["reserves"]],
        **sometimes(providers=["unit", "renewable"], response_minutes=20),
    }
    devices = sometimes(
        interruptible_loads=placed("mill", mw=20, exercise_price=5, recovery_rate=0.5),
        hubs=placed(
            "hub",
            import_mw=30,
            electricity_demand={"mw": 12},
            chp={"region": [[0, 15], [0, 1]], "efficiency": 0.5},
            fuel_price=17,
        ),
        virtual_plants=placed(
            "campus",
            import_mw=20,
            export_mw=20,
            customers={"mw": 6},
            tariff=70,
            generators=[{"name": "engine", "max_mw": 10, "marginal_cost": 37}],
        ),
    )
    return {
        **market,
        **devices,
        "days": 1,
        "forced_outages": False,
        "real_time": {"minutes": 60, "lookahead_intervals": 0},
        "security": {"n_minus_1": bool(rng.random() < 0.6), "emergency_factor": 1.1},
        "policy": sometimes(
            offer_cap=60, price_cap=300, price_floor=-20, carbon_price=30, renewable_scale=1.5
        ),
    }


@dataclass
class Cleared:
    run: object
    operator: MarketOperator
    horizon: object
    bids: list
    outcome: object

    def marginal_price_with(self, mw, bus, hour):
        """The deterministic price with this much more demand, under the same commitment."""
        operator, periods = self.operator, self.horizon.periods
        side = "buy" if mw > 0 else "sell"
        more = curve("more", [0], [np.sign(mw) * UNBEATABLE], operator.grid.buses[bus].name, side, periods)
        more.step_mw[hour] = abs(mw)
        terms = operator._auctions.terms("day_ahead", self.horizon)
        outcome = Auction(operator.grid, terms).clear(
            [*self.bids, more],
            operator.requirement_mw(self.horizon),
            instruct=lambda book: Instructions(*[self.outcome.awards.on] * 2),
        )
        return outcome.price[bus, hour]


def cleared(folder, market, clearing, monkeypatch):
    seen, clear = [], MarketOperator.clear_day_ahead

    def remember(operator, horizon, bids):
        seen[:] = operator, horizon, bids, clear(operator, horizon, bids)
        return seen[-1]

    with monkeypatch.context() as patch:
        patch.setattr(MarketOperator, "clear_day_ahead", remember)
        run = simulate(
            folder / clearing, **market | {"day_ahead": market["day_ahead"] | {"clearing": clearing}}
        )
    return Cleared(run, *seen)


def payments(run):
    ledger = run.table("ledger").query("item in @MONEY and amount > 0")
    paid = ledger.groupby("item")["amount"].sum().reindex(MONEY, fill_value=0)
    return {**paid, "consumers": run.summary["consumer_payment"]}


def same(one, other):
    return np.allclose(one, other, rtol=0, atol=1e-4, equal_nan=True)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_scenario_that_is_the_forecast_changes_nothing(seed, tmp_path, monkeypatch):
    market = market_of(seed)
    certain, staged = (cleared(tmp_path, market, way, monkeypatch) for way in ("deterministic", "stochastic"))
    one, other = certain.outcome, staged.outcome
    assert other.report.objective == pytest.approx(one.report.objective, rel=1e-6)
    assert all(same(other.reserves[f"balancing_{way}"].requirement_mw, 0) for way in ("up", "down"))

    # Where the prices differ, both must lie between the cost of the last MW and that of the next.
    committed = replace(certain, outcome=other)
    apart = np.argwhere(~np.isclose(one.marginal_price, other.marginal_price, 0, 1e-4, equal_nan=True))
    # At negative prices a store's direction is a commitment too, and tied ones have other prices.
    directed = market["storage"] and np.nanmin(one.marginal_price) < 0
    for bus, hour in [] if directed else apart[:: 1 + len(apart) // 3]:
        last, following = (committed.marginal_price_with(mw, bus, hour) for mw in (-1e-3, 1e-3))
        assert last - 1e-4 <= other.marginal_price[bus, hour] <= following + 1e-4
    hours = slice(len(certain.run.table("prices").query("market == 'day_ahead'")["time"].unique()))
    pairs = [
        (one.price.T, other.price.T),
        *((r.price, other.reserves[n].price) for n, r in one.reserves.items()),
    ]
    for name, award in one.awards.items():
        pairs.append((award.injection_mw, other.awards[name].injection_mw))
        pairs.append((award.offer_cost, other.awards[name].offer_cost))
        pairs += [(mw, other.awards[name].reserve_mw[product]) for product, mw in award.reserve_mw.items()]
    if all(same(a[hours], b[hours]) for a, b in pairs):
        assert payments(staged.run) == pytest.approx(payments(certain.run), abs=0.01)


@pytest.mark.parametrize("seed", [4, 7])
def test_real_time_on_the_forecast_costs_no_more_than_a_schedule_for_several_scenarios(seed, tmp_path):
    market = market_of(seed) | {"storage": [], "hubs": [], "virtual_plants": [], "interruptible_loads": []}
    for asset in (*market["renewables"], *market["loads"]):
        asset.pop("error_sd", None)
    winds = [{"name": str(mw), "probability": 1 / 3, "mw": {"wind": mw}} for mw in (5, 45, 95)]
    market["day_ahead"] |= {"clearing": "stochastic", "gap": 0.02, "stochastic": {"supplied": winds}}
    run = simulate(tmp_path, **market | {"reserves": [], "real_time": {"minutes": 60}})
    rows, scarcity = run.table("dispatch"), run.scenario.scarcity
    shed, spill = (-rows["curtailed_mw"]).clip(lower=0), rows["curtailed_mw"].clip(lower=0)
    rows = rows.assign(
        shed=shed,
        cost=rows["offer_cost"] + shed * scarcity.value_of_lost_load - spill * scarcity.surplus_price,
    )
    totals, held = rows.groupby("market")[["cost", "shed"]].sum(), run.table("reserves")
    totals.loc["day_ahead", "cost"] -= held["mw"] @ held["offer_price"]
    assert held["mw"].sum() > 1
    assert (totals.loc["real_time"] <= totals.loc["day_ahead"] + 1e-3).all()
