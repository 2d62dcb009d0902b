"""A line of 40 MW joins prices of 20 and 60. An upgrade of 10 MW is paid 450 a MW for the day."""

import zipfile
from pathlib import Path

import pytest

import simulation
from simulation.studies.account import account_of

RENT, UPGRADE = 24 * 40 * (60 - 20), 10 * 450


@pytest.fixture
def released(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("released_upgrade.zip")) as archive:
        archive.extractall(tmp_path)
    return simulation.open_run(tmp_path / "run")


def test_the_release_counted_upgrades_as_rent_and_still_passes(released):
    assert released.summary["congestion_rent"] == pytest.approx(RENT + UPGRADE)
    assert simulation.check(released).failures == {}


def test_the_payment_for_an_upgrade_is_no_congestion_rent(released):
    run = simulation.run(released.scenario)
    paid = run.table("ledger").query("item == 'capacity_upgrade'")["amount"].max()
    assert (paid, run.summary["congestion_rent"]) == pytest.approx((UPGRADE, RENT))
    assert simulation.check(run).failures == {}
    run.summary["congestion_rent"] += UPGRADE
    assert "congestion_rent" in simulation.check(run).failures["summary"][0]


def test_welfare_counts_the_cost_of_an_upgrade_once_in_old_and_new_runs(released):
    for run in (released, simulation.run(released.scenario)):
        account = account_of(run)["account"].set_index("item")["value"]
        assert account[["grid", "fixed"]].tolist() == pytest.approx([10 * 60, 0])
        assert account["grid_owner"] == pytest.approx(RENT + UPGRADE - 10 * 60)
