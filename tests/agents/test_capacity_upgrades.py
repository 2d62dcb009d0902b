"""A city takes 90 MW. Power costs 10 from the north, over a line of 40 MW, and 50 from its own plant.

Its area needs 100 MW of capacity. The plant asks 300 for that, and an upgrade of up to 80 MW asks 60.
"""

import json

import numpy as np
import pytest

import simulation
from scenarios.errors import InputError
from simulation.model import MarketModel
from simulation.results import table_path
from tests.commands import command
from tests.support import caught, changed, same_tables, simulate, write_scenario

TIE = {"name": "tie", "from_bus": "north", "to_bus": "city", "reactance": 0.1, "limit_mw": 40}
# The first forecast is of 40 MW, which needs no upgrade. The second comes a day later.
GROWTH = [{"date": "2030-01-07", "scale": 0.4}, {"date": "2030-01-08", "scale": 1}]


def market(days=3, upgrade=(), **rules):
    need = {"points": [[100, 400]]}
    return {
        "days": days,
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"lookahead_intervals": 0},
        "buses": [{"name": name, "region": name} for name in ("north", "city")],
        "lines": [TIE],
        "units": [
            {"name": "river", "bus": "north", "max_mw": 500, "marginal_cost": 10},
            {"name": "plant", "bus": "city", "max_mw": 100, "marginal_cost": 50},
        ],
        "loads": [{"name": "town", "bus": "city", "mw": 90}],
        "capacity": {
            "areas": [
                {"area": "all", **need},
                {"area": "city", "parent": "all", "regions": "city", "cetl_mw": 40, **need},
            ],
            "costs": [{"assets": "plant", "avoidable_cost": 300}],
            "upgrades": [
                {"name": "wires", "area": "city", "mw": 80, "price": 60, "lines": "tie", **dict(upgrade)}
            ],
            "period_days": 1,
            **rules,
        },
    }


def without_real_time(document):
    return document | {"real_time": {"enabled": False}}


def by_day(run, table, where, name):
    """The first value of each day."""
    rows = run.table(table).query(where)
    return rows.groupby(rows["day"] if "day" in rows else rows["time"].dt.date)[name].first().tolist()


def paid(run):
    rows = run.table("ledger").query("item == 'capacity_upgrade' and amount > 0")
    return rows.groupby("day")["amount"].sum().reindex(map(str, run.days), fill_value=0).tolist()


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("upgrade"), **market(revisions=GROWTH))


@pytest.mark.parametrize("name", ["day_ahead", "real_time"])
def test_an_upgrade_lifts_the_congestion_from_its_period_on(grown, name):
    assert by_day(grown, "flows", f"market == '{name}'", "mw") == pytest.approx([40, 90, 90])
    assert by_day(grown, "prices", f"market == '{name}' and bus == 'city'", "price") == [50, 10, 10]


def test_what_is_built_stays_is_paid_daily_and_is_not_sold_again(grown):
    assert by_day(grown, "capacity_offers", "name == 'wires'", "mw") == pytest.approx([80, 80, 20])
    assert by_day(grown, "capacity_offers", "name == 'wires'", "cleared_mw") == pytest.approx([0, 60, 0])
    assert by_day(grown, "capacity_prices", "area == 'city'", "shortfall_mw") == pytest.approx([0, 0, 0])
    assert paid(grown) == pytest.approx([0, 60 * 60, 60 * 60])
    assert grown.table("line_upgrades").to_dict("list") == {
        "day": ["2030-01-08", "2030-01-09"],
        "branch": ["tie", "tie"],
        "added_mw": [60, 60],
        "limit_mw": [100, 100],
    }
    assert not table_path(grown.folder, "line_upgrades", grown.days[0]).exists()


def test_an_upgrade_bought_ahead_waits_for_its_period_and_is_counted_by_later_auctions(tmp_path):
    document = without_real_time(market(lead_days=2))
    document["loads"][0]["mw"] = [30] * 24 + [90] * 48
    document["capacity"]["areas"][1].update(points=None, net_cone=200, reserve_margin=0)
    run = simulate(tmp_path, **document)
    offers = run.table("capacity_offers").query("name == 'wires'")
    # The curve falls from 150 at 102.9% of the peak to 0 at 108.8%, and so meets 60 at 106.44%.
    built_mw = 90 * 1.0644 - 40
    assert set(offers["day"]) == {"2030-01-07"}
    assert offers["cleared_mw"].tolist() == pytest.approx([0, built_mw, 0], abs=1e-6)
    assert by_day(run, "line_upgrades", "branch == 'tie'", "day") == ["2030-01-08", "2030-01-09"]
    assert paid(run) == pytest.approx([0, 60 * built_mw, 60 * built_mw])


def test_incremental_auctions_add_to_an_upgrade_and_never_take_it_back(tmp_path):
    scales = zip(("07", "08", "09"), (0.6, 1, 0.2), strict=True)
    revisions = [{"date": f"2030-01-{day}", "scale": scale} for day, scale in scales]
    run = simulate(tmp_path, **without_real_time(market(period_days=3, revisions=revisions)))
    assert by_day(run, "flows", "branch == 'tie'", "mw") == pytest.approx([60, 90, 90])
    assert paid(run) == pytest.approx([20 * 60, 60 * 60, 60 * 60])


def test_under_flat_rules_the_gap_to_the_transfer_objective_is_built_once(tmp_path):
    document = without_real_time(market(days=2, rules="flat"))
    document["capacity"]["areas"][1].update(parent=None, ceto_mw=65, cetl_mw=-40)
    run = simulate(tmp_path, **document)
    assert by_day(run, "capacity_offers", "name == 'wires'", "cleared_mw") == pytest.approx([25, 0])
    assert by_day(run, "flows", "branch == 'tie'", "mw") == pytest.approx([65, 65])


LINK = {"name": "link", "from_bus": "north", "to_bus": "city", "limit_mw": 10, "reverse_limit_mw": 0}
SECOND = TIE | {"name": "second", "reactance": 0.2, "limit_mw": 20, "emergency_limit_mw": 25}
DESIGNS = {
    "nodal": {"real_time": {"minutes": 15, "lookahead_intervals": 1}},
    "n-1": {"security": {"n_minus_1": True, "emergency_factor": 1.1}},
    "zonal": {"day_ahead": {"network": "zonal", "transfer_share": 0.8}},
    "copper plate": {"day_ahead": {"network": "copper_plate", "pricing": "pay_as_bid"}},
    "stochastic": {"day_ahead": {"clearing": "stochastic", "stochastic": {"scenarios": 2, "samples": 10}}},
}


@pytest.mark.parametrize("design", DESIGNS)
def test_every_design_and_forecast_sees_the_grid_as_if_it_had_been_rebuilt(design, tmp_path):
    """The other market has no capacity auction. Its policy swaps each branch for a larger one."""
    document = market(days=2, upgrade={"lines": ["tie", "second", "link"], "mw": 35}, revisions=GROWTH)
    document.update(lines=[TIE, SECOND], dc_links=[LINK], forecast={"method": "offers"})
    document["loads"][0]["mw"] = np.tile(np.linspace(40, 130, 24), 2).tolist()
    document["renewables"] = [{"name": "wind", "bus": "north", "mw": 20, "max_mw": 40, "error_sd": 0.2}]
    document["units"][1]["max_mw"] = 150
    for key, settings in DESIGNS[design].items():
        document[key] = document.get(key, {}) | settings
    upgraded = simulate(tmp_path / "upgraded", **document)
    document["lines"] += [
        TIE | {"name": "new tie", "limit_mw": 60},
        SECOND | {"name": "new second", "limit_mw": 30, "emergency_limit_mw": 35},
    ]
    document["dc_links"] += [LINK | {"name": "new link", "limit_mw": 15}]
    swaps = {"retire": ["tie", "second", "link"], "add": "new *"}
    changes = [{"action": action, "assets": names, "date": "2030-01-08"} for action, names in swaps.items()]
    rebuilt = simulate(tmp_path / "rebuilt", **document | {"capacity": None, "policy": {"changes": changes}})
    for table, name in (("prices", "price"), ("forecasts", "price"), ("operations", "production_cost")):
        assert upgraded.table(table)[name].tolist() == pytest.approx(rebuilt.table(table)[name].tolist())
    before, after = by_day(upgraded, "operations", "resource == 'plant'", "production_cost")
    assert after < 0.9 * before


def test_a_price_maker_sees_the_upgraded_line(tmp_path):
    document = without_real_time(market(days=2, revisions=GROWTH)) | {"forecast": {"method": "offers"}}
    model = MarketModel(simulation.load_scenario(write_scenario(tmp_path, **document)))
    steps_at = []
    town = next(agent for agent in model.participants if agent.name == "town")

    def watched(notice, bids):
        edges, prices = notice.price_response(model.inputs.loads[0], 0, 120)[0]
        steps_at.append(edges[np.argmax(prices > 30)])
        return bids

    town.revised = watched
    model.step()
    model.step()
    assert steps_at == pytest.approx([40, 100], abs=0.01)


def test_factors_say_how_far_each_branch_rises_and_a_closed_link_opens(tmp_path):
    upgrade = {"lines": ["tie", "link"], "line_factors": [0.25, 0.5]}
    link = LINK | {"from_bus": "city", "to_bus": "north", "limit_mw": 0}
    run = simulate(tmp_path, **without_real_time(market(days=1, upgrade=upgrade)), dc_links=[link])
    assert run.table("flows").groupby("branch")["mw"].mean().to_dict() == pytest.approx(
        {"tie": 55, "link": -30}
    )


def stopped_and_resumed(run, days, folder, monkeypatch):
    """The same scenario again, with a stop after so many days."""
    scenario, step = run.folder.parent / "scenario.yaml", MarketModel.step

    def stopping(model):
        if model.days_completed == days:
            raise KeyboardInterrupt
        step(model)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(MarketModel, "step", stopping)
        simulation.run(scenario, folder, report=False)
    return simulation.run(scenario, folder, resume=True, report=False)


@pytest.mark.parametrize("days", [1, 2])
def test_a_run_resumes_before_and_after_an_upgrade(grown, days, tmp_path, monkeypatch):
    assert same_tables(grown, stopped_and_resumed(grown, days, tmp_path, monkeypatch))
    one, other = (json.loads((f / "checkpoint.json").read_text())["model"] for f in (tmp_path, grown.folder))
    assert one == other


def test_the_report_lists_each_new_limit_once(grown):
    command("report", grown.folder)
    page = (grown.folder / "report.html").read_text(encoding="utf-8")
    listed = page.partition("Upgraded lines")[2].partition("</table>")[0]
    assert "2030-01-08" in listed and "2030-01-09" not in listed


def test_the_audit_holds_flows_to_what_was_bought(grown):
    assert "line limits" in caught(grown, "capacity_offers", "cleared_mw", "name == 'wires'", by=-20, day=1)
    assert "capacity auction" in caught(grown, "capacity_offers", "mw", "name == 'wires'", by=60, day=2)
    assert "line upgrades" in caught(grown, "line_upgrades", "limit_mw", day=1)
    with changed(grown, "line_upgrades", lambda rows: rows[:0], day=2):
        assert "line upgrades" in simulation.check(grown.folder).failures


def test_an_upgrade_that_names_no_line_is_sold_in_each_period_and_says_so(tmp_path):
    run = simulate(tmp_path, **without_real_time(market(upgrade={"lines": []}, revisions=GROWTH)))
    assert by_day(run, "capacity_offers", "name == 'wires'", "cleared_mw") == pytest.approx([0, 60, 60])
    assert by_day(run, "flows", "branch == 'tie'", "mw") == pytest.approx([40] * 3)
    told = run.table("warnings").query("message.str.contains('names no line')")
    assert told["day"].tolist() == ["2030-01-08", "2030-01-09"]


def test_angle_limits_that_undo_an_upgrade_are_told(tmp_path):
    line = TIE | {"min_angle_degrees": -3, "max_angle_degrees": 3}
    run = simulate(tmp_path, **without_real_time(market(days=1)) | {"lines": [line]})
    assert run.table("flows")["mw"].max() == pytest.approx(100 / 0.1 * np.radians(3))
    assert "angle limits of 'tie'" in run.summary["warnings"][0]


@pytest.mark.parametrize(
    ("upgrade", "told"),
    [
        ({"lines": "tye"}, "upgrades.*lines: there is no line or DC link 'tye'.*'tie'"),
        ({"lines": "free"}, "'free' has no limit_mw"),
        ({"lines": ["tie", "tie"]}, "given twice"),
        ({"line_factors": [1, 1]}, "one for each of the 1 lines, found 2"),
        ({"lines": ["tie", "link"]}, "'link' has a limit of 0"),
    ],
)
def test_an_upgrade_that_cannot_be_built_is_refused(upgrade, told, tmp_path):
    document = market(upgrade=upgrade) | {"dc_links": [LINK | {"limit_mw": 0}]}
    document["lines"].append(TIE | {"name": "free", "limit_mw": None})
    with pytest.raises(InputError, match=told):
        simulation.load_scenario(write_scenario(tmp_path, **document))


def test_one_line_and_its_factor_need_no_brackets_even_if_its_name_is_a_number(tmp_path):
    document = market(upgrade={"lines": 12, "line_factors": 0.5}) | {"lines": [TIE | {"name": 12}]}
    (upgrade,) = simulation.load_scenario(write_scenario(tmp_path, **document)).capacity.upgrades
    assert (upgrade.lines, upgrade.line_factors) == (("12",), (0.5,))


def test_upgrades_are_read_from_a_table(tmp_path):
    (tmp_path / "upgrades.csv").write_text(
        "name,area,mw,price,lines,line_factors\na,city,9,9,tie,0.5\n"
        'b,city,9,9,"[tie, second]","[1, 2]"\nc,city,9,9,,\n'
    )
    document = market(upgrades="upgrades.csv") | {"lines": [TIE, SECOND]}
    upgrades = simulation.load_scenario(write_scenario(tmp_path, **document)).capacity.upgrades
    assert [(one.lines, one.line_factors) for one in upgrades] == [
        (("tie",), (0.5,)),
        (("tie", "second"), (1, 2)),
        ((), ()),
    ]
