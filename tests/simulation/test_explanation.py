"""Explanations of prices against cases solved on paper. All markets are synthetic."""

from dataclasses import replace

import pytest

import gridagora
from simulation.explanation import explain_days

NOON = "2030-01-07 12:00"
TRIANGLE = {
    "buses": [{"name": name} for name in "abc"],
    "lines": [
        {"name": name, "from_bus": name[0], "to_bus": name[1], "reactance": 0.1}
        for name in ("ab", "bc", "ac")
    ],
}


def unit(name, price, mw=200, bus="a", **more):
    return {"name": name, "bus": bus, "max_mw": mw, "marginal_cost": price, **more}


def town(mw, bus="a", name="town", at=None, **more):
    """A level load, but for the hours in `at`."""
    return {"name": name, "bus": bus, "mw": [(at or {}).get(hour, mw) for hour in range(24)], **more}


def market(units, loads, **document):
    document = {"start": "2030-01-07", "buses": [{"name": "a"}], "real_time": {"enabled": False}, **document}
    document["day_ahead"] = {"gap": 0, "lookahead_hours": 0, **document.get("day_ahead", {})}
    return gridagora.run(gridagora.load_scenario(document | {"units": units, "loads": loads}))


def two_buses(zones=("west", "east"), **line):
    return {
        "buses": [{"name": name, "zone": zone} for name, zone in zip("ab", zones, strict=True)],
        "lines": [{"name": "ab", "from_bus": "a", "to_bus": "b", "reactance": 0.1, **line}],
    }


def across(**document):
    """Power at 10 in `a`, and 150 MW of load beside power at 50 in `b`."""
    return market([unit("cheap", 10), unit("dear", 50, bus="b")], [town(150, "b")], **document)


def parts(found):
    assert sum(part.amount for part in found.parts) == pytest.approx(found.price)
    return {part.kind: round(part.amount, 6) for part in found.parts}


def weights(found):
    return {(term.kind, term.resource, term.time.hour): round(term.weight, 6) for term in found.terms}


def reasons(found):
    return {unused.resource: (unused.reason, round(unused.mw, 6)) for unused in found.cheaper}


def test_congestion_puts_a_price_above_every_offer():
    """Line ac carries 2/3 of a's power and 1/3 of b's. So one more MW at c takes 2 from b and -1 from a."""
    lines = [line | {"limit_mw": 80} if line["name"] == "ac" else line for line in TRIANGLE["lines"]]
    run = market(
        [unit("cheap", 10), unit("dear", 30, bus="b")], [town(150, "c")], **TRIANGLE | {"lines": lines}
    )
    found = gridagora.explain(run, NOON, "c")
    assert (found.price, found.set_by, found.binding_lines) == (pytest.approx(50), ["dear", "cheap"], ["ac"])
    assert weights(found) == {("offer", "dear", 12): 2, ("offer", "cheap", 12): -1}
    assert parts(found) == {"offer": 30, "line": 20}
    (limit,) = found.limits
    assert (limit.from_bus, limit.to_bus) == ("a", "c")
    assert (limit.mw, limit.shadow_price, limit.adds) == pytest.approx((80, 60, 40))
    assert reasons(found) == {"cheap": ("behind_limit", 110), "dear": ("behind_limit", 140)}
    assert "No single offer set it" in str(found) and "2 MWh more from dear at 30.00" in str(found)
    assert gridagora.explain(run, NOON, "a").set_by == ["cheap"]


def test_the_mean_price_blends_the_buses_by_consumption():
    run = market(
        [unit("cheap", 10), unit("dear", 50, bus="b")],
        [town(150, "b"), town(50, name="mill")],
        **two_buses(limit_mw=100),
    )
    found = gridagora.explain(run, NOON)
    assert (found.bus, found.price) == (None, pytest.approx(40))
    assert weights(found) == {("offer", "dear", 12): 0.75, ("offer", "cheap", 12): 0.25}
    assert (
        "weighted by consumption" in found.sentences[0] and "10.00 at a to 50.00 at b" in found.sentences[0]
    )


def test_a_ramp_lowers_the_price_before_a_peak():
    """One more MW at 11:00 lets the slow unit give one more at noon, which saves 80 - 20."""
    units = [unit("slow", 20, ramp_up_mw_per_hour=30), unit("peaker", 80)]
    run = market(units, [town(100, at={12: 150})])
    before, peak = gridagora.explain(run, "2030-01-07 11:00"), gridagora.explain(run, NOON)
    assert weights(before) == {
        ("offer", "slow", 11): 1,
        ("offer", "slow", 12): 1,
        ("offer", "peaker", 12): -1,
    }
    assert parts(before) == {"offer": 20, "ramp": -60}
    assert "opportunity cost across hours, through a ramp" in str(before)
    assert (peak.set_by, reasons(peak)) == (["peaker"], {"slow": ("ramp", 70)})


def test_a_ramp_raises_the_price_of_the_last_hour_above_every_offer_that_runs():
    """One more MW at 23:00 needs one more at 22:00, where it displaces wind that asks nothing."""
    slow = unit("slow", 20, min_mw=10, ramp_up_mw_per_hour=30, ramp_down_mw_per_hour=40, must_run=True)
    wind = {"name": "wind", "bus": "a", "mw": [100] * 23 + [0]}
    found = gridagora.explain(market([slow], [town(50)], renewables=[wind]), "2030-01-07 23:00")
    assert (found.set_by, parts(found)) == (["slow", "wind"], {"offer": 20, "ramp": 20})


def test_a_shortage_of_reserve_adds_its_price():
    run = market(
        [unit("coal", 20, 100)], [town(90)], reserves=[{"name": "spin", "mw": 25, "shortfall_price": 300}]
    )
    found = gridagora.explain(run, NOON)
    assert (found.set_by, parts(found)) == (["coal"], {"offer": 20, "reserve": 300})
    assert weights(found)["shortfall", None, 12] == 1
    assert "The reserve spin was 15 MW short." in found.sentences


def test_reserve_that_must_move_to_a_dearer_provider_adds_the_difference():
    units = [unit("coal", 20, 100, reserve_price=1), unit("gas", 60, reserve_price=8)]
    run = market(units, [town(90, at={18: 130})], reserves=[{"name": "spin", "mw": 25}])
    found = gridagora.explain(run, NOON)
    assert weights(found) == {
        ("offer", "coal", 12): 1,
        ("reserve", "gas", 12): 1,
        ("reserve", "coal", 12): -1,
    }
    assert (found.set_by, parts(found)) == (["coal", "gas"], {"offer": 20, "reserve": 7})
    assert reasons(found) == {"coal": ("reserve", 10)}
    assert parts(gridagora.explain(run, "2030-01-07 18:00")) == {"offer": 60}


def with_battery(load, **document):
    battery = {"name": "battery", "bus": "a", "discharge_mw": 30, "max_mwh": 40, "initial_mwh": 0}
    battery |= {"charge_efficiency": 0.8, "marginal_cost": 2}
    return market([unit("coal", 20, 100), unit("peaker", 90)], [load], storage=[battery], **document)


def test_a_store_carries_the_offer_of_another_hour():
    """Coal is full in every hour before the peak but one, so 1 MWh at noon takes 1 / 0.8 of it then."""
    found = gridagora.explain(with_battery(town(100, at={3: 50, 12: 110})), NOON)
    assert weights(found) == {
        ("discharge", "battery", 12): 1,
        ("charge", "battery", 3): -1.25,
        ("offer", "coal", 3): 1.25,
    }
    assert (found.set_by, parts(found), found.complete) == (
        ["battery", "coal"],
        {"discharge": 2, "store": 25},
        True,
    )
    assert "opportunity cost across hours, through a store" in str(found)


def test_an_empty_store_is_named():
    found = gridagora.explain(with_battery(town(100, at={3: 95, 12: 150})), NOON)
    assert (found.set_by, reasons(found)) == (["peaker"], {"battery": ("empty", 26)})


def test_a_value_from_the_look_ahead_is_marked_as_inferred():
    """The battery's last MWh goes to the peak after midnight, where the peaker asks 90."""
    load = {"name": "town", "bus": "a", "mw": [100] * 12 + [90] + [100] * 13 + [150] + [100] * 21}
    found = gridagora.explain(with_battery(load, day_ahead={"lookahead_hours": 4}), NOON)
    assert (found.price, found.set_by) == (pytest.approx(0.8 * 88), ["battery"])
    assert (found.complete, found.unexplained) == (False, pytest.approx(0.8 * 88))
    assert "cannot be checked" in str(found)


def test_a_bid_to_buy_sets_the_price():
    mill = town(40, name="mill", responsive=[{"share": 0.5, "price": 70}])
    found = gridagora.explain(market([unit("coal", 20, 130), unit("peaker", 120)], [town(100), mill]), NOON)
    assert (found.price, found.set_by, found.cause) == (pytest.approx(70), ["mill"], "bid of mill")


def test_tied_offers_are_all_named():
    found = gridagora.explain(
        market([unit("one", 20), unit("other", 20), unit("dear", 30)], [town(100)]), NOON
    )
    assert found.set_by == ["one", "other"] and "No single offer set it" in str(found)
    assert all(term.tied for term in found.terms)


def test_demand_that_ends_exactly_with_an_offer_names_the_end_that_the_price_has():
    found = gridagora.explain(market([unit("coal", 20, 100), unit("gas", 30)], [town(100)]), NOON)
    assert found.set_by == [{20: "coal", 30: "gas"}[round(found.price, 6)]]
    assert "stood at the margin" in str(found)


def test_each_reason_for_not_running_is_told_apart():
    off = {"min_mw": 10, "initial_on": False, "initial_hours": 50}
    units = [
        unit("coal", 20, 100),
        unit("peaker", 80),
        unit("costly_start", 30, 20, start_cost=5000, **off),
        unit("costly_idle", 30, 20, no_load_cost=2000, **off),
        unit("resting", 30, 20, min_down_hours=20, **off | {"initial_hours": 1}),
        unit("lumpy", 70, 200, **off | {"min_mw": 190}),
        unit("broken", 30, 20),
        unit("derated", 10, 20, available_mw=5),
    ]
    outage = {"action": "outage", "assets": "broken", "date": "2030-01-07"}
    found = gridagora.explain(market(units, [town(90, at={12: 150})], policy={"changes": [outage]}), NOON)
    assert reasons(found) == {
        "costly_start": ("start_cost", 20),
        "costly_idle": ("minimum_output", 20),
        "resting": ("minimum_down_time", 20),
        "lumpy": ("not_committed", 200),
        "broken": ("outage", 20),
        "derated": ("outage", 15),
    }


def test_capacity_that_is_not_offered_is_withheld():
    class Withholder:
        def bids(self, notice, default):
            return [replace(bid, most_mw=notice.constant(60.0)) for bid in default]

    agents = [{"name": "firm", "kind": "genco", "assets": ["coal"], "strategy": Withholder}]
    found = gridagora.explain(
        market([unit("coal", 20, 100), unit("peaker", 80)], [town(90)], agents=agents), NOON
    )
    assert (found.set_by, reasons(found)) == (["peaker"], {"coal": ("withheld", 40)})


def test_shedding_spilling_caps_and_floors():
    wind = {"name": "wind", "bus": "a", "mw": 50, "must_take": True}
    document = {"renewables": [wind], "policy": {"price_cap": 3000, "price_floor": -100}}
    run = market([unit("coal", 20, 100)], [town(90, at={3: 30, 12: 170})], **document)
    short, long = gridagora.explain(run, NOON), gridagora.explain(run, "2030-01-07 03:00")
    assert (short.set_by, short.cause, parts(short)) == ([], "price cap", {"shed": 10_000, "cap": -7000})
    assert (long.set_by, long.cause, parts(long)) == ([], "price floor", {"spill": -500, "floor": 400})
    assert (
        "20 MW of load was shed (town)." in short.sentences and "20 MW was spilled (wind)." in long.sentences
    )


def test_an_offer_at_the_offer_cap_says_so():
    found = gridagora.explain(market([unit("peaker", 400)], [town(90)], policy={"offer_cap": 150}), NOON)
    assert parts(found) == {"offer": 150} and "The offer of peaker stood at the offer cap." in found.sentences


def test_a_mitigated_offer_says_what_was_asked():
    agents = [
        {"name": "firm", "kind": "genco", "assets": ["coal"], "strategy": {"name": "markup", "markup": 4}}
    ]
    found = gridagora.explain(
        market([unit("coal", 20)], [town(90)], agents=agents, policy={"mitigation": {}}), NOON
    )
    assert found.price < 100 and "Mitigation had lowered the offer of coal from 100.00." in found.sentences


@pytest.mark.parametrize(
    ("document", "kind", "mw"),
    [
        (two_buses(limit_mw=100), "line", 100),
        (two_buses(max_angle_degrees=1.8), "angle", 10 * 3.14159265),
        (two_buses(limit_mw=100) | {"day_ahead": {"network": "zonal", "transfer_share": 0.5}}, "border", 50),
        (
            two_buses()
            | {"lines": [], "dc_links": [{"name": "ab", "from_bus": "b", "to_bus": "a", "limit_mw": 70}]},
            "link",
            70,
        ),
    ],
)
def test_each_kind_of_limit_is_named(document, kind, mw):
    found = gridagora.explain(across(**document), NOON, "b")
    (limit,) = found.limits
    assert (found.set_by, found.binding_lines) == (["dear"], ["ab"])
    assert (limit.kind, limit.from_bus, limit.mw, limit.shadow_price) == (
        kind,
        "a",
        pytest.approx(mw),
        pytest.approx(40),
    )


def test_an_emergency_limit_names_its_outage():
    document = two_buses(limit_mw=100) | {"security": {"n_minus_1": True}}
    document["lines"].append(document["lines"][0] | {"name": "strong", "limit_mw": 500})
    (limit,) = gridagora.explain(across(**document), NOON, "b").limits
    assert (limit.name, limit.kind, limit.outage, limit.adds) == (
        "ab",
        "emergency",
        "strong",
        pytest.approx(40),
    )


def test_a_link_with_losses_carries_an_offer_at_more_than_its_price():
    link = {
        "name": "ab",
        "from_bus": "a",
        "to_bus": "b",
        "limit_mw": 500,
        "loss_share": 0.2,
        "marginal_cost": 2,
    }
    found = gridagora.explain(across(**two_buses() | {"lines": [], "dc_links": [link]}), NOON, "b")
    assert weights(found) == {("offer", "cheap", 12): 1.25, ("link", None, 12): 1.25}
    assert (parts(found), found.binding_lines) == ({"offer": 10, "grid": 5}, [])


def test_islands_have_their_own_causes_and_an_empty_one_has_no_price():
    run = across(buses=[{"name": name} for name in "abc"])
    assert gridagora.explain(run, NOON, "b").set_by == gridagora.explain(run, NOON).set_by == ["dear"]
    empty = gridagora.explain(run, NOON, "c")
    assert (empty.price, empty.set_by) == (None, []) and "no day-ahead price at c" in str(empty)


def test_a_copper_plate_ignores_the_line_that_redispatch_then_relieves():
    found = gridagora.explain(
        across(**two_buses(limit_mw=100), day_ahead={"network": "copper_plate"}), NOON, "b"
    )
    assert (found.price, found.set_by, found.binding_lines) == (pytest.approx(10), ["cheap"], [])
    assert "Redispatch then moved 50 MW, with ab at the limit" in str(found)


def test_a_line_that_redispatch_had_filled_is_no_news_in_real_time():
    run = across(
        **two_buses(limit_mw=100), day_ahead={"network": "copper_plate"}, real_time={"enabled": True}
    )
    found = gridagora.explain(run, NOON, "b", "real_time")
    assert (found.set_by, found.binding_lines, found.changes.newly_binding) == (["dear"], ["ab"], [])
    assert "did not see" in str(found)


def test_a_relaxed_price_carries_the_no_load_cost_and_the_start():
    """At its 100 MW, gas costs 40 + 500 / 100 an MWh, and its start adds 1,000 / 100 at the peak."""
    gas = unit(
        "gas", 40, 100, min_mw=20, no_load_cost=500, start_cost=1000, initial_on=False, initial_hours=9
    )
    run = market([unit("coal", 20, 100), gas], [town(90, at={12: 150})], day_ahead={"pricing": "relaxed"})
    found = gridagora.explain(run, NOON)
    assert (found.set_by, parts(found), found.complete) == (["gas"], {"running": 45, "start": 10}, True)
    assert "from a pricing run" in found.sentences[-1]


def test_pay_as_bid_says_that_sellers_got_something_else():
    found = gridagora.explain(
        market([unit("coal", 20)], [town(90)], day_ahead={"pricing": "pay_as_bid"}), NOON
    )
    assert found.set_by == ["coal"] and "paid what they asked" in found.sentences[-1]


def test_a_stochastic_price_is_the_mean_over_its_scenarios():
    """Coal is marginal in the windy scenario, and gas in the calm one."""
    winds = [
        {"name": name, "probability": p, "mw": {"wind": mw}}
        for name, p, mw in (("calm", 0.25, 10), ("windy", 0.75, 70))
    ]
    run = market(
        [unit("coal", 20, 100), unit("gas", 60)],
        [town(140)],
        renewables=[{"name": "wind", "bus": "a", "fuel": "wind", "max_mw": 80, "mw": 55}],
        day_ahead={"clearing": "stochastic", "stochastic": {"supplied": winds, "risk_aversion": 0}},
        real_time={"enabled": True},
    )
    found = gridagora.explain(run, NOON)
    assert (found.price, found.set_by) == (pytest.approx(30, abs=0.01), ["coal", "gas"])
    assert {term.name: term.weight for term in found.terms} == pytest.approx(
        {"windy": 0.75, "calm": 0.25}, abs=1e-3
    )


def test_an_exchange_price_is_that_of_the_auction_and_not_of_balancing():
    """Gas sells 10 MW of its least output of 40, so balancing must turn coal down or leave gas off."""
    units = [unit("coal", 20, 100), unit("gas", 50, 100, min_mw=40), unit("peaker", 200)]
    agents = [{"name": "firm", "kind": "genco", "assets": ["gas"], "strategy": "exchange"}]
    found = gridagora.explain(market(units, [town(110)], agents=agents), NOON)
    assert (found.price, found.set_by) == (pytest.approx(50), ["gas"])
    assert "Balancing then moved" in found.sentences[-1]


def test_an_interconnector_sets_the_price_abroad():
    border = {"name": "abroad", "bus": "a", "price": 35, "import_limit_mw": 80, "export_limit_mw": 5}
    found = gridagora.explain(market([unit("coal", 20, 100)], [town(120)], interconnectors=[border]), NOON)
    assert (found.price, found.set_by) == (pytest.approx(35), ["abroad"])


@pytest.mark.parametrize("minutes", [60, 15, 5])
def test_real_time_says_what_changed(minutes):
    load = town(90, actual_mw=[120 if hour == 12 else 90 for hour in range(24)])
    peaker = unit("peaker", 80, min_mw=5, fast_start=True)
    run = market(
        [unit("coal", 20, 100), peaker], [load], real_time={"minutes": minutes, "lookahead_intervals": 0}
    )
    found = gridagora.explain(run, "2030-01-07 12:37", market="real_time")
    assert (found.time.minute, found.price, found.set_by) == (
        37 // minutes * minutes,
        pytest.approx(80),
        ["peaker"],
    )
    changes = found.changes
    assert (changes.day_ahead_price, changes.demand_mw) == pytest.approx((20, 30))
    assert (changes.day_ahead_cause, changes.started, changes.failed) == ("offer of coal", ["peaker"], [])
    assert found in list(explain_days(run, market="real_time"))
