"""The study `vpp-info-gap`: its plant, its verdicts, and the user's own prices."""

import numpy as np
import pandas as pd
import pytest

from scenarios.errors import InputError
from simulation.studies.kind import Inputs
from simulation.studies.vpp_info_gap.curves import InfoGapWeek, tasks
from simulation.studies.vpp_info_gap.findings import conclude
from simulation.studies.vpp_info_gap.system import paper_plant, synthetic_week
from tests.support import shared

QUICK = {"feeder": False, "deviation_factors": [0, 0.65], "draws": 30, "tolerance": 0.02}


def solved(settings, inputs=None, without=()):
    results = [task() for name, task in tasks(settings, inputs or Inputs()).items() if name not in without]
    names = {name for frames in results for name in frames}
    return {name: pd.concat([frames[name] for frames in results if name in frames]) for name in names}


def verdicts(settings, frames):
    return [claim.verdict for claim in conclude(settings, frames).claims]


@pytest.fixture(scope="module")
def week():
    settings = InfoGapWeek(**QUICK)
    return settings, solved(settings)


@pytest.mark.parametrize("seed", range(5))
def test_on_every_day_the_plant_needs_the_pool(seed):
    """So every schedule is exposed to its price, and the robust radius is finite at any factor."""
    plant, days = paper_plant(), synthetic_week(7, seed)
    most_mw = sum(device.max_mw for device in (*plant.generators, *plant.curtailable_loads))
    most_mw += plant.stores[0].discharge_mw + max(c.mw for c in plant.contracts if c.side == "buy")
    assert (days.load_mw.reshape(7, 24).max(axis=1) > most_mw).all()


def test_the_verdicts_follow_the_tables(week):
    settings, frames = week
    found = verdicts(settings, frames)
    assert [found[k] for k in (0, 1, 3, 4, 5, 6)] == ["agrees"] * 6
    swap = {"strategy": {"robust": "opportunistic", "opportunistic": "robust"}}
    swapped = verdicts(settings, frames | {name: frames[name].replace(swap) for name in ("days", "hours")})
    assert [swapped[k] for k in (1, 3, 5)] == ["disagrees"] * 3
    days = frames["days"]
    noisy = days.assign(reserve_mwh=1 + days["deviation_factor"] * (-1) ** days["day"])
    assert verdicts(settings, frames | {"days": noisy})[2] == "tie"
    curves = frames["curves"]
    assert verdicts(settings, frames | {"curves": curves.assign(radius=np.inf)})[0] == "disagrees"
    assert (
        verdicts(settings, frames | {"curves": curves.assign(radius=5 * curves["radius"])})[4] == "disagrees"
    )


def test_the_mean_profits_are_those_of_the_mean_prices(week):
    settings, frames = week
    found = conclude(settings.model_copy(update={"draws": 3000}), frames)
    tested = found.tables["tested"].set_index("strategy").loc["robust"]
    means = found.tables["outcomes"].set_index("prices")["robust"]
    assert means["either side"] == pytest.approx(tested["forecast_profit"], rel=1e-3)
    # It only buys, and the mean error is half of the radius.
    assert means["above it"] == pytest.approx(tested[["forecast_profit", "target_profit"]].mean(), rel=1e-3)


@pytest.mark.parametrize(
    ("failed", "untested"), [("robust", [0, 1, 2, 4, 5, 6, 7]), ("opportunistic", [0, 3, 5, 6, 7])]
)
def test_a_claim_whose_task_failed_is_not_tested(week, failed, untested):
    settings, frames = week
    left = {name: frames[name].query(f"strategy != '{failed}'") for name in ("curves", "days", "hours")}
    assert [k for k, verdict in enumerate(verdicts(settings, left)) if verdict == "not tested"] == untested


def test_one_factor_or_one_day_tests_no_trend(week):
    settings, frames = week
    one_factor = {name: frames[name].query("deviation_factor == 0.2") for name in ("curves", "days")}
    assert verdicts(settings, frames | one_factor)[:4] == ["not tested"] * 4
    assert verdicts(settings, frames | {"days": frames["days"].query("day == 1")})[1:4] == ["not tested"] * 3


def own_prices(folder, price, **more):
    """From 30 March 2030 in Berlin, whose second day has 23 hours."""
    times = pd.date_range("2030-03-30", periods=len(price), freq="h", tz="Europe/Berlin")
    pd.DataFrame({"time": times, "ahead": price, "spot": price + 3}).to_csv(folder / "p.csv", index=False)
    history = {
        "day_ahead": {"file": "p.csv", "column": "ahead"},
        "real_time": {"file": "p.csv", "column": "spot"},
        "timezone": "Europe/Berlin",
        "day": "2030-03-30",
    }
    return InfoGapWeek(**QUICK | {"days": 2, "history": history} | more), Inputs(folder)


def test_the_users_prices_are_the_forecast_in_any_currency(tmp_path):
    price = 40 + 20 * np.sin(np.arange(47) / 4)
    price[27] = -15
    found = []
    for rate in (1, 150):
        settings, inputs = own_prices(tmp_path, rate * price, deviation_factors=[])
        found.append(conclude(settings, solved(settings, inputs, without=["opportunistic", "balances"])))
    hours, profits = found[0].tables["hours"], found[0].tables["outcomes"].set_index("prices")["robust"]
    assert hours["price"].tolist() == pytest.approx(price) and found[0].tables["days"]["day"].tolist() == [
        1,
        2,
    ]
    curve, other = (own.tables["curves"].iloc[0] for own in found)
    assert profits["real-time prices"] == pytest.approx(curve["forecast_profit"] + 3 * hours["pool_mw"].sum())
    assert other["radius"] == pytest.approx(curve["radius"], abs=settings.tolerance)
    assert other["target_profit"] == pytest.approx(150 * curve["target_profit"], rel=settings.gap)


@pytest.mark.parametrize(
    ("price", "cause"),
    [(np.ones(46), "p.csv.*a price is missing at 2030-03-31"), (np.zeros(47), "p.csv.*zero")],
)
def test_prices_that_cannot_be_used_are_refused(price, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        tasks(*own_prices(tmp_path, price))


def test_it_takes_a_download_of_german_prices():
    source = {"file": str(shared("data/prices/exports/smard_2019.csv")), "column": "Deutschland/Luxemburg"}
    history = {"day_ahead": source, "timezone": "Europe/Berlin", "day": "2019-03-31"}
    settings = InfoGapWeek(**QUICK, days=1, history=history)
    frames = solved(settings, without=["opportunistic", "balances"])
    assert len(frames["hours"]) == 23 and np.isfinite(frames["curves"]["radius"]).all()
