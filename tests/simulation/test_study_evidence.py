"""When a study names a winner, and how it marks differences. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simulation
from benchmarks.false_winners import names_winner
from scenarios.plugins import Plugins
from simulation.studies.contest import Contest
from simulation.studies.definition import define_study
from simulation.studies.intervals import holm
from simulation.studies.opening import Opening
from simulation.studies.variant_findings import compare_variants
from tests.simulation.test_welfare_account import two_buses


@pytest.fixture(scope="module")
def one_run():
    definition = define_study({"scenario": two_buses(), "replications": 1}, {}, Plugins())
    return next(iter(definition.tasks.values()))(), definition.inputs.frames


def findings(one_run, savings, **facts):
    """Of copies of one run, in which these amounts by variant and replication are saved by consumers."""
    task, described = one_run
    frames = {name: pd.concat(rows.assign(variant=v) for v in savings) for name, rows in described.items()}
    for name, rows in task.items():
        frames[name] = pd.concat(
            [rows.assign(variant=v, replication=n) for v, own in savings.items() for n in range(len(own))],
            ignore_index=True,
        )
    account = frames["account"]
    saved = [savings[row.variant][row.replication] for row in account.itertuples()]
    account["value"] += saved * account["item"].map({"consumers": 1, "production": -1}).fillna(0)
    frames["facts"] = frames["facts"].assign(**{"days": 7} | facts)
    return compare_variants(Contest(frames, "a"))


def marks(found):
    rows = found.opening.table
    return list(rows.loc[rows["column"] == "Welfare ($)", "mark"])[1:]


def test_holm_on_paper():
    assert holm([0.04, np.nan, 0.01, 0.03, 0.5]) == pytest.approx(
        [0.09, np.nan, 0.04, 0.09, 0.5], nan_ok=True
    )


@pytest.mark.parametrize(
    ("b", "facts", "winner", "mark", "words"),
    [
        ([99, 100, 101], {}, "b", "", "welfare rises by 100 $ over 7 days, so b wins."),
        ([-99, -100, -101], {}, "a", "", "so a wins."),
        ([99, 100, 101], {"gap_amount": 150}, None, "gap", "the lead is within the solver's gap"),
        ([99, 100, 101], {"days": 4}, None, "", "too few days"),
        ([99, 101], {}, None, "few", "too few replications"),
        ([100, 100, 100], {}, "b", "same", "says nothing of other days"),
        ([300, -100, 100], {}, None, "noise", "could be chance"),
        ([0, 0, 0], {}, None, "", "are level"),
        ([99, 100, 101], {"demand_mwh": [1] * 3 + [2] * 3}, None, "", "does not compare"),
    ],
)
def test_a_winner_is_named_only_on_evidence(one_run, b, facts, winner, mark, words):
    found = findings(one_run, {"a": [0] * len(b), "b": b}, **facts)
    assert found.figures["winner"] == winner and marks(found) == [mark] and words in found.answer[0]


def test_many_comparisons_are_allowed_for_and_a_winner_beats_every_rival(one_run):
    savings = {"a": [0, 0, 0], "b": [70, 100, 130]}
    alone = stats.ttest_1samp(savings["b"], 0).pvalue
    assert 0.025 < alone < 0.05 and marks(findings(one_run, savings)) == [""]
    found = findings(one_run, savings | {"c": [-50, 0, 60]})
    assert marks(found) == ["noise", "noise"] and found.figures["winner"] is None
    rows = found.tables["comparisons"].query("measure == 'total_welfare' and variant == 'b'")
    assert rows["adjusted_p"].item() == pytest.approx(2 * alone)
    close = findings(one_run, {"a": [0, 0, 0], "b": [99, 100, 101], "c": [101, 102, 98]})
    assert marks(close) == ["", ""] and "the lead of c over b could be chance" in close.answer[0]


def test_a_variant_whose_runs_all_failed_might_have_won(one_run):
    found = findings(one_run, {"a": [0, 0, 0], "b": [99, 100, 101], "c": []})
    assert found.figures["winner"] is None and "some variants have no results" in found.answer[0]


def test_a_winner_from_few_draws_of_outages_carries_a_caution(one_run):
    (caution,) = findings(one_run, {"a": [0, 0, 0], "b": [99, 100, 101]}, forced_outages=1.0).cautions
    assert "3 replications can miss a rare shortage" in caution


def test_false_winners_are_as_rare_as_is_stated():
    rng = np.random.default_rng(0)
    count = sum(names_winner(rng.normal(size=(3, 2))) for _ in range(400))
    assert stats.binomtest(count, 400, 0.05).pvalue > 0.01


def test_a_cell_shows_its_interval_and_its_mark():
    rows = pd.DataFrame(
        {"value": [1234.4, 2.5e7, 5, -1e-9], "low": [1000.4, None, 4, None], "high": [1468.4, None, 9, None]}
    ).assign(row="r", column=list("abcd"), change=[True, False, False, True], mark=["gap", "", None, ""])
    assert list(Opening(rows).as_text().iloc[0]) == [
        "r",
        "+1,234 ±234 [g]",
        "25.0M",
        "5.00 (4.00 to 9.00)",
        "0",
    ]


def test_a_firm_that_leaves_loses_its_profit(tasks_run_here, monkeypatch):
    monkeypatch.setattr("simulation.studies.conclusion.write_study_report", lambda study: None)
    wind = {"name": "wind", "bus": "south", "mw": 10}
    variants = [{"name": "windy", "set": {"renewables": [wind]}}, {"name": "calm"}]
    study = simulation.run_study({"scenario": two_buses(), "variants": variants, "replications": 1})
    assert study.table("winners").set_index("agent")["difference"]["wind"] == pytest.approx(-24 * 10 * 50)
