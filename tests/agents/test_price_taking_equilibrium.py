"""The price-taking equilibrium of a hub and a market."""

import numpy as np
import pytest

from agents.mes.equilibrium import price_taking_equilibrium
from agents.mes.planning import plan_day
from scenarios.kinds.mes import PriceMaker, PriceTaker
from simulation.streams import stream
from simulation.studies.price_maker.system import System, paper_site, system
from tests.agents.test_hub import EXACT, STORE, congested, plan, site
from tests.support import curve, demand, triangle


def equilibrium(market, hub):
    return price_taking_equilibrium(hub, PriceTaker(**EXACT), market.market(50), np.random.default_rng(0))


def test_on_a_step_the_hubs_own_cost_sets_the_price_and_the_step_gives_the_range():
    """The hub needs 30 MW and can make them at 35. The market has 40, then 10 MW left at 20, then asks 50."""
    market = System(
        triangle(), [curve("a", [100, 100], [20, 50], "a", periods=2), demand(60, 90, bus="c")], "c"
    )
    found = equilibrium(market, site())
    assert found.plan.purchase_mw[0] == pytest.approx([30, 10])
    assert found.plan.price[0] == pytest.approx([20, 35])
    assert found.plan.cost == found.plan.bound == pytest.approx(30 * 20 + 30 * 35)
    assert found.cost_range == pytest.approx((600 + 700 + 10 * 20, 600 + 700 + 10 * 50))


@pytest.mark.parametrize("seed", range(5))
def test_neither_side_would_move_at_its_prices_and_a_price_maker_does_no_worse(seed):
    market, hub = congested(seed, 4), site(4, hydrogen_store=STORE, shifting={"share": 0.2, "up_cost": 0.1})
    found = equilibrium(market, hub)
    purchase, price = found.plan.purchase_mw[0], found.plan.price[0]
    answer = plan_day([hub], PriceTaker(**EXACT), {"c": price}, np.random.default_rng(0))
    assert answer.cost == pytest.approx(found.plan.cost)
    assert market.prices(purchase - 1e-4) == pytest.approx(found.lowest_price)
    assert market.prices(purchase + 1e-4) == pytest.approx(found.highest_price)
    lowest, highest = found.cost_range
    assert plan(market, hub).cost - 1e-6 <= lowest <= found.plan.cost <= highest


def test_price_making_gains_up_to_four_percent_where_planning_at_the_makers_prices_showed_sixteen():
    """The range was found separately, by minimising the hub's and the market's costs together."""
    grid, strategy = system(6), PriceMaker(scenarios_kept=3, gap=0)
    hub = paper_site(grid.bus, peak_demand_mw=170)
    found = price_taking_equilibrium(hub, strategy, grid.market(), stream(0, "demand"))
    assert found.cost_range == pytest.approx((79_657, 82_998), abs=1)
    maker = plan_day([hub], strategy, grid.market(), stream(0, "demand"))
    assert [1 - maker.cost / cost for cost in found.cost_range] == pytest.approx([0, 0.04], abs=0.001)
