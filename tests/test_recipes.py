"""Each recipe has the effect that its page claims."""

import json
import re

import pytest

import gridagora
from tests.commands import command
from tests.manual import follow, page_text

PRICE_ROW = re.compile(r"^\| `runs/(\w+)` \| (\S+) \| (\S+) \| (\S+) \|$", re.MULTILINE)
NIGHT, NOON, EVENING = 24 + 3, 24 + 12, 24 + 18


def prices(run, bus="South"):
    return gridagora.open_run(f"runs/{run}").prices("day_ahead")[bus].round(2).tolist()


def output(run, resource):
    dispatch = gridagora.open_run(f"runs/{run}").table("dispatch")
    return dispatch[dispatch["resource"] == resource]["injection_mw"].round(2).tolist()


def total(run, key):
    return gridagora.open_run(f"runs/{run}").summary[key]


def changed(*settings):
    words = [word for setting in settings for word in ("--set", setting)]
    command("run", "market.yaml", "--out", "runs/changed", "--overwrite", "--no-report", *words)
    return "changed"


def check_the_tables_of_prices():
    rows = PRICE_ROW.findall(page_text("recipes"))
    assert len(rows) == 10
    for run, *stated in rows:
        found = prices(run)
        assert [found[NIGHT], found[NOON], found[EVENING]] == [float(price) for price in stated], run
    assert set(prices("base", "North")) == {20}


def check_outages():
    assert output("outage", "oil")[EVENING] == 30
    evenings = prices("failures")[18::24]
    assert set(evenings) == {50, 120}
    assert 2 <= evenings.count(120) <= 10


def check_imports_and_hydro():
    assert output("border", "border")[24:] == [-20] * 6 + [60] * 18
    assert output("hydro", "lake")[24:] == [0] * 17 + [30] * 4 + [0] * 3
    assert 35 < prices("hydro")[EVENING] < 50


def check_the_new_plant_and_line():
    assert prices("plant")[:24] == prices("base")[:24]
    answer = command("compare", "runs/base", "runs/line")[0]
    for claim in ("-57,600", "-39,600", "welfare falls"):
        assert claim in answer
    weak = changed("lines.second={from_bus: North, to_bus: South, reactance: 0.3, limit_mw: 100}")
    assert output(weak, "coal")[NOON] == 133.33


def check_the_merger():
    assert total("merged", "production_cost") == pytest.approx(total("apart", "production_cost"))
    assert total("merged", "consumer_payment") > 2 * total("apart", "consumer_payment")
    merger = "policy.mergers.+={firm: River, takes_over: [Harbour]}"
    assert prices(changed(merger)) == prices("base")
    price_maker = "agents.River={kind: genco, strategy: price_maker}"
    assert prices(changed(price_maker, merger, "policy.mitigation={}")) == prices("merged")


def check_the_backcast():
    words = ("backcast", "runs/base", "history.csv", "--bus", "South", "--json", "--no-report")
    scores = json.loads(command(*words)[0])
    assert scores["mae"] == pytest.approx(6)
    assert scores["bias"] == pytest.approx(-5.5)


def test_the_recipes_do_what_they_say(tmp_path, monkeypatch, tasks_run_here, no_study_report):
    """The study runs in this process; simulation/test_clusters.py has real schedulers."""
    monkeypatch.chdir(tmp_path)
    follow("recipes")
    check_the_tables_of_prices()
    check_outages()
    check_imports_and_hydro()
    check_the_new_plant_and_line()
    check_the_merger()
    check_the_backcast()
    assert len(tasks_run_here) == 6
