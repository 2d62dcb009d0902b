"""Offers from owners' models in the live market. The load is flat, and an auction is held each day."""

import pytest

import simulation
from tests.agents.test_capacity_upgrades import stopped_and_resumed
from tests.support import caught, changed, same_tables, simulate

OLD = {"name": "old", "bus": "a", "max_mw": 90, "marginal_cost": 60}
CAP = 500


def market(mw, *units, costs=(), days=2, actual_mw=None, **tables):
    town = {"name": "town", "bus": "a", "mw": mw, "actual_mw": actual_mw}
    areas = [{"area": "all", "points": [[200, 400]]}]
    return {
        "days": days,
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"lookahead_intervals": 0},
        "policy": {"price_cap": CAP},
        "units": [OLD, *units],
        "loads": [town],
        "capacity": {"period_days": 1, "areas": areas, "costs": list(costs)},
        **tables,
    }


def unit(name, mw, cost, bus="a"):
    return {"name": name, "bus": bus, "max_mw": mw, "marginal_cost": cost}


def candidate(names, investment_cost, **keys):
    return {"assets": names, "candidate": True, "investment_cost": investment_cost, **keys}


def figures(run, name, column, table="capacity_offer_parts"):
    rows = run.table(table)
    return rows.loc[rows["name"] == name, column].astype(float).round(4).tolist()


def test_a_candidate_counts_on_the_prices_that_it_would_leave_and_ends_the_shedding(tmp_path):
    """Its cost is above the highest capacity price. With it the price is 60, and no longer the cap."""
    run = simulate(tmp_path, **market(100, unit("new", 30, 35), costs=[candidate("new", 700)]))
    assert figures(run, "new", "margin") == [24 * 30 * 25] * 2
    assert figures(run, "new", "price", "capacity_offers") == [700 - 24 * 25, 0]
    assert run.summary["unserved_mwh"] == 0


def test_a_candidate_that_would_take_the_price_down_to_its_own_cost_expects_nothing(tmp_path):
    run = simulate(tmp_path, **market(100, unit("new", 110, 35), costs=[candidate("new", 700)], days=1))
    assert figures(run, "new", "price", "capacity_offers") == [700]


def test_of_two_like_candidates_the_second_counts_on_the_first(tmp_path):
    """One alone leaves the town short, and two do not."""
    units = unit("one", 8, 60), unit("two", 8, 60)
    run = simulate(tmp_path, **market(100, *units, costs=[candidate(["one", "two"], 700)], days=1))
    assert run.table("capacity_offers")["price"].tolist() == pytest.approx([0, 0, 700])
    assert run.table("fleet_changes")["resource"].tolist() == ["one"]


@pytest.mark.parametrize(("stated", "first"), [(0, 24 * 25), (70, 70)])
def test_a_stated_margin_holds_until_the_plant_has_run_and_zero_leaves_it_to_the_model(
    stated, first, tmp_path
):
    costs = [{"assets": "cheap", "expected_margin": stated}]
    run = simulate(tmp_path, **market(100, unit("cheap", 30, 35), costs=costs))
    assert figures(run, "cheap", "margin") == [30 * first, 30 * 24 * 25]
    assert figures(run, "cheap", "margin_is_stated") == [bool(stated), False]


@pytest.fixture(scope="module")
def surprised(tmp_path_factory):
    """In two hours of each day the town takes 20 MW more than there is, which no forecast shows."""
    units = unit("small", 5, 200), unit("large", 50, 200)
    document = market(80, *units, costs=[candidate(["small", "large"], 900)], days=3)
    document["loads"][0]["actual_mw"] = ([80] * 10 + [110] * 2 + [80] * 12) * 3
    return simulate(tmp_path_factory.mktemp("offers"), **document)


def test_scarcity_that_no_forecast_shows_is_expected_only_once_it_has_been_seen(surprised):
    """The old unit sells a day ahead, and so gains nothing. The large candidate would end the scarcity."""
    assert figures(surprised, "old", "margin")[:2] == [0, 0]
    assert figures(surprised, "small", "margin")[:2] == [0, 2 * 5 * (CAP - 200)]
    assert figures(surprised, "large", "margin") == [0, 0, 0]
    entered = surprised.table("fleet_changes")
    assert list(zip(entered["day"], entered["resource"], strict=True)) == [("2030-01-08", "small")]


def test_what_the_run_has_shown_crosses_a_stop(surprised, tmp_path, monkeypatch):
    assert same_tables(surprised, stopped_and_resumed(surprised, 1, tmp_path, monkeypatch))


def test_sellers_learn_the_price_behind_a_full_line_and_a_large_entrant_knows_that_it_would_end_it(tmp_path):
    units = unit("far", 300, 10, "b"), unit("own", 5, 20), unit("small", 10, 20), unit("large", 60, 20)
    document = market(100, *units, costs=[candidate(["small", "large"], 5000)])
    document["buses"] = [{"name": "a"}, {"name": "b"}]
    document["lines"] = [{"name": "tie", "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 55}]
    run = simulate(tmp_path, **document)
    for name, mw in (("own", 5), ("small", 10), ("large", 0), ("far", 0)):
        assert figures(run, name, "margin") == [0, 24 * mw * 40]


def test_sellers_learn_a_rivals_mark_up(tmp_path):
    firm = {"name": "firm", "kind": "genco", "assets": "old", "strategy": {"name": "markup", "markup": 0.5}}
    run = simulate(tmp_path, **market(80, unit("own", 10, 20), agents=[firm]))
    assert figures(run, "own", "margin") == [24 * 10 * 40, 24 * 10 * 70]


def test_a_margin_above_the_cost_does_not_pay_for_the_penalties_of_a_plant_that_stays_anyway(tmp_path):
    wind = {"name": "wind", "bus": "a", "mw": [2] * 12 + [6] * 12}
    run = simulate(tmp_path, **market(100, days=1, renewables=[wind]))
    assert figures(run, "wind", "price", "capacity_offers") == [12 * 2 * 3000 / 4]
    assert figures(run, "wind", "cleared_mw", "capacity_offers") == [0]


def test_a_plant_that_gives_in_the_peak_but_not_in_the_shortage_has_no_credit(tmp_path):
    sun = {"name": "sun", "bus": "a", "mw": [0] * 8 + [5] * 10 + [0] * 6}
    run = simulate(tmp_path, **market([50] * 15 + [90, 90, 90, 95] + [50] * 5, days=1, renewables=[sun]))
    assert figures(run, "sun", "credit_mw") == [0]
    assert any("'sun' has no credit" in text for text in run.summary["warnings"])


def test_a_site_asks_for_and_pays_its_costs_on_its_credit_even_if_it_sells_nothing(tmp_path):
    plant = {"name": "plant", "bus": "a", "import_mw": 10, "export_mw": 10}
    plant["generators"] = [{"name": "engine", "max_mw": 4, "marginal_cost": 50}]
    plants = [plant, plant | {"name": "twin", "fixed_cost_per_year": 365 * 4 * 700}]
    costs = [{"assets": "plant", "avoidable_cost": 700}]
    run = simulate(tmp_path, **market(80, days=1, virtual_plants=plants, costs=costs))
    for name in ("plant", "twin"):
        assert figures(run, name, "price", "capacity_offers") == [700 - 24 * 10]
        assert run.statements().loc[name, "fixed_cost"] == pytest.approx(-4 * 700)


@pytest.mark.parametrize(
    ("table", "column", "by"),
    [
        ("capacity_offers", "price", 1),
        ("capacity_offer_parts", "credit_mw", 1),
        ("capacity_offer_parts", "cost", 1),
        ("capacity_offer_parts", "margin", 1e7),
        ("capacity_offer_parts", "penalty", 1),
        ("capacity_offer_parts", "duty_cost", 1),
        ("capacity_offer_parts", "shortage_hours", -1),
    ],
)
def test_the_audit_catches_a_changed_part_of_an_offer(surprised, table, column, by):
    assert "capacity offers" in caught(surprised, table, column, "name == 'old'", by)


def test_the_audit_catches_parts_that_are_left_out(surprised):
    with changed(surprised, "capacity_offer_parts", lambda rows: rows[:0]):
        assert "capacity auction" in simulation.check(surprised.folder).failures
