"""The flat auction against the paper's own program, and the verdicts of the study."""

import numpy as np
import pandas as pd
import pytest
from pyscipopt import Model, quicksum

from markets.capacity import clear_capacity
from simulation.studies.capacity_demand_response import CapacitySweeps, conclude, synthetic_system, tasks
from simulation.studies.kind import Inputs

ENDS = {"demand_response": (0, 1), "generation": (0.85, 1), "transfer_objective": (0.7, 1)}


def printed_optimum(areas, offers):
    """(3.8) to (3.17), with a variable for every block. The requirement is what must lie inside an area."""
    model = Model()
    model.hideOutput()
    cleared = [model.addVar(ub=offer.mw) for offer in offers]
    cost, surplus = quicksum(offer.price * mw for offer, mw in zip(offers, cleared, strict=True)), 0
    for area in areas:
        generation, response, upgrades = (
            quicksum(
                mw for o, mw in zip(offers, cleared, strict=True) if (o.area, o.kind) == (area.area, kind)
            )
            for kind in ("generation", "demand_response", "upgrade")
        )
        ends, prices = area.curve()
        demand, displaced = ([model.addVar(ub=width) for width in np.diff([0, *ends])] for _ in range(2))
        cost -= quicksum(p * (one - other) for p, one, other in zip(prices, demand, displaced, strict=True))
        model.addCons(response == quicksum(displaced))
        model.addCons(generation + response >= area.requirement_mw - area.ceto_mw)
        model.addCons(quicksum(demand) - generation - response <= area.ceto_mw)
        model.addCons(abs(area.cetl_mw) + response + upgrades >= abs(area.ceto_mw))
        surplus += generation + response - quicksum(demand)
    model.addCons(surplus == 0)
    model.setObjective(cost)
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize(("seed", "share"), [(0, 0), (1, 0.5), (2, 1)])
def test_the_flat_auction_has_the_optimum_of_the_papers_program(seed, share):
    areas, offers = synthetic_system(seed, "flat")
    offers = [o.model_copy(update={"mw": o.mw * share}) if o.kind == "demand_response" else o for o in offers]
    found = clear_capacity(areas, offers, "flat").costs["market_cost"]
    assert found == pytest.approx(printed_optimum(areas, offers), rel=1e-8)


def findings(folder=None, failed=(), **given):
    settings = CapacitySweeps(**ENDS | given)
    todo = tasks(settings, Inputs(folder) if folder else Inputs())
    done = [task() for name, task in todo.items() if name not in failed]
    frames = {name: pd.concat([frames[name] for frames in done], ignore_index=True) for name in done[0]}
    return conclude(settings, frames)


def verdicts(*arguments, **given):
    return [claim.verdict for claim in findings(*arguments, **given).claims]


def test_the_built_in_system_agrees_with_the_paper():
    found = findings()
    assert [claim.verdict for claim in found.claims] == ["agrees"] * 8
    gap_mw = 0.15 * (2600 + 2200 + 900)
    assert f"upgrades go from {gap_mw:.0f} to 0 MW" in found.claims[0].found


def test_under_nested_rules_no_upgrade_is_needed_and_all_demand_response_clears_anyway():
    assert verdicts(rules="nested") == [*["not tested"] * 2, *["agrees"] * 3, "tie", "agrees", "agrees"]


def test_claims_without_two_results_are_not_tested():
    assert verdicts(failed=["demand_response"])[:6] == [*["not tested"] * 5, "agrees"]
    assert verdicts(generation=(1, 1))[4:] == ["agrees", "not tested", "not tested", "agrees"]


@pytest.mark.parametrize(
    ("response_price", "upgrade_price", "expected"),
    [(20, 500, ["agrees", "agrees"]), (20, 10, ["agrees", "disagrees"]), (900, 500, ["tie", "tie"])],
)
def test_verdicts_follow_the_users_offers(response_price, upgrade_price, expected, tmp_path):
    """A MW of demand response saves an upgrade, and generation at 100."""
    (tmp_path / "areas.csv").write_text(
        "area,cetl_mw,ceto_mw,requirement_mw,net_cone\ncity,150,200,1000,300\nfarm,900,-200,1000,300\n"
    )
    (tmp_path / "offers.csv").write_text(
        "name,area,kind,mw,price\na,city,generation,2000,100\nb,farm,generation,2000,100\n"
        f"c,city,demand_response,30,{response_price}\nd,city,upgrade,99,{upgrade_price}\n"
    )
    assert verdicts(tmp_path, areas="areas.csv", offers="offers.csv")[:2] == expected
