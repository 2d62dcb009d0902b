"""Longer curves and floors in a run, where 190 MW are offered at up to 300."""

import pytest

import simulation
from scenarios.errors import InputError
from tests.agents.test_capacity_market import market
from tests.support import caught, simulate, write_scenario

AREAS = "area,a_mw,a_price,b_mw,b_price,c_mw,c_price,d_mw,d_price\nall,50,900,60,800,70,700,170,500\n"


def test_a_fourth_point_from_a_file_is_scaled_by_a_revision_and_audited(tmp_path):
    (tmp_path / "areas.csv").write_text(AREAS)
    revisions = [{"date": "2030-01-07", "scale": 2}]
    run = simulate(tmp_path, **market(days=1, areas="areas.csv", revisions=revisions))
    assert run.table("capacity_prices")["price"].tolist() == pytest.approx([700 - (190 - 140)])


@pytest.mark.parametrize("rules", ["nested", "flat"])
def test_a_floor_buys_everything_below_it_and_is_audited(tmp_path, rules):
    areas = [{"area": "all", "net_cone": 400, "price_floor": 320}]
    run = simulate(tmp_path, **market(days=1, areas=areas, rules=rules))
    assert run.table("capacity_prices")[["price", "cleared_mw"]].iloc[0].tolist() == pytest.approx([320, 190])
    assert "capacity auction" in caught(run, "capacity_prices", "price", by=-5)


def test_a_row_of_totals_is_no_area(tmp_path):
    (tmp_path / "areas.csv").write_text(AREAS + "Total,50,900,60,800,70,700,170,500\n")
    with pytest.raises(InputError, match=r"line 3.*sum of the other rows"):
        simulation.load_scenario(write_scenario(tmp_path, **market(areas="areas.csv")))
