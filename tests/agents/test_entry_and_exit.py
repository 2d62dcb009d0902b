"""Entry and exit within a run. All plants burn at 50, so none has an energy margin.

The curve falls from 300 at 100 MW to 0 at 130 MW, and the old plant offers 100 MW at 40.
"""

import pytest

import simulation
from scenarios.errors import InputError
from simulation.explanation import explain_days
from simulation.studies.unbilled import added_to_stores_mwh
from tests.support import caught, changed, column, simulate

DAYS = [f"2030-01-{day:02}" for day in range(7, 13)]


def market(mw=20, days=2, new=(), entry=(), old=(), **rules):
    unit = {"bus": "a", "marginal_cost": 50}
    return {
        "days": days,
        "real_time": {"enabled": False},
        "day_ahead": {"lookahead_hours": 0},
        "units": [
            {"name": "old", "max_mw": 100, **unit, **dict(old)},
            {"name": "new", "max_mw": mw, **unit, **dict(new)},
        ],
        "loads": [{"name": "town", "bus": "a", "mw": 10}],
        "capacity": {
            "period_days": 1,
            "areas": [{"area": "all", "points": [[100, 300], [130, 0]]}],
            "costs": [
                {"assets": "old", "avoidable_cost": 40},
                {"assets": "new", "candidate": True, "avoidable_cost": 20, "investment_cost": 130}
                | dict(entry),
            ],
            **rules,
        },
    }


def prices(run):
    return run.table("capacity_prices")["price"].tolist()


def changes(run):
    rows = run.table("fleet_changes").round(6)
    return [(DAYS.index(day), *rest) for day, *rest in rows.itertuples(index=False)]


def warned(run, text):
    return any(text in warning for warning in run.summary["warnings"])


@pytest.fixture(scope="module")
def lumpy(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("lumpy"), **market(days=3, period_days=2, retire_uncleared=True))


def test_a_lump_is_made_whole_for_its_period_and_then_asks_only_its_fixed_cost(lumpy):
    assert prices(lumpy) == pytest.approx([100, 100])
    assert lumpy.table("capacity_offers").query("name == 'new'")["price"].tolist() == pytest.approx([150, 20])
    new, town = (lumpy.summary["agents"][name] for name in ("new", "town"))
    assert new["statement"]["capacity_make_whole"] == pytest.approx(2 * 20 * 50)
    assert new["profit"] == pytest.approx(-20 * 50)
    assert town["statement"]["capacity_charge"] == pytest.approx(-3 * 120 * 100 - 2000)
    assert lumpy.summary["make_whole_payment"] == 0
    assert changes(lumpy) == [(0, "new", "entry", 20, 20)]


@pytest.fixture(scope="module")
def divisible(tmp_path_factory):
    document = market(900, 3, entry={"divisible": True}, revisions=[{"date": DAYS[2], "scale": 1.2}])
    return simulate(tmp_path_factory.mktemp("divisible"), **document)


def test_a_divisible_plant_is_built_to_the_size_that_clears_and_breaks_even(divisible):
    assert prices(divisible) == pytest.approx([150] * 3)
    assert changes(divisible) == [(0, "new", "entry", 15, 15), (2, "new", "extension", 23, 38)]
    assert divisible.summary["agents"]["new"]["profit"] == pytest.approx(0, abs=1e-6)
    assert divisible.summary["investment_cost"] == pytest.approx(130 * (15 + 15 + 38))
    offered = divisible.table("market_power").query("agent == 'new'")["offered_mw"]
    assert offered.tolist() == pytest.approx([15] * 48 + [38] * 24)


def test_a_large_divisible_plant_offers_the_size_that_pays_and_is_explained_at_that_size(tmp_path):
    """Whole, it would set the price to its own cost. At 30 MW it earns 960 a day for each of them."""
    document = market(900, 1, {"marginal_cost": 10}, {"divisible": True, "investment_cost": 1100})
    document["loads"][0]["mw"] = 90
    document["units"].append({"name": "unbuilt", "bus": "a", "max_mw": 900})
    document["capacity"]["costs"].append({"assets": "unbuilt", "candidate": True, "investment_cost": 9000})
    run = simulate(tmp_path, **document)
    assert prices(run) == pytest.approx([1120 - 960])
    assert changes(run) == [(0, "new", "entry", 14, 14)]
    assert run.summary["agents"]["new"]["profit"] == pytest.approx(0, abs=1e-6)
    assert "Cheaper power" not in " ".join(next(explain_days(run)).sentences)
    assert "capacity offers" in caught(run, "capacity_stakes", "share", "name == 'new'", by=0.1)


def test_what_a_store_holds_as_it_is_built_is_not_counted_as_bought(tmp_path):
    document = market(days=1)
    document["storage"] = [{"name": "store", "bus": "a", "discharge_mw": 500, "max_mwh": 2000}]
    entry = {"assets": "store", "candidate": True, "divisible": True, "investment_cost": 100}
    document["capacity"]["costs"].append(entry)
    run = simulate(tmp_path, **document)
    assert changes(run) == [(0, "store", "entry", 20, 20)]
    assert added_to_stores_mwh(run, run.days[0]) == pytest.approx(0, abs=1e-6)


def test_an_ordered_plant_is_built_although_the_forecast_falls(tmp_path):
    falling = [{"date": DAYS[1], "scale": 0.5}]
    document = market(days=4, entry={"build_days": 2}, period_days=2, lead_days=2, revisions=falling)
    run = simulate(tmp_path, **document)
    assert changes(run) == [(2, "new", "entry", 20, 20)]
    assert run.table("capacity_offers").query("name == 'new'")["delivery"].tolist() == [DAYS[2]] * 2
    assert run.summary["agents"]["new"]["profit"] == pytest.approx(0, abs=1e-6)
    assert not column(run, "new", "available", "day_ahead", "unit_offers")[:48].any()


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"entry": {"build_days": 2}, "lead_days": 1}, "'new' can never be built"),
        ({"new": {"life_years": 1 / 365}, "period_days": 2}, "shorter than a delivery period"),
    ],
)
def test_a_candidate_that_can_serve_no_period_is_named(tmp_path, keys, warning):
    run = simulate(tmp_path, **market(**keys))
    assert warned(run, warning)
    assert "new" not in run.table("capacity_offers")["name"].tolist()


def test_a_candidate_lives_from_its_entry_and_sells_no_period_that_outlasts_it(tmp_path):
    document = market(
        days=6, new={"life_years": 3 / 365}, entry={"build_days": 1}, period_days=2, lead_days=1
    )
    run = simulate(tmp_path, **document)
    assert prices(run) == pytest.approx([300, 100, 300])
    assert changes(run) == [(2, "new", "entry", 20, 20), (5, "new", "end_of_life", -20, 0)]
    assert run.summary["investment_cost"] == pytest.approx(3 * 20 * 130)


@pytest.mark.parametrize("by_policy", [False, True])
def test_an_old_plant_sells_nothing_for_a_period_in_which_it_ends(tmp_path, by_policy):
    document = market(days=2, period_days=2, old={} if by_policy else {"life_years": 1 / 365})
    if by_policy:
        document["policy"] = {"changes": [{"action": "retire", "assets": "old", "date": DAYS[1]}]}
    assert simulate(tmp_path, **document).table("capacity_offers")["name"].tolist() == ["new"]


def with_a_second_old_plant(fixed_cost, **unit):
    document = market(retire_uncleared=True)
    document["units"][1] |= {"name": "second", "max_mw": 40, **unit}
    document["capacity"]["costs"][1] = {
        "assets": "second",
        "avoidable_cost": fixed_cost,
        "investment_cost": 7,
    }
    return document


def test_a_plant_does_not_stay_open_for_a_sliver_and_still_owes_its_investment(tmp_path):
    run = simulate(tmp_path, **with_a_second_old_plant(290))
    assert changes(run) == [(0, "second", "retirement", -40, 0)]
    assert run.summary["agents"]["second"]["statement"] == pytest.approx({"investment_cost": -2 * 40 * 7})


def test_a_plant_that_is_kept_covers_its_fixed_cost(tmp_path):
    run = simulate(tmp_path, **with_a_second_old_plant(60))
    assert not changes(run)
    assert prices(run) == pytest.approx([0, 0])
    assert run.summary["agents"]["second"]["profit"] == pytest.approx(-2 * 40 * 7)


def test_plants_are_kept_where_their_exit_would_leave_the_area_short(tmp_path):
    """One of three gives 90 MW. A second would cost 9,000 and be worth 7,500."""
    document = market(days=1, retire_uncleared=True)
    document["units"] = [{"name": name, "bus": "a", "max_mw": 90, "marginal_cost": 50} for name in "xyz"]
    document["capacity"]["costs"] = [{"avoidable_cost": 100}]
    run = simulate(tmp_path, **document)
    assert changes(run) == [(0, "z", "retirement", -90, 0)]
    assert run.summary["agents"]["y"]["statement"]["capacity_make_whole"] == pytest.approx(9000)
    assert warned(run, "'y' would close, and is paid to stay")
    for table, edit, finding in (
        ("capacity_stakes", lambda rows: rows.assign(stake="must_run"), "'z': it is kept without need"),
        ("capacity_offers", lambda rows: rows.assign(cleared_mw=[90, 0, 0], paid_price=300), "is let go"),
    ):
        with changed(run, table, edit):
            assert finding in str(simulation.check(run.folder).failures)


def shedding(days, load_mw, giant_mw, costs):
    return {
        "days": days,
        "units": [
            {"name": "old", "bus": "a", "max_mw": 214, "marginal_cost": 50},
            {"name": "giant", "bus": "a", "max_mw": giant_mw, "marginal_cost": 10},
        ],
        "loads": [{"name": "town", "bus": "a", "mw": load_mw}],
        "capacity": {
            "period_days": 1,
            "retire_uncleared": True,
            "areas": [{"area": "all", "net_cone": 300, "reserve_margin": 0.05}],
            "costs": [
                {"assets": "old", "avoidable_cost": 50},
                {"assets": "giant", "candidate": True} | costs,
            ],
        },
    }


def test_a_sliver_of_a_cheap_giant_neither_builds_it_nor_closes_the_old_plant(tmp_path):
    """The curve falls from 450 at 209.6 MW to 225 at 215.8 MW."""
    run = simulate(tmp_path, **shedding(2, 200, 2000, {"avoidable_cost": 20, "investment_cost": 230}))
    assert prices(run) == pytest.approx([450 - 225 * 4.4 / 6.2] * 2)
    assert not changes(run)
    assert run.summary["agents"]["giant"]["profit"] == 0
    assert run.summary["fixed_cost"] == pytest.approx(2 * 214 * 50)


def test_a_candidate_that_energy_prices_would_pay_for_enters_and_ends_the_shedding(tmp_path):
    run = simulate(tmp_path, **shedding(2, 240, 100, {"investment_cost": 460}))
    assert changes(run) == [(0, "giant", "entry", 100, 100)]
    assert run.summary["unserved_mwh"] == 0
    giant = run.summary["agents"]["giant"]
    assert giant["profit"] - giant["statement"].get("capacity_payment", 0) == pytest.approx(
        200 * (24 * 40 - 460)
    )


def test_an_upgrade_is_paid_and_costs_its_offer_for_its_life(tmp_path):
    document = market(days=3)
    document["buses"] = [{"name": "a"}, {"name": "b", "region": "south"}]
    document["lines"] = [{"name": "tie", "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 5}]
    south = {"area": "south", "parent": "all", "regions": "south", "points": [[30, 250]]}
    document["capacity"]["areas"].append(south)
    wires = {"name": "wires", "area": "south", "mw": 10, "price": 60, "lines": "tie", "life_years": 2 / 365}
    document["capacity"]["upgrades"] = [wires]
    run = simulate(tmp_path, **document)
    grid_owner = (
        run.table("ledger").query("account == 'outside:transmission'").groupby("item")["amount"].sum()
    )
    assert grid_owner.to_dict() == pytest.approx({"capacity_upgrade": 2 * 1500, "investment_cost": -2 * 600})
    assert run.table("line_upgrades")["day"].tolist() == DAYS[:2]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"assets": "town"}, "'town' is none"),
        ({"assets": "wind"}, "needs an entry under `credits`"),
        ({"candidate": False, "divisible": True}, "divisible needs candidate"),
    ],
)
def test_what_cannot_be_built_is_refused(tmp_path, entry, cause):
    wind = {"name": "wind", "bus": "a", "max_mw": 5, "mw": 1}
    document = market(entry=entry)
    document["capacity"]["credits"] = []
    with pytest.raises(InputError, match=cause):
        simulate(tmp_path, **document, renewables=[wind])


@pytest.mark.parametrize(
    ("table", "name", "where", "check"),
    [
        ("capacity_stakes", "make_whole", "name == 'new'", "lumpy offers"),
        ("capacity_stakes", "share", "name == 'new'", "lumpy offers"),
        ("capacity_offers", "cleared_mw", "name == 'new'", "lumpy offers"),
        ("ledger", "amount", "item == 'capacity_make_whole'", "payments"),
        ("fleet_changes", "installed_mw", None, "fleet changes"),
    ],
)
def test_the_audit_catches_a_changed_figure(lumpy, table, name, where, check):
    assert check in caught(lumpy, table, name, where, by=-1)


@pytest.mark.parametrize(
    ("table", "edit", "finding"),
    [
        ("capacity_stakes", lambda rows: rows.assign(lumpy=False), "stakes are missing"),
        ("capacity_stakes", lambda rows: rows.assign(auction="incremental"), "was not held"),
        ("fleet_changes", lambda rows: rows[:0], "rows are missing"),
        ("capacity_offers", lambda rows: rows.assign(price=rows["price"] + [60, 0]), "is 200.0000"),
        ("ledger", lambda rows: rows[rows["item"] != "fixed_cost"], "fixed_cost of 'old'"),
    ],
)
def test_the_audit_catches_a_changed_table(lumpy, table, edit, finding):
    with changed(lumpy, table, edit, 0):
        assert finding in str(simulation.check(lumpy.folder).failures)


def test_the_audit_holds_a_divisible_plant_to_its_size(divisible):
    assert "unit limits" in caught(divisible, "dispatch", "output_mw", "resource == 'new'", by=16)
