"""The study report in a browser, sweeps, the rerun command, and studies of earlier releases."""

import json
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest

import gridagora
from simulation.studies import sweeps
from simulation.studies.measures import measure_run
from simulation.studies.opening import Opening
from tests.browser import browser, open_page  # noqa: F401
from tests.commands import command
from tests.simulation.test_welfare_account import two_buses
from tests.support import write_scenario

HOSTILE = "-x <img src=x onerror=alert(1)>  '$(echo \"a\")' $\\frac$"
NOISY = [{"name": "town", "bus": "south", "mw": 90, "error_sd": 0.03}]
LIVE = {"enabled": True, "lookahead_intervals": 0}
PLUGIN = """
from dataclasses import replace

class Adder:
    name = "adder"

    def bids(self, notice, default):
        return [replace(bid, step_price=bid.step_price + 5) for bid in default]
"""


@pytest.fixture
def unreported(monkeypatch, tasks_run_here):
    monkeypatch.setattr("simulation.studies.conclusion.write_study_report", lambda study: None)
    return tasks_run_here


def carbon(scenario, **keys):
    variants = [{"name": "today"}, {"name": "taxed", "set": {"policy.carbon_price": 10}}]
    return {"scenario": scenario, "variants": variants, "replications": 1} | keys


def test_the_report_unfolds_and_its_command_repeats_a_run(tmp_path, tasks_run_here, open_page, monkeypatch):  # noqa: F811
    study = carbon(two_buses(loads=NOISY, real_time=LIVE), replications=2, name=HOSTILE)
    study["variants"][1]["name"] = study["scenario"]["units"][0]["owner"] = HOSTILE
    found = gridagora.run_study(study, tmp_path / "study")
    page = open_page(found.folder / "report.html", viewport={"width": 400, "height": 800})
    assert page.locator(".answer p").count() == 1 and HOSTILE in page.locator(".lead").text_content()
    assert page.locator("#opening td:first-child").all_text_contents() == ["today", HOSTILE]
    assert page.locator("img").count() == len(found.summary["charts"]) == 1
    unchanged = page.locator(".unchanged td").first
    page.get_by_text("The market, against the baseline").click()
    assert not unchanged.is_visible()
    while (closed := page.locator("details:not([open]) > summary")).count():
        closed.first.click()
    assert unchanged.is_visible() and page.evaluate("document.documentElement.scrollWidth") <= 400
    words = shlex.split(page.locator("pre").last.inner_text().replace("--replication 1", "--replication 2"))
    monkeypatch.chdir(shutil.move(found.folder, tmp_path / "moved"))
    assert "gives the study's numbers" in command(*words[1:])[1]
    paid = gridagora.open_study(".").table("runs").query("measure == 'consumer_cost'")["value"]
    assert paid.nunique() == 2 and gridagora.open_run("reruns/2").summary["consumer_payment"] == paid.iloc[-1]
    assert (tmp_path / "moved/reruns/2/report.html").is_file()


def test_a_tournament_is_rerun_with_its_burn_in_and_only_with_a_plug_in_that_is_named(tmp_path, unreported):
    (plugin := tmp_path / "adder.py").write_text(PLUGIN)
    scenario = two_buses(agents=[{"name": "gas", "kind": "genco"}])
    study = {"kind": "tournament", "scenario": scenario, "agent": "gas", "strategies": ["cost", "adder"]}
    found = gridagora.run_study(study | {"burn_in_days": 1, "replications": 1}, plugins=[plugin])
    assert "the profit of gas rises by 4,800 $" in found.summary["answer"][0]
    with pytest.raises(gridagora.InputError, match="give its file with --plugin"):
        gridagora.rerun(found, "adder")
    told = []
    run = gridagora.rerun(found, "adder", plugins=[plugin], notify=told.append)
    assert len(run.days) == 2 and len(told) == 1 and "burn-in" in told[0]
    plugin.write_text(PLUGIN.replace("+ 5", "+ 6"))
    gridagora.rerun(found, "adder", plugins=[plugin], notify=told.append)
    assert "does NOT give" in told[-1] and "consumer_cost was 132,000 and is now 134,400" in told[-1]


def test_a_rerun_refuses_what_the_study_lacks(tmp_path, unreported):
    folder = gridagora.run_study(carbon(two_buses()), tmp_path / "study").folder
    for words, cause in (
        ([folder, "--variant", "taxd"], "did you mean 'taxed'"),
        ([folder, "--variant", "taxed", "--replication", 2], "expected 1 to 1"),
        ([tmp_path, "--variant", "taxed"], "not a study"),
    ):
        assert cause in command("rerun", *words, "--out", tmp_path / "run", status=2)[1]
    with pytest.raises(gridagora.InputError, match="study's own folder"):
        gridagora.rerun(folder, "taxed", out=folder, overwrite=True)
    for path in folder.glob("variants/*.yaml"):
        path.write_text("days: 2")
    with pytest.raises(gridagora.InputError, match="damaged"):
        gridagora.rerun(folder, "taxed")
    (folder / "variants/index.json").unlink()
    gridagora.run_study(carbon(two_buses()), folder, resume=True)
    assert gridagora.rerun(folder, "taxed").summary["carbon_revenue"] == pytest.approx(14_400)


def test_another_social_cost_repeats_no_run(tmp_path, unreported):
    study = {"scenario": two_buses(), "grid": {"lines.tie.limit_mw": [60, 70]}, "replications": 1}
    first = gridagora.run_study(study, tmp_path).summary["answer"]
    assert "welfare falls by 16,800 $" in first[0]  # 240 MWh save 30 each, and emit a tonne.
    again = gridagora.run_study(study | {"social_cost_of_carbon": 20}, tmp_path, resume=True)
    assert "welfare rises by 2,400 $" in again.summary["answer"][0] and len(unreported) == 2
    assert json.loads((tmp_path / "study.json").read_text())["settings"]["social_cost_of_carbon"] == 20


def test_a_study_without_an_account_resumes_says_so_and_is_rerun(tmp_path, tasks_run_here, monkeypatch):
    monkeypatch.chdir(write_scenario(tmp_path, **two_buses()).parent)
    monkeypatch.setattr("simulation.studies.page.section", lambda title, *_, **__: {"title": title})
    folder = gridagora.run_study(carbon("scenario.yaml"), "study").folder
    shutil.rmtree(folder / "variants")
    for name in ("account", "facts"):
        min(folder.glob(f"tasks/*/{name}.parquet")).unlink()
    record = json.loads((folder / "study.json").read_text())
    del record["settings"]["social_cost_of_carbon"]
    (folder / "study.json").write_text(json.dumps(record))
    told = []
    run = gridagora.rerun(folder, "taxed", notify=told.append)
    assert told == [] and measure_run(run).query("measure == 'carbon_revenue'")["value"].item() == 14_400
    found = gridagora.run_study(carbon("scenario.yaml"), folder, resume=True)
    assert len(tasks_run_here) == 2 and "welfare_account" not in found.table_names
    assert (folder / "report.html").read_text(encoding="utf-8").count("kept no welfare account") == 1


def test_sweeps_are_drawn_against_their_settings(unreported):
    """Each MW of line saves 30 an hour, and emits a tonne. The carbon price moves no plant."""

    def tables(**grid):
        study = {"scenario": two_buses(), "replications": 1, "social_cost_of_carbon": 0}
        paths = {"mw": "lines.tie.limit_mw", "tax": "policy.carbon_price", "cost": "units.gas.marginal_cost"}
        found = gridagora.run_study(study | {"grid": {paths[key]: own for key, own in grid.items()}})
        return found.summary["charts"][0], {name: found.table(name) for name in found.table_names}

    chart, found = tables(mw=[60, 90, 70])
    curve = sweeps.curves(found).axes[0].lines[0].get_xydata()
    assert chart == "sweep" and curve == pytest.approx(np.array([[60, 0], [70, 7200], [90, 21_600]]))
    chart, found = tables(mw=[60, 70], tax=[0, 5], cost=[50, 60])
    first, second = (np.asarray(axes.images[0].get_array()) for axes in sweeps.maps(found).axes)
    assert chart == "map" and first == pytest.approx(np.array([[0, 7200]] * 2))
    assert second == pytest.approx(np.array([[-9600, 0]] * 2))


def test_a_small_table_does_not_mix_millions_with_long_numbers():
    def shown(*values):
        rows = pd.DataFrame({"row": "a", "column": list("xyz"), "value": values})
        return list(map(str, Opening(rows).cells["a"]))

    assert shown(74_400_000, 1_427_270, 889) == ["74.4M", "1.43M", "889"]
    assert shown(7_440_000, 1_427_270, 889) == ["7,440,000", "1,427,270", "889"]
