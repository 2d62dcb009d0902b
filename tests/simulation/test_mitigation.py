"""Pivotal flags and offer mitigation in the live market. All data is synthetic."""

import json
import os
from dataclasses import replace

import numpy as np
import pytest

import gridagora
import simulation
from markets.bids import CurveBid, UnitOffer
from scenarios.errors import InputError
from simulation.model import MarketModel
from simulation.report.mitigation import mitigated_offers
from tests.simulation import test_random_markets as random_markets
from tests.support import caught, changed, simulate

# The line brings 100 MW. So the city needs its own plant from 8:00 to 20:00, and is short at 18:00.
CITY_MW = np.array([80] * 8 + [130] * 10 + [190, 130] + [80] * 4)
NEEDED, SHORT = CITY_MW > 100, CITY_MW > 160
MARKETS = ("day_ahead", "real_time")


def load_pocket(strategy, mitigation=None, local=None, **more):
    return {
        "start": "2030-01-07",
        "buses": [{"name": "country"}, {"name": "city"}],
        "lines": [{"name": "in", "from_bus": "country", "to_bus": "city", "reactance": 0.1, "limit_mw": 100}],
        "units": [
            {"name": "coal", "bus": "country", "max_mw": 400, "marginal_cost": 20},
            {"name": "gas", "bus": "country", "max_mw": 400, "marginal_cost": 30},
            {"name": "local", "bus": "city", "max_mw": 60, "marginal_cost": 50, **(local or {})},
        ],
        "loads": [{"name": "homes", "bus": "city", "mw": CITY_MW.tolist()}],
        "agents": [
            {"name": "big", "kind": "genco", "assets": "coal", "strategy": {"name": "markup", "markup": 0.4}},
            {"name": "firm", "kind": "genco", "assets": "local*", "strategy": strategy},
        ],
        "scarcity": {"value_of_lost_load": 3000},
        "day_ahead": {"gap": 0, "lookahead_hours": 0},
        "policy": {"mitigation": mitigation},
    } | more


def audited(document):
    run = gridagora.run(document)
    assert gridagora.check(run).failures == {}
    assert not [warning for warning in run.summary["warnings"] if "plan" in warning]
    return run


def city_price(run, market="day_ahead"):
    return run.prices(market)["city"].to_numpy()


GREEDY = {"name": "markup", "markup": 9}


@pytest.fixture(scope="module")
def free(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("free"), **load_pocket(GREEDY))


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("capped"), **load_pocket(GREEDY, {}))


def test_a_seller_behind_a_congested_line_is_pivotal_though_its_residual_supply_index_is_high(free):
    rows = free.table("market_power")
    own = rows.query("agent == 'firm'")
    assert own["pivotal"].tolist() == NEEDED.tolist()
    assert own["residual_supply_index"].to_numpy() == pytest.approx(800 / CITY_MW)
    assert rows["pivotal"].sum() == free.summary["pivotal_hours"] == 12
    assert "mitigated_hours" not in free.summary
    assert not (free.folder / "tables" / "mitigation_tests").exists()


def flipped(column, where):
    def edit(rows):
        row = rows.query(where).index[0]
        rows.loc[row, column] = not rows.loc[row, column]
        return rows

    return edit


@pytest.mark.parametrize("where", ["pivotal", "agent == 'firm' and not pivotal", "agent == 'big'"])
def test_the_audit_catches_a_wrong_pivotal_flag(free, where):
    with changed(free, "market_power", flipped("pivotal", where)):
        assert "market power" in simulation.check(free.folder).failures


def test_days_stored_before_the_grid_counted_are_audited_without_it(tmp_path):
    run = simulate(tmp_path, **load_pocket("cost", real_time={"enabled": False}, days=2))
    summary = run.summary | {"pivotal_on_grid_from": "2030-01-08", "pivotal_hours": 12}
    (run.folder / "summary.json").write_text(json.dumps(summary))
    assert "market power" in simulation.check(run.folder).failures
    with changed(run, "market_power", lambda rows: rows.assign(pivotal=False)):
        assert simulation.check(run.folder).failures == {}


@pytest.mark.parametrize("market", MARKETS)
def test_prices_fall_to_cost_and_margin_in_pivotal_hours_only_and_scarcity_is_still_priced(
    free, capped, market
):
    assert city_price(free, market) == pytest.approx(np.select([SHORT, NEEDED], [3000, 500], 28))
    assert city_price(capped, market) == pytest.approx(np.select([SHORT, NEEDED], [3000, 55], 28))


def test_what_was_mitigated_is_in_the_table_the_summary_and_the_report(capped):
    rows = capped.table("mitigation").drop(columns="time").round(6).value_counts()
    assert rows.to_dict() == {
        (market, "firm", "local", "energy", 1, "", 60, 500, 55): 12 for market in MARKETS
    }
    totals = [capped.summary[key] for key in ("mitigated_hours", "mitigated_mwh", "restored_mwh")]
    assert totals == [12, 720, 0]
    assert mitigated_offers(capped).round(6).to_numpy().tolist() == [
        ["firm", market, 12, 12, 720, 445, 0] for market in MARKETS
    ]


@pytest.mark.parametrize(
    ("table", "column", "where"),
    [
        ("mitigation", "admitted", None),
        ("mitigation", "mw", "market == 'real_time'"),
        ("mitigation_tests", "mw", "resource == 'local'"),
        ("mitigation_tests", "mw", "resource == 'homes' and market == 'real_time'"),
        ("bid_steps", "price", "resource == 'local' and price < 100"),
    ],
)
def test_the_audit_catches_a_wrong_figure(capped, table, column, where):
    assert "mitigation" in caught(capped, table, column, where)


@pytest.mark.parametrize(
    ("table", "edit"),
    [
        ("mitigation_tests", flipped("failed", "failed and market == 'real_time'")),
        ("mitigation_tests", flipped("failed", "resource == 'gas'")),
        ("mitigation_tests", lambda rows: rows[1:]),
        ("mitigation", lambda rows: rows.assign(resource="coal", agent="big")),
        ("mitigation", lambda rows: rows.assign(submitted=40.0)),
        ("mitigation", lambda rows: rows[1:]),
    ],
)
def test_the_audit_catches_a_wrong_verdict_or_row(capped, table, edit):
    with changed(capped, table, edit):
        assert simulation.check(capped.folder).failures.keys() & {"mitigation", "summary"}


class Evasive:
    """Withholds all, and asks a great deal for everything else."""

    uses_forecast = False

    def __init__(self):
        self.warned = []

    def bids(self, notice, default):
        if notice.market == "day_ahead":
            self.warned = [limit.price_capped.tolist() for limit in notice.mitigation.values()]
        for limit in notice.mitigation.values():
            limit.must_offer[:] = False  # It has only a copy.
        return [self.evasive(bid, notice) for bid in default]

    def evasive(self, bid, notice):
        if isinstance(bid, UnitOffer):
            return replace(
                bid,
                most_mw=notice.constant(0.0),
                step_price=bid.step_price + 900,
                min_output_cost=bid.min_output_cost + 9000,
                start_cost=tuple(cost + 50_000 for cost in bid.start_cost),
                shut_down_cost=50_000.0,
                fast_start=False,
                reserves=(),
            )
        if isinstance(bid, CurveBid):
            dear = tuple(replace(offer, price=offer.price + 99, mw=offer.mw / 4) for offer in bid.reserves)
            return replace(bid, step_mw=bid.step_mw / 2, step_price=bid.step_price + 900, reserves=dear)
        return replace(bid, injection_mw=bid.injection_mw / 2)


def test_withholding_changes_neither_the_test_nor_the_price_and_the_firm_is_told_beforehand(capped):
    model = gridagora.MarketModel(load_pocket(Evasive, {}))
    model.step()
    assert model.strategies["firm"].warned == [NEEDED.tolist()]
    run = audited(load_pocket(Evasive, {}))
    assert run.table("mitigation_tests").equals(capped.table("mitigation_tests"))
    for market in MARKETS:
        assert city_price(run, market) == pytest.approx(city_price(capped, market))
    assert run.summary["restored_mwh"] == 720


def test_a_slow_unit_cannot_be_kept_out_by_the_hours_around_and_is_made_whole_only_to_the_margin():
    slow = {
        "min_mw": 20,
        "min_up_hours": 14,
        "ramp_up_mw_per_hour": 10,
        "start_up_mw": 20,
        "initial_on": False,
    }
    slow |= {"start_cost": 1000, "no_load_cost": 100}
    loads = [{"name": "homes", "bus": "city", "mw": CITY_MW.clip(max=150).tolist()}]
    run = audited(load_pocket(Evasive, {}, slow, loads=loads))
    assert run.summary["unserved_mwh"] == pytest.approx(0, abs=1e-6)
    firm = run.summary["agents"]["firm"]
    assert firm["profit"] == pytest.approx(-0.1 * firm["statement"]["production_cost"])


def test_the_reference_cost_has_carbon_and_is_less_support():
    wind = {"name": "local_wind", "bus": "city", "mw": 40, "marginal_cost": 45}
    rules = {"margin": 0.2, "margin_amount": 3}
    policy = {"mitigation": rules, "carbon_price": 40, "support": [{"price": 5}]}
    run = audited(load_pocket(GREEDY, local={"co2_t_per_mwh": 0.5}, renewables=[wind], policy=policy))
    assert city_price(run)[[8, 18]] == pytest.approx([1.2 * (45 - 5) + 3, 1.2 * (50 + 20) + 3])


def test_a_firm_that_is_pivotal_only_on_the_actuals_is_mitigated_in_real_time():
    loads = [{"name": "homes", "bus": "city", "mw": 80, "actual_mw": CITY_MW.clip(max=130).tolist()}]
    run = audited(load_pocket(GREEDY, {}, loads=loads))
    assert set(run.table("mitigation")["market"]) == {"real_time"}
    assert city_price(run, "real_time") == pytest.approx(np.where(NEEDED, 55, 28))


def test_with_two_pivotal_suppliers_the_firms_outside_are_mitigated_too_unless_exempt():
    run = audited(load_pocket(GREEDY, {"pivotal_suppliers": 2, "exempt": "firm"}))
    assert city_price(run) == pytest.approx(np.select([SHORT, NEEDED], [3000, 500], 22))


@pytest.mark.parametrize("strategy", ["price_maker", {"name": "price_maker", "offers": "quantities"}])
def test_a_price_maker_complies_by_itself_and_its_hours_still_count(strategy):
    run = audited(load_pocket(strategy, {}))
    for market in MARKETS:
        assert city_price(run, market)[NEEDED & ~SHORT].max() <= 55 + 1e-6
        assert city_price(run, market)[SHORT] == pytest.approx(3000)
    assert run.summary["mitigated_hours"] == 12
    assert mitigated_offers(run)["hours_failed"].tolist() == [12, 12]


def test_a_run_with_mitigation_resumes():
    scenario = gridagora.load_scenario(load_pocket("learning", {}, {"min_up_hours": 3}, days=2))
    whole, resumed = MarketModel(scenario), MarketModel(scenario)
    whole.step()
    resumed.restore(json.loads(json.dumps(whole.save())))
    whole.step()
    resumed.step()
    for table in ("mitigation", "mitigation_tests", "market_power", "prices"):
        assert len(whole.tables[table])
        assert whole.tables[table].equals(resumed.tables[table])


def test_a_strategic_store_is_said_to_be_beyond_mitigation():
    document = load_pocket(
        "cost", {}, storage=[{"name": "dam", "bus": "city", "discharge_mw": 9, "max_mwh": 50}]
    )
    assert not gridagora.load_scenario(document).notes
    document["agents"].append({"name": "dam", "kind": "storage", "strategy": "price_maker"})
    assert "nothing keeps 'dam' from raising prices" in gridagora.load_scenario(document).notes[0]


def test_an_exchange_genco_must_be_exempt_and_an_exempt_name_must_exist():
    with pytest.raises(InputError, match=r"policy.mitigation.*'exchange'.*list 'firm' under `exempt`"):
        gridagora.load_scenario(load_pocket("exchange", {}))
    with pytest.raises(InputError, match=r"no GenCo 'frim'.*'firm'"):
        gridagora.load_scenario(load_pocket("exchange", {"exempt": "frim"}))
    policy = {"mitigation": {"exempt": "firm"}, "mergers": [{"firm": "big", "takes_over": "firm"}]}
    assert gridagora.load_scenario(load_pocket("exchange", policy=policy)).policy.mitigation.exempt == ()


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 20)) // 5))
def test_a_random_market_with_mitigation_passes_the_audit(seed):
    rng = np.random.default_rng(seed + 6000)
    market = random_markets.random_market(seed)
    for kind in ("losses", "reservoir", "borders", "policy", "hours"):
        if rng.random() < 0.5:
            market = getattr(random_markets, f"with_random_{kind}")(market, seed)
    market["real_time"] |= {"enabled": bool(seed % 3), "minutes": max(market["real_time"]["minutes"], 15)}
    strategies = [Evasive, Evasive, GREEDY, {"name": "box", "outside_interval": "flat", "blocks": 2}]
    market["agents"][0] |= {"assets": ["unit0", "wind", "river"], "strategy": strategies[seed % 4]}
    rules = {"pivotal_suppliers": int(rng.integers(1, 4)), "margin": 0.02, "margin_amount": seed % 2}
    market["policy"] = market.get("policy", {}) | {"mitigation": rules}
    assert gridagora.check(gridagora.run(market)).failures == {}
