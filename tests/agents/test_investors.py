"""The yearly decision on the outlook alone, on markets that can be worked out on paper or by an LP.

In `town`, a day stands for the year. Load is 100 MW, and rises by 10 MW an hour to 160 MW. So with 130 MW in
service three hours a day are short, and each pays a peaker 900 a MWh, or 328,500 a MW for the year.
"""

from itertools import product

import numpy as np
import pytest

import simulation
from agents.investor import Fleet, SimulatedYear, decide
from scenarios.errors import InputError
from scenarios.kinds.investment import InvestmentRules
from tests.least_cost import expansion_lp, expected_cost, least_cost_mix, merit_order_profits, random_system

AN_HOUR = 900 * 365
LOAD_MW = [100] * 18 + [110, 120, 130, 140, 150, 160]
OLD = {"name": "old", "bus": "a", "max_mw": 100, "marginal_cost": 100}
PEAKER = {
    "name": "peaker",
    "unit": {"bus": "a", "max_mw": 4, "marginal_cost": 100},
    "investment_cost_per_mw_year": 1.5 * AN_HOUR,
    "lead_years": 1,
}


def town(**more):
    return {
        "start": "2030-01-07",
        "day_ahead": {"lookahead_hours": 0},
        "buses": [{"name": "a"}],
        "scarcity": {"value_of_lost_load": 1000},
        "units": [OLD],
        "loads": [{"name": "homes", "bus": "a", "mw": LOAD_MW}],
        **more,
    }


def roll(document, years, path=lambda year: {}, simulated=lambda year, fleet: None, **keys):
    """`path` gives each year's changes to the policy. The fleet goes through JSON, as in a study."""
    scenario, rules = simulation.load_scenario(document), InvestmentRules.model_validate(keys)

    def scenario_of(year):
        return scenario.model_copy(update={"policy": scenario.policy.model_copy(update=path(year))})

    fleet, decisions = Fleet.of(scenario, rules), []
    for year in range(years):
        days = dict.fromkeys(scenario.dates, 365 / scenario.days)
        seen = simulated(year - 1, fleet) if year else None
        decisions.append(decide(rules, fleet, year, scenario_of, days, seen))
        fleet = Fleet.model_validate_json(decisions[-1].fleet.model_dump_json())
    return decisions


def mw(decision, year, **labels):
    plants = decision.fleet.serving(year)
    return sum(p.mw for p in plants if all(getattr(p, key) == value for key, value in labels.items()))


def blocks(system, decision, year):
    return np.array([mw(decision, year, technology=block.name) / block.mw for block in system.blocks])


def test_entry_stops_before_the_block_that_would_spoil_its_own_price():
    """Two hours must stay short, so 148 MW pay and 152 MW do not."""
    first, second = roll(town(), 2, technologies=[PEAKER])
    assert (mw(first, 0), mw(first, 1), mw(second, 2)) == (100, 148, 148)
    assert first.changes["expected_profit"].tolist() == pytest.approx([0.5 * AN_HOUR] * 12)
    assert second.expectations["profit"].tolist() == pytest.approx([-0.5 * AN_HOUR])
    assert second.changes.empty


def test_an_overnight_cost_is_repaid_by_its_annuity():
    technology = PEAKER | {
        "investment_cost_per_mw_year": None,
        "overnight_cost_per_mw": 1e6,
        "life_years": 20,
    }
    (decision,) = roll(town(), 1, technologies=[technology], discount_rate=0.08)
    plant = decision.fleet.plants[-1]
    assert plant.annuity == pytest.approx(4 * 101_852.21)
    assert (plant.first_year, plant.end_year) == (1, 21)


@pytest.mark.parametrize("seed", range(3))
def test_divisible_plants_are_built_as_the_expansion_lp_says(seed):
    system = random_system(seed, days=7, green=True, lookahead_hours=0)
    (decision,) = roll(system.scenario([0] * 6), 1, technologies=system.technologies(divisible=True))
    assert blocks(system, decision, 1) == pytest.approx(expansion_lp(system), abs=0.25)


@pytest.mark.parametrize("seed", range(4))
def test_no_other_rounding_of_the_least_cost_mix_pays_all_and_leaves_less_rent(seed):
    system = random_system(seed, value_of_lost_load=600, block_mw=25)
    (decision,) = roll(system.scenario([0] * 3), 1, technologies=system.technologies())
    built, best = blocks(system, decision, 1).round(), expansion_lp(system)
    roundings = [merit_order_profits(system, np.floor(best) + ups) for ups in product((0, 1), repeat=3)]
    least = min(profits @ best for profits in roundings if profits.min() >= 0)
    assert merit_order_profits(system, built).min() >= 0
    assert merit_order_profits(system, built) @ best <= least + 1


def test_long_lead_times_and_growth_bring_no_boom_and_bust():
    """From year 4 on, supply stays within a block below the load of the second highest hour."""
    slow = PEAKER | {"lead_years": 4}
    last = roll(town(), 12, lambda year: {"load_scale": 1.03**year}, technologies=[slow])[-1]
    assert mw(last, 3) == 100
    for year in range(4, 16):
        assert 0 < 150 * 1.03**year - mw(last, year) <= 4.2


def test_a_slow_cheap_plant_is_not_crowded_out_by_a_fast_one_for_good():
    slow = PEAKER | {"name": "slow", "lead_years": 3, "investment_cost_per_mw_year": 1.2 * AN_HOUR}
    last = roll(town(), 6, technologies=[PEAKER | {"life_years": 2}, slow])[-1]
    assert (mw(last, 2, technology="peaker"), mw(last, 6, technology="peaker")) == (48, 0)
    assert mw(last, 6, technology="slow") == 48


def test_a_rising_carbon_price_stops_a_plant_that_would_pay_today():
    coal = PEAKER | {"name": "coal", "unit": PEAKER["unit"] | {"marginal_cost": 80, "co2_t_per_mwh": 1}}
    coal["investment_cost_per_mw_year"] = 1.9 * AN_HOUR
    for carbon_price, built in ((0, "coal"), (150, "peaker")):
        path = lambda year, price=carbon_price: {"carbon_price": price * (year > 3)}  # noqa: E731
        (decision,) = roll(town(), 1, path, technologies=[PEAKER, coal])
        assert set(decision.changes["technology"]) == {built}


def fleet_of(count, **keys):
    unit = {"bus": "a", "max_mw": 4, "marginal_cost": 100, "fixed_cost_per_mw_year": 0.5 * AN_HOUR, **keys}
    return town(units=[OLD, *({"name": f"unit_{n}", **unit} for n in range(count))])


def test_plants_close_one_at_a_time_and_sunk_costs_close_none():
    """All twenty lose at 180 MW. At 156 MW one hour is short, which covers the fixed cost alone."""
    first, second = roll(fleet_of(20, investment_cost_per_mw_year=9 * AN_HOUR), 2)
    assert (mw(first, 0), mw(second, 1)) == (156, 156)
    assert set(first.changes["reason"]) == {"not worth its fixed cost"}


def test_a_plant_waits_out_a_loss_if_load_will_soon_need_it():
    (decision,) = roll(fleet_of(20), 1, lambda year: {"load_scale": 1.08**year}, technologies=[PEAKER])
    assert mw(decision, 0) == 180


def test_a_plant_leaves_at_the_end_of_its_life_and_its_successor_is_ready():
    decisions = roll(fleet_of(12, life_years=3), 4, technologies=[PEAKER])
    assert [mw(decisions[-1], year) for year in range(5)] == [148] * 5
    assert [set(one.changes["reason"]) for one in decisions] == [set(), set(), {"expected to pay"}, {"age"}]


def test_limits_hold_and_are_reported():
    limited = PEAKER | {"max_mw": 20, "max_mw_per_year": 8, "from_year": 2}
    decisions = roll(town(), 5, technologies=[limited])
    assert [mw(decisions[-1], year, technology="peaker") for year in range(1, 6)] == [0, 8, 16, 20, 20]
    assert decisions[1].limits == ("more of 'peaker' would pay than its limits allow",)


def test_equal_investors_share_alike_in_any_order():
    for strategic in (False, True):
        firms = [{"name": name, "strategic": strategic} for name in "ABC"]
        (one,), (other,) = (roll(town(), 1, technologies=[PEAKER], investors=f) for f in (firms, firms[::-1]))
        assert one.fleet == other.fleet
        built = [mw(one, 1, investor=name) for name in "ABC"]
        assert 0 < min(built) >= max(built) - 4


def test_a_firm_builds_less_the_more_it_owns():
    system, built = random_system(1), []
    document = system.scenario([10, 0, 0], sunk_share=1)
    for count in (None, 0, 10):
        for number, unit in enumerate(document["units"]):
            unit.update(owner="firm" if number < (count or 0) else "others", life_years=None)
        firm = {"name": "firm", "strategic": count is not None}
        (decision,) = roll(document, 1, technologies=system.technologies(), investors=[firm])
        built.append(decision.changes["mw"].sum())
    assert built[0] > built[1] > built[2]


def test_investors_who_go_by_cvar_build_less_the_more_they_fear():
    system = random_system(2, outages=True, value_of_lost_load=10_000)
    technologies, built = system.technologies(divisible=True), []
    for attitude in ({}, {"objective": "cvar"}, {"objective": "cvar", "cvar_weight": 1, "confidence": 0.95}):
        investors = [{"name": "fund", **attitude}]
        (decision,) = roll(system.scenario([0] * 3), 1, technologies=technologies, investors=investors)
        built.append(decision.changes["mw"].sum())
    assert built[0] > built[1] > built[2]
    (sure,) = roll(town(), 1, technologies=[PEAKER], investors=investors)
    assert mw(sure, 1) == 148
    assert "sees no risk" in sure.limits[0]


def capped(areas, rules="nested", **more):
    """Under the cap a peaker earns nothing, so it needs 1,350 a MW for a day."""
    capacity = {"areas": areas, "rules": rules, "penalty": 0}
    return town(policy={"price_cap": 100}, capacity=capacity, **more)


@pytest.mark.parametrize("divisible", [False, True])
def test_the_auction_buys_up_to_where_its_curve_meets_the_cost_of_entry(divisible):
    areas = [{"area": "all", "points": [[140, 2700], [167, 0]]}]
    decisions = roll(capped(areas), 3, technologies=[PEAKER | {"divisible": divisible}])
    opening, price = (one.capacity_prices.iloc[0] for one in decisions[:2])
    assert (opening["price"], opening["shortfall_mw"]) == (2700, 40)
    assert price["cleared_mw"] == pytest.approx(153.5 if divisible else 152, abs=0.31)
    assert price["price"] == pytest.approx(100 * (167 - price["cleared_mw"]))
    awards = decisions[1].capacity_awards
    assert awards["cleared_mw"].sum() == pytest.approx(mw(decisions[1], 1))
    assert awards["payment"].sum() == pytest.approx(365 * price["price"] * price["cleared_mw"])
    assert awards.query("name != 'old'")["offer_price"].to_numpy() == pytest.approx(1350)
    assert decisions[2].changes["mw"].sum() <= 0.4


def test_plants_that_stand_ask_their_fixed_cost_and_close_if_they_sell_nothing():
    """They ask 450. The seventeenth is worth 500 on average, but takes the price to 300."""
    document = capped([{"area": "all", "points": [[150, 2100], [171, 0]]}], units=fleet_of(20)["units"])
    (decision,) = roll(document, 1)
    awards = decision.capacity_awards.query("name != 'old'")
    assert awards["offer_price"].to_numpy() == pytest.approx(450)
    assert (mw(decision, 0), decision.capacity_prices["price"].item()) == pytest.approx((168, 300))
    assert awards["make_whole"].sum() == pytest.approx(68 * 150 * 365)
    assert decision.changes["reason"].tolist() == ["sold no capacity"] * 3
    assert set(decision.changes["name"]).isdisjoint(awards["name"])


def test_an_inner_area_gets_the_dearer_plants_that_only_it_needs():
    areas = [
        {"area": "all", "points": [[140, 2700], [167, 0]]},
        {
            "area": "city",
            "parent": "all",
            "regions": ["city"],
            "cetl_mw": 10,
            "points": [[20, 4000], [40, 0]],
        },
    ]
    grid = {"buses": [{"name": "a"}, {"name": "b", "region": "city"}]}
    grid["dc_links"] = [{"name": "tie", "from_bus": "a", "to_bus": "b", "limit_mw": 10}]
    urban = PEAKER | {"name": "urban", "unit": PEAKER["unit"] | {"bus": "b"}}
    urban["investment_cost_per_mw_year"] = 365 * 1900
    last = roll(capped(areas, **grid), 2, technologies=[PEAKER, urban])[-1]
    assert (mw(last, 1, technology="urban"), mw(last, 1, technology="peaker")) == (20, 32)
    assert last.capacity_prices["price"].tolist() == pytest.approx([1500, 2000])


def test_a_plant_that_takes_longer_than_the_forward_period_is_ordered_on_the_expected_price():
    areas = [{"area": "all", "points": [[140, 2700], [167, 0]]}]
    decisions = roll(capped(areas), 4, technologies=[PEAKER | {"lead_years": 3}], forward_years=1)
    assert (decisions[0].changes["mw"].sum(), mw(decisions[3], 6)) == (52, 152)
    assert decisions[3].capacity_prices["price"].item() == pytest.approx(1500)


def test_stores_are_built_only_while_their_falling_credit_pays():
    """At 100 MWh the peak widens from four hours to five, and the credit falls from 50% to 40%."""
    store = {"name": "store", "storage": {"bus": "a", "discharge_mw": 2, "max_mwh": 4}, "lead_years": 0}
    store["investment_cost_per_mw_year"] = 365 * 450
    document = capped([{"area": "all", "points": [[1000, 1000]]}], units=[OLD | {"max_mw": 160}])
    (decision,) = roll(document, 1, technologies=[store])
    built = mw(decision, 0, technology="store")
    assert 44 <= built <= 50
    assert decision.capacity_awards.query("name != 'old'")["credit_mw"].sum() == pytest.approx(built / 2)


@pytest.mark.parametrize("rules", ["nested", "flat"])
def test_a_derived_curve_restores_the_reliability_that_a_cap_took(rules):
    system = random_system(0, days=7, outages=True, block_mw=25)
    best = least_cost_mix(system)
    technologies, found = system.technologies(), []
    for capacity in (None, {"penalty": 1200, "rules": rules}):
        document = system.scenario([0] * 3, policy={"price_cap": 300}, capacity=capacity)
        (decision,) = roll(document, 1, technologies=technologies, reference_technology="peaker")
        found.append(blocks(system, decision, 1).round().astype(int))
    sizes = [block.mw for block in system.blocks]
    assert expected_cost(system, found[0])[1] > 4 * expected_cost(system, best)[1]
    assert found[1] @ sizes == pytest.approx(best @ sizes, abs=1.5 * max(sizes))


def market_year(premiums, unit_mw=160):
    """Each year's real price is the outlook's plus a premium, and the old plant earns just that."""

    def simulated(year, fleet):
        scarce = np.array(LOAD_MW) > unit_mw + sum(plant.mw for plant in fleet.serving(year)[1:])
        price = np.where(scarce, 1000.0, 100.0)[None] + premiums[year]
        actual_mw = {"old": np.full((1, 24), float(unit_mw))}
        margin = {p.name: 365 * (price - 100).sum() * min(p.mw, unit_mw) for p in fleet.serving(year)}
        day = simulation.load_scenario(town()).start
        return SimulatedYear([day], np.array([365.0]), {"a": price}, actual_mw, margin)

    return simulated


def test_lasting_mark_ups_draw_entry_but_bad_luck_and_a_freak_year_do_not():
    document = town(units=[OLD | {"max_mw": 160}])
    small = [PEAKER | {"divisible": True}]

    def built(*arguments):
        return mw(roll(document, 6, simulated=market_year(*arguments), technologies=small)[-1], 6) - 160

    assert built([0] * 5, 100) == 0
    assert built([0, 0, 0, 500, 0]) == 0
    # A premium of 100 is worth 876,000. It is expected to fade over 8 MW, and to cover the cost up to 3.5 MW.
    assert built([0, 0, 0, 100, 100]) == pytest.approx(3.5, abs=0.4)


def test_a_plant_that_earns_less_than_the_outlook_says_is_built_less():
    def simulated(year, fleet):
        seen = market_year([0] * 9, 100)(year, fleet)
        margin = {name: money / 2 for name, money in seen.margin.items()}
        return SimulatedYear(seen.dates, seen.weight, seen.price, seen.actual_mw, margin)

    last = roll(town(), 9, simulated=simulated, technologies=[PEAKER | {"life_years": 1}])[-1]
    assert mw(last, 9) < 140


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"technologies": [PEAKER, PEAKER]}, "technologies.1: the name is given twice"),
        ({"technologies": [PEAKER | {"unit": {"bus": "b", "max_mw": 4}}]}, "there is no bus 'b'"),
        ({"technologies": [PEAKER | {"unit": {"bus": "a", "max_mw": 0}}]}, "a size of 0 MW"),
        ({"technologies": [PEAKER | {"unit": None, "like": "olds"}]}, "no unit, renewable plant or store"),
        ({"technologies": [PEAKER | {"max_mw": 3}]}, "less than one block"),
        (
            {"technologies": [PEAKER | {"unit": None, "renewable": {"bus": "a", "mw": "sun", "max_mw": 1}}]},
            "a series that the scenario uses",
        ),
        ({"technologies": [PEAKER], "investors": [{"name": "A", "technologies": "x"}]}, "no investor may"),
        ({"investors": [{"name": "homes"}]}, "is of kind load"),
        ({"investors": [{"name": "A", "owns": "old"}, {"name": "old"}]}, "already the name of an investor"),
        ({"reference_technology": "peaker"}, "there is no technology 'peaker'"),
        ({"reliability_hours": 3}, "it needs a reference_technology"),
    ],
)
def test_rules_that_do_not_fit_the_scenario_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        roll(town(), 0, **keys)
