"""What a notebook shows."""

import zipfile
from pathlib import Path

import gridagora

HOSTILE = "<img src=x onerror=alert(1)>"


def test_a_scenario_and_its_run_show_their_agents_and_names_stay_text():
    overrides = {"days": 1, "name": HOSTILE, "loads.paper_mill.owner": HOSTILE, "real_time.enabled": False}
    scenario = gridagora.load_scenario("six-bus", overrides)
    run = gridagora.run(scenario)
    for shown in (scenario, run):
        page = shown._repr_html_()
        assert "<img" not in page and page.count("&lt;img") == 2 and "North Power" in page
        assert "North Power" in str(shown) and len(repr(shown)) < 100
    assert "no real-time market" in str(scenario)
    assert f"{run.summary['consumer_payment']:,.0f}" in run._repr_html_()


def test_what_the_release_stored_is_shown(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "simulation" / "format_1.zip") as archive:
        archive.extractall(tmp_path)
    assert "1 of 2 day(s)" in gridagora.open_run(tmp_path / "run")._repr_html_()
    study = gridagora.open_study(tmp_path / "study")
    assert study.summary["answer"][0] in str(study) and "results" in study._repr_html_()
