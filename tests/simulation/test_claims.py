"""The table of a paper's claims, and the papers' studies that the first release stored."""

import json
import math
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

import simulation
from scenarios.errors import InputError
from scenarios.plugins import Plugins
from simulation.studies import capacity_demand_response
from simulation.studies.claims import Claim, judge, judge_interval
from simulation.studies.definition import define_study
from tests.commands import command

PAPERS = [
    "capacity-demand-response", "genco-robustness", "household-flexibility", "price-maker", "retail-pricing",
    "risk-frontier", "vpp-info-gap",
]  # fmt: skip
QUICKEST = "capacity-demand-response"


@pytest.fixture
def stored(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format_1_studies.zip")) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_a_difference_within_its_margin_is_a_tie():
    assert [judge(difference, 1) for difference in (1.1, 1, 0, -1, -1.1)] == [
        "agrees", "tie", "tie", "tie", "disagrees",
    ]  # fmt: skip
    assert judge(1e-12, 0) == judge(5, math.inf) == "tie"
    assert judge_interval(math.nan, math.nan) == "not tested"


def test_the_report_opens_with_the_claims_and_they_stay_text(tmp_path, monkeypatch, tasks_run_here):
    kind = capacity_demand_response.STUDY
    claim = Claim("<script>prices fall</script>", "by 3%", "they rise", "disagrees")
    changed = replace(kind, conclude=lambda *given: replace(kind.conclude(*given), claims=[claim]))
    monkeypatch.setattr(capacity_demand_response, "STUDY", changed)
    found = simulation.run_study(QUICKEST, tmp_path)
    assert found.table("claims").to_dict("records") == [vars(claim)]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("&lt;script&gt;prices fall") < page.index('<div class="answer">')


@pytest.mark.parametrize("name", PAPERS)
def test_a_released_study_is_drawn_again_and_keeps_its_settings(name, stored):
    command("report", stored / name)
    charts = simulation.open_study(stored / name).summary["charts"]
    assert (stored / name / "report.html").read_text(encoding="utf-8").count("<img") == len(charts) > 0
    begun = json.loads((stored / name / "study.json").read_text(encoding="utf-8"))
    record = define_study(name, {}, Plugins(), begun | {"first_edition": 0}).record

    def kept(old, new):
        if isinstance(old, dict):
            return {key: kept(old[key], new[key]) for key in old}
        return new

    assert kept(begun["settings"], record["settings"]) == begun["settings"]


def test_a_study_of_an_earlier_edition_is_computed_anew_and_only_once(stored, monkeypatch, tasks_run_here):
    folder, kind = stored / QUICKEST, capacity_demand_response.STUDY
    monkeypatch.setattr(capacity_demand_response, "STUDY", replace(kind, edition=kind.edition + 1))
    found = simulation.run_study(QUICKEST, folder, resume=True)
    assert len(tasks_run_here) == found.summary["tasks"] > 0
    assert "computed anew" in found.summary["warnings"][0]
    tasks_run_here.clear()
    simulation.run_study(QUICKEST, folder, resume=True)
    assert tasks_run_here == []
    monkeypatch.setattr(capacity_demand_response, "STUDY", kind)
    with pytest.raises(InputError, match="newer Gridagora"):
        simulation.run_study(QUICKEST, folder, resume=True)
