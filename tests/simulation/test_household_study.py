"""The household study: its new days, its claims, and the user's prices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from agents.drp.day import Budgets
from agents.drp.planning import plan_schedule
from scenarios.errors import InputError
from scenarios.households import Household
from scenarios.plugins import Plugins
from simulation.studies.definition import define_study
from simulation.studies.household_flexibility import STUDY, Flexibility, synthetic_day
from simulation.studies.household_flexibility.cases import settle
from simulation.studies.household_flexibility.days import new_days
from simulation.studies.kind import Inputs
from simulation.studies.synthetic import SUN

ROOF = {"name": "roof", "pv_kw": 1000, "max_events": 0}
ON_NEW_DAYS, PIECEWISE_GUARANTEE = 6, 5


def frames_of(settings, inputs=None):
    results = [task() for task in STUDY.tasks(settings, inputs or Inputs()).values()]
    return {name: pd.concat([frames[name] for frames in results], ignore_index=True) for name in results[0]}


def verdicts(settings, frames):
    return [claim.verdict for claim in STUDY.conclude(settings, frames).claims]


def test_missing_pv_is_bought_at_real_time_prices_on_paper():
    """1 MW is forecast in one hour, is paid 25 and fetches 50. Only 0.6 comes, when the price is 200."""
    noon = np.eye(24)[12]
    day = replace(synthetic_day([Household(**ROOF)], Flexibility()), solar=noon, price=np.full(24, 50.0))
    certain, robust = (
        settle(plan_schedule(day, Budgets(pv=budget, pv_deviation=0.5), 0), day.price, 200 * noon, 0.6 * noon)
        for budget in (0, 1)
    )
    assert certain == pytest.approx(
        {"profit": 50 - 0.4 * 200 - 0.6 * 25, "shortfall_kwh": 400, "shortfall_cost": 80}
    )
    assert robust == pytest.approx(
        {"profit": 0.5 * 50 + 0.1 * 200 - 0.6 * 25, "shortfall_kwh": 0, "shortfall_cost": 0}
    )


def roof_study(**more):
    return Flexibility(households=[ROOF], budgets=[1], tested_budgets=[], test_days=30, **more)


@pytest.fixture(scope="module")
def roof_frames():
    return frames_of(roof_study())


@pytest.mark.parametrize(("premium", "verdict"), [(0.5, "agrees"), (-0.5, "disagrees")])
def test_robustness_pays_only_where_real_time_is_dearer(premium, verdict, roof_frames):
    settings = roof_study(real_time_premium=premium)
    findings = STUDY.conclude(settings, frames_of(settings))
    assert findings.claims[ON_NEW_DAYS].verdict == verdict
    days = new_days(settings, Inputs())
    held_back_mw = 0.5 * SUN * (days.forecast > 25)
    gain = ((days.real_time - days.day_ahead) @ held_back_mw).mean()
    assert findings.tables["gains"]["gain"].tolist() == pytest.approx([gain, gain])
    assert verdicts(roof_study(), roof_frames)[ON_NEW_DAYS] == "tie"


def test_a_verdict_follows_the_tables_and_their_gaps(roof_frames):
    plans = roof_frames["plans"]
    raised = plans.assign(
        guaranteed_profit=plans["guaranteed_profit"] + (plans["rules"] == "piecewise_rules")
    )
    found = [
        verdicts(roof_study(), roof_frames | {"plans": changed})[PIECEWISE_GUARANTEE]
        for changed in (plans, raised, raised.assign(bound=plans["bound"] + 0.6))
    ]
    assert found == ["tie", "agrees", "tie"]
    assert verdicts(roof_study(), roof_frames)[:5] == ["disagrees", "tie", "tie", "not tested", "not tested"]


@pytest.mark.parametrize("kept", ["budget > 0", "devices == 'response'", "budget == 0"])
def test_claims_whose_tasks_failed_are_not_tested(roof_frames, kept):
    findings = STUDY.conclude(roof_study(), {name: rows.query(kept) for name, rows in roof_frames.items()})
    assert findings.claims[ON_NEW_DAYS].verdict == "not tested"
    assert "nan" not in " ".join([*findings.answer, *(claim.found for claim in findings.claims)])


def test_the_built_in_study_has_the_paper_s_weights_and_shares():
    settings = Flexibility(**define_study("household-flexibility", {}, Plugins()).record["settings"])
    liked, homes = settings.preferences, settings.generate.households()
    assert (liked.restored, liked.shifted, liked.kept, liked.discharge_margin) == (1000, 1000, 1000, 1)
    owned = [[home.pv_kw > 0, home.battery_kwh > 0, home.vehicle_kwh > 0] for home in homes]
    assert np.mean(owned, axis=0) == pytest.approx([0.3, 0.1, 0.2])


@pytest.fixture
def history(tmp_path):
    """The price is the hour of the clock less 5, and 100 more from 31 March, which has 23 hours."""
    times = pd.date_range("2030-03-24", "2030-04-01 23:00", freq="h", tz="Europe/Berlin")
    price = times.hour - 5 + 100 * (times >= pd.Timestamp("2030-03-31", tz="Europe/Berlin"))
    for name, values in (("ahead", price), ("now", 2 * price)):
        rows = pd.DataFrame({"time": [time.isoformat() for time in times], "price": values})
        rows.to_csv(tmp_path / f"{name}.csv", index=False)
    files = {"day_ahead": {"file": "ahead.csv"}, "real_time": {"file": "now.csv"}}
    return files | {"timezone": "Europe/Berlin", "day": "2030-03-31"}


def test_the_forecast_is_of_the_week_before_and_a_short_day_is_filled(history, tmp_path):
    days = new_days(Flexibility(history=history, test_days=2), Inputs(tmp_path))
    assert days.forecast == pytest.approx(np.arange(24) - 5)
    assert days.day_ahead == pytest.approx(np.tile(np.arange(24) + 95, (2, 1)))
    assert days.real_time == pytest.approx(2 * days.day_ahead)


def test_a_history_that_is_too_short_is_refused(history, tmp_path):
    with pytest.raises(InputError, match=r"ahead.csv.*2030-04-02.*test_days needs 7 whole"):
        new_days(Flexibility(history=history), Inputs(tmp_path))
    with pytest.raises(InputError, match=r"the forecast needs 7 whole day\(s\) from 2030-03-23"):
        new_days(Flexibility(history=history | {"day": "2030-03-30"}), Inputs(tmp_path))


def test_without_real_time_prices_the_new_days_test_nothing(history, tmp_path):
    history["real_time"] = None
    settings = Flexibility(households=[ROOF], history=history, budgets=[], tested_budgets=[1], test_days=2)
    findings = STUDY.conclude(settings, frames_of(settings, Inputs(tmp_path)))
    assert [claim.verdict for claim in findings.claims[ON_NEW_DAYS:]] == ["not tested"] * 2
    assert "no real_time" in findings.warnings[0]
