"""What self-scheduling GenCos offer in the live market, and what they are awarded."""

import numpy as np
import pytest
from pydantic import TypeAdapter

import simulation
from agents.forecast import PriceInterval
from agents.genco.fleet import fleet_of
from agents.genco.plant import Plant
from agents.genco.premiums import Caution
from agents.genco.procedures import offer_blocks
from agents.participant import Planned
from scenarios.assets import ThermalUnit
from scenarios.kinds.genco import CurveStrategy
from tests.markets.test_stochastic import market as stochastic_market
from tests.scenarios.test_cases import written
from tests.support import caught, column, same_tables, simulate, write_scenario

AHEAD = "day_ahead"


def premiums(cost, **strategy):
    """For the minimum and the one step of a unit, in one hour whose price lies between 10 and 30."""
    fleet = fleet_of([ThermalUnit(name="u", bus="a", min_mw=10, max_mw=50, marginal_cost=cost)], 1)
    chosen = TypeAdapter(CurveStrategy).validate_python(strategy)
    interval = PriceInterval(np.array([20.0]), np.array([10.0]))
    caution = Caution.of(chosen, fleet, interval, offer_blocks(chosen, fleet, interval))
    return caution.premiums(0, fleet[0].limits)[0]


@pytest.mark.parametrize(
    ("cost", "robustness", "premium"),
    [(8, 1, 0), (14, 1, 2), (20, 1, 5), (26, 1, 2), (33, 1, 0), (24, 0.5, 2), (24, 0, 0)],
)
def test_a_box_asks_the_premium_found_on_paper(cost, robustness, premium):
    """Expecting m, it plans for m - robustness (30 - m), and m runs from 20 to 30.

    So it runs from m = (cost + 30 robustness) / (1 + robustness), and a neutral firm from m = cost.
    The tolerance is the rise of m from one block to the next.
    """
    assert premiums(cost, name="box", robustness=robustness, blocks=200) == pytest.approx(premium, abs=0.051)


def test_cvar_asks_more_for_a_commitment_that_loses_in_its_tail():
    """The scenarios are 10, 12 .. 28. A cost of 17 gains on average, and loses at the lowest."""
    assert premiums(17, name="cvar") == pytest.approx([10, 0])
    assert not premiums(17, name="cvar", risk_weight=0).any()
    assert not premiums(9, name="cvar").any()


def market(strategy, **more):
    """Beyond the cheap unit's 100 MW, the load needs 0, 10 and 70 MW. `own` cannot give less than 40."""
    own = {"min_mw": 40, "max_mw": 100, "marginal_cost": 30, "start_cost": 100, "min_up_hours": 3}
    return {
        "days": 1,
        "day_ahead": {"lookahead_hours": 0, "gap": 0},
        "real_time": {"lookahead_intervals": 0},
        "units": [
            {"name": "cheap", "bus": "a", "max_mw": 100, "marginal_cost": 20},
            {"name": "own", "bus": "a", "initial_on": False, "co2_t_per_mwh": 0.5, **own},
            {"name": "dear", "bus": "a", "max_mw": 100, "marginal_cost": 90},
        ],
        "loads": [{"name": "town", "bus": "a", "mw": [60] * 8 + [110] * 8 + [170] * 8}],
        "agents": [{"name": "firm", "kind": "genco", "assets": "own", "strategy": strategy}],
        **more,
    }


def test_an_award_is_nothing_or_at_least_the_minimum_and_the_audit_insists(tmp_path):
    run = simulate(tmp_path, **market("box"))
    for name in (AHEAD, "real_time"):
        assert column(run, "own", "injection_mw", name) == pytest.approx([0] * 8 + [40] * 8 + [70] * 8)
    assert run.summary["agents"]["firm"]["profit"] >= 0
    at_minimum = "market == 'day_ahead' and resource == 'own' and output_mw == 40"
    assert "unit limits" in caught(run, "dispatch", "output_mw", at_minimum, by=-30)


def test_its_spare_capacity_is_held_as_reserve(tmp_path):
    document = market("ellipsoidal", reserves=[{"name": "up", "mw": 25, "shortfall_price": 300}])
    del document["units"][2]
    run = simulate(tmp_path, **document)
    assert run.summary["reserve_shortfall_mwh"] == 0
    assert column(run, "own", "mw", AHEAD, "reserves")[16:] == pytest.approx(25)


@pytest.mark.parametrize("share", [0.02, 0.1])
def test_no_premium_exceeds_its_share_of_cost(share, tmp_path):
    run = simulate(tmp_path, **market({"name": "polyhedral", "max_premium": share}))
    asked = column(run, "own", "price", AHEAD, "bid_steps")
    assert (asked.min(), asked.max()) == pytest.approx((30, 30 * (1 + share)))


@pytest.mark.parametrize("pricing", ["lmp", "relaxed", "pay_as_bid"])
def test_a_flat_curve_keeps_to_its_lowest_and_highest_blocks(pricing, tmp_path):
    """The first day's forecast is the warm-up's 20, 30 and 30, so at a cost of 27 it sells all or nothing."""
    document = market({"name": "deterministic", "outside_interval": "flat"})
    document["units"][1]["marginal_cost"] = 27
    document["units"].append({"name": "middle", "bus": "a", "max_mw": 300, "marginal_cost": 30})
    document["loads"][0]["mw"] = [60] * 8 + [250] * 16
    document["day_ahead"]["pricing"] = pricing
    run = simulate(tmp_path, **document)
    assert column(run, "own", "injection_mw", AHEAD) == pytest.approx([0] * 8 + [100] * 16, abs=1e-5)
    offered = run.table("market_power").query("agent == 'firm'")["offered_mw"]
    assert offered.tolist() == pytest.approx([100] * 16)


def test_flat_curves_hold_balancing_reserve_in_stochastic_clearing(tmp_path):
    strategy = {"name": "box", "blocks": 3, "outside_interval": "flat"}
    agents = [{"name": "firm", "kind": "genco", "assets": ["coal", "gas"], "strategy": strategy}]
    document = stochastic_market(scenarios=2) | {"days": 1, "agents": agents}
    document["day_ahead"] |= {"gap": 0.2, "lookahead_hours": 0}
    run = simulate(tmp_path, **document)
    assert (
        run.table("reserves").query("market == 'day_ahead' and resource in ('coal', 'gas')")["mw"].sum() > 10
    )


PLUGIN = """from dataclasses import replace
import numpy as np
from simulation import CurveBid
class Mine:
    name = "mine"
    def bids(self, notice, default):
        if notice.market == "real_time":
            return default
        (bid,) = default
        assert type(bid) is CurveBid
        hour = np.arange(24)
        rows = lambda *values: np.tile(np.array(values, float), (24, 1))
        return [replace(bid, {})]
"""


def with_plugin(folder, change, document):
    document["agents"][0]["plugin"] = {"name": "mine"}
    scenario = write_scenario(folder, **document)
    plugins = [written(folder, "mine.py", PLUGIN.format(change))]
    run = simulation.run(scenario, folder / "run", plugins=plugins, report=False)
    assert simulation.check(run.folder).failures == {}
    return run


def test_a_plugin_that_changes_nothing_changes_nothing(tmp_path):
    def document():
        made = market("box", real_time={"gap": 0}, reserves=[{"name": "up", "mw": 5}])
        made["units"][1]["no_load_cost"] = 80
        return made

    assert same_tables(simulate(tmp_path / "without", **document()), with_plugin(tmp_path, "", document()))


@pytest.mark.parametrize(
    ("change", "awards", "warned"),
    [
        ("step_mw=rows(53, 47), step_price=rows(30, 95)", [0] * 8 + [40] * 8 + [53] * 8, False),
        ("step_mw=rows(45), step_price=rows(30)", [0] * 8 + [40] * 8 + [45] * 8, False),
        ("step_mw=rows(39), step_price=rows(30)", [0] * 24, False),
        ("firm_mw=50.0 * (hour == 0)", [50, 40, 40] + [0] * 5 + [40] * 8 + [70] * 8, False),
        ("firm_mw=35.0 * (hour < 3), step_mw=bid.step_mw * 0", [40] * 3 + [0] * 21, True),
    ],
)
def test_a_plugins_quantities_and_prices_hold_within_the_units_limits(change, awards, warned, tmp_path):
    run = with_plugin(tmp_path, change, market("deterministic"))
    assert column(run, "own", "injection_mw", AHEAD) == pytest.approx(awards, abs=1e-5)
    assert run.table("warnings")["message"].str.contains("cannot keep to").any() == warned


def test_a_plugin_that_withholds_sold_capacity_forfeits_its_share(tmp_path):
    """All 100 MW are sold. Half is offered for 12 hours, and less than the minimum for the others."""
    need = {f"{point}_{name}": value for point in "abc" for name, value in (("mw", 300), ("price", 50))}
    document = market("box", capacity={"areas": [{"area": "all", **need}], "period_days": 1})
    run = with_plugin(
        tmp_path, "step_mw=np.where(hour < 12, 20.0, 50)[:, None], step_price=rows(30)", document
    )
    assert run.table("capacity_duties").set_index("resource").loc["own", "offered_share"] == pytest.approx(
        0.25
    )


def test_redispatch_pays_true_cost_and_real_time_adds_nothing(tmp_path):
    """The line takes 60 of the 95 MW sold at the 50 asked. The 35 MW given up save their cost of 30."""
    document = market("box", buses=[{"name": "a"}, {"name": "b"}])
    document["day_ahead"]["network"] = "copper_plate"
    document["lines"] = [{"name": "ab", "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 60}]
    document["units"] = [document["units"][1], document["units"][2] | {"bus": "b"}]
    document["loads"] = [{"name": "town", "bus": "b", "mw": 95}]
    money = with_plugin(tmp_path, "step_price=bid.step_price * 0 + 50", document).statements().loc["firm"]
    assert money["redispatch_energy"] == pytest.approx(-24 * 35 * 30)
    assert money["day_ahead_make_whole"] == pytest.approx(100)
    assert money.get("real_time_make_whole", 0) == 0


def test_planned_emissions_are_the_schedules_and_a_trip_is_nobodys_choice():
    unit = ThermalUnit(name="u", bus="a", max_mw=50, co2_t_per_mwh=0.5, initial_on=False)

    def planned(known_hours_out):
        plant, available = Plant(unit), np.arange(24) >= known_hours_out
        plant.schedule(available, 10.0 * available, available)
        for interval in range(96):
            plant.run(None, interval >= 16, 0.25)
        return plant.close_day().planned

    assert planned(4) == Planned(emissions_t=100, forecast_error_cost=0)
    assert planned(3) == Planned(emissions_t=105, forecast_error_cost=None)
