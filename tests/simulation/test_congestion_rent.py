"""A line of 40 MW joins prices of 20 and 60. An upgrade of 10 MW is paid 450 a MW for the day."""

import zipfile
from pathlib import Path

import pytest

import simulation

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
