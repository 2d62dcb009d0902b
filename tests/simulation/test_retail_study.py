"""The retail study: what it knows, how it tries its prices, and its verdicts."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scenarios.errors import InputError
from scenarios.plugins import Plugins
from simulation.studies.definition import define_study
from simulation.studies.kind import Inputs
from simulation.studies.retail_pricing import RetailCases, cases
from simulation.studies.retail_pricing.claims import judge_claims
from simulation.studies.retail_pricing.known import printed_days, thesis_table, what_is_known
from simulation.studies.retail_pricing.solving import tasks


def test_the_cases_take_the_thesis_numbers_of_days_from_each_group():
    found, days = cases(RetailCases(), Path()), printed_days()

    def from_each_group(case):
        used = [(found[case].load_mwh == day).all(axis=1).any() for day in days]
        return np.reshape(used, (5, 4)).sum(axis=1).tolist()

    assert [len(problem.load_mwh) for problem in found.values()] == [100, 25, 100, 100]
    assert from_each_group("II") == [1] * 5 and from_each_group("III") == [4, 3, 1, 1, 1]
    assert np.array_equal(found["II"].load_mwh[::5], found["II+"].load_mwh[::20])
    above, below, equal, *_ = days.sum(axis=1).reshape(5, 4) / thesis_table()["contract_mwh"].sum()
    assert days.min() > 0 and above.min() > 1.2 and below.max() < 0.8 and np.abs(equal - 1).max() < 0.07


def test_it_has_the_input_files_of_a_released_study_which_can_so_be_resumed():
    with zipfile.ZipFile(Path(__file__).with_name("format_1_studies.zip")) as archive:
        begun = json.loads(archive.read("retail-pricing/study.json"))
    assert define_study("retail-pricing", {}, Plugins()).record["inputs"] == begun["inputs"]


def test_spot_prices_stay_within_three_deviations_and_the_limit():
    table, known = thesis_table(), what_is_known(RetailCases(), Path())
    widest = np.abs(known.spot_prices(np.random.default_rng(0), 20_000) - table["day_ahead_price"]).max(
        axis=0
    )
    share = widest / np.minimum(3 * table["spot_sd"], 300)
    assert share.min() > 0.95 and share.max() <= 1


def history(folder, load=None, **keys):
    """Real time is dearer by 2 on February's weekdays, by 4 on those of March, and by 40 at weekends."""
    times = pd.date_range("2024-02-01", "2024-04-01", freq="h", tz="Europe/Berlin", inclusive="left")
    price = np.where(times.hour == 12, -90.0, 30.0)
    files = {"day_ahead": price, "real_time": price + np.where(times.weekday < 5, 2 * (times.month - 1), 40)}
    if load is not None:
        files["load"] = np.full(len(times), load)
    for name, values in files.items():
        pd.DataFrame({"time": times, "value": values}).to_csv(folder / f"{name}.csv", index=False)
    sources = {name: {"file": f"{name}.csv"} for name in files}
    return {**sources, "timezone": "Europe/Berlin", "day": "2024-03-31", **keys}


@pytest.mark.parametrize(
    ("keys", "noon", "midnight"),
    [
        ({"weekdays_only": True, "months": [3]}, 4, 4),
        ({"weekdays_only": True}, 10**0.5, 10**0.5),
        ({"months": [2], "fit_limit": [10] * 6 + [50] * 18}, ((21 * 4 + 8 * 1600) / 29) ** 0.5, 2),
    ],
)
def test_only_the_chosen_days_and_spreads_are_fitted(keys, noon, midnight, tmp_path):
    known = what_is_known(RetailCases(history=history(tmp_path, **keys)), tmp_path)
    assert known.spread_sd[[12, 0]] == pytest.approx([noon, midnight])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"months": [7]}, "among the months and weekdays chosen, and has 0"),
        ({"load": -1.0}, "cannot be negative"),
    ],
)
def test_a_history_that_cannot_be_used_is_refused(keys, words, tmp_path):
    with pytest.raises(InputError, match=words):
        what_is_known(RetailCases(history=history(tmp_path, **keys)), tmp_path)


def test_the_gain_over_all_spot_prices_is_that_of_many_draws_on_a_short_day_with_a_negative_price(tmp_path):
    settings = RetailCases(history=history(tmp_path), gap=0.05)
    frames = tasks(settings, Inputs(tmp_path))["case II at 0.2"]()
    problem, known = cases(settings, tmp_path)["II"], what_is_known(settings, tmp_path)
    change = frames["hours"]["price_change"].to_numpy() / problem.base_price
    spots = known.spot_prices(np.random.default_rng(0), 25 * 2000) + settings.network_fee
    gains = replace(problem, load_mwh=np.tile(problem.load_mwh, (2000, 1)), spot_price=spots).gains(change)
    row = frames["frontier"].iloc[0]
    assert len(change) == 23 and row["gain_over_all_spot_prices"] == pytest.approx(gains.mean(), rel=0.01)
    assert abs(row["profit"] - row["profit_before"] - gains.mean()) > 0.01 * gains.mean()


def verdicts(sign, levels=(0.2, 0.9), lost=None, gap=0.001):
    """Of made-up tables in which each effect is the thesis's, times `sign`."""
    rows = pd.DataFrame(
        {
            "case": case, "confidence": level, "cvar": 50.0, "bound": 50.0, "profit": 100 - 10 * sign * level,
            "gain_over_all_spot_prices": sign * (9 if case == "I" else 3), "bill_before": 400.0,
            "bill": 400 - 4 * sign, "peak_before_mwh": 2.0, "peak_mwh": 2 - 0.2 * sign,
        }
        for case in ("I", "II", "II+", "III")
        for level in levels
        if case != lost
    )  # fmt: skip
    tails = pd.concat(
        rows.assign(sample=sample, worst_tenth_profit=rows["confidence"] * (9 * sign + 0.1 * (-1) ** sample))
        for sample in range(10)
    )
    ramps = rows.head(2).assign(ramp_limit=[0.1, 0.3], profit=[100, 100 + 5 * sign])
    tables = {"frontier": rows, "tails": tails, "ramp_limits": ramps}
    return [claim.verdict for claim in judge_claims(RetailCases(confidence=levels, gap=gap), tables)]


def test_each_verdict_follows_the_tables():
    assert verdicts(1) == ["agrees"] * 7 and verdicts(-1) == ["disagrees"] * 7
    assert verdicts(0) == verdicts(1, gap=0.5) == ["tie"] * 7
    assert verdicts(1, levels=(0.2,))[3:] == ["agrees", "not tested", "not tested", "agrees"]
    assert verdicts(1, lost="III") == ["not tested"] * 6 + ["agrees"]
