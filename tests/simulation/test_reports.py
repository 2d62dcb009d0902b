"""Users' text stays text in pages, figures and spreadsheets."""

import csv
import re
import warnings
from itertools import combinations, permutations

import openpyxl
import pytest
from matplotlib.text import Text

import simulation
from simulation.report.digest import digest
from simulation.studies.measures import measure_run
from tests.commands import command
from tests.simulation.test_days import plant, town
from tests.support import changed, simulate

NAMES = ["<script>", "=1+1", "$a_{b$"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    units = [plant(name, cost, 40, fuel=name) for cost, name in enumerate(NAMES, 10)]
    return simulate(tmp_path_factory.mktemp("run"), name="<b>", units=units, loads=town(100))


def test_the_page_escapes_names_and_asks_for_nothing_outside(run):
    command("report", run.folder)
    page = (run.folder / "report.html").read_text()
    assert "&lt;script&gt;" in page and "<td>=1+1</td>" in page and "<td>$a_{b$</td>" in page
    assert page.count("<script") == page.count("</script>") and "The audit passed" in page  # None is a name.
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_a_failed_audit_leads_the_page_and_sets_the_exit_status(run):
    with changed(run, "ledger", lambda rows: rows.assign(amount=rows["amount"] * 2)):
        command("report", run.folder)
        assert "FAILED" in command("check", run.folder, status=1)[0]
    assert "The audit FAILED" in (run.folder / "report.html").read_text()


@pytest.mark.parametrize("name", ["profits", "bids", "dispatch"])
def test_figures_draw_names_as_they_are(run, name):
    figure = getattr(simulation.figures, name)(run)
    with warnings.catch_warnings(action="error"):
        figure.draw_without_rendering()
    assert set(NAMES) <= {text.get_text().replace(r"\$", "$") for text in figure.findobj(Text)}


def test_exports_hold_no_formula(run):
    command("export", run.folder)
    command("export", run.folder, "--format", "xlsx")
    with (run.folder / "csv" / "statements.csv").open(encoding="utf-8-sig") as file:
        assert {row["agent"] for row in csv.DictReader(file)} == {"<script>", "'=1+1", "$a_{b$", "town"}
    cells = openpyxl.load_workbook(run.folder / "results.xlsx")["statements"]["A"]
    assert set(NAMES) <= {cell.value for cell in cells if cell.data_type == "s"}
    assert "already exists" in command("export", run.folder, status=2)[1]


@pytest.mark.parametrize("name", ["prices", "money", "profits", "bids"])
def test_nothing_in_a_figure_is_cut_off_or_lies_under_its_legend(run, name):
    figure = getattr(simulation.figures, name)(run)
    figure.draw_without_rendering()
    boxes = [part.get_tightbbox() for part in (*figure.legends, *(a for a in figure.axes if a.axison))]
    for box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_a_run_without_real_time_is_reported_compared_and_exported(run, tmp_path):
    """With no forecast errors it does what the run with real time does."""
    source, changes = run.folder / "scenario.yaml", {"real_time.enabled": False, "real_time.minutes": 15}
    alone = simulation.run(source, tmp_path / "alone", overrides=changes)
    assert not re.search("real.time|planned", (alone.folder / "report.html").read_text(), re.IGNORECASE)
    assert [text.get_text() for text in simulation.figures.prices(alone).legends[0].texts] == ["day-ahead"]
    assert digest(alone).dispatch["demand"].tolist() == pytest.approx([-100] * 24)
    with pytest.raises(simulation.InputError, match="no real-time prices"):
        alone.prices("real_time")
    both, one = (measure_run(each).set_index(["measure", "agent"])["value"] for each in (run, alone))
    assert one.to_dict() == pytest.approx(both.drop("real_time_price", level="measure").to_dict())
    for first, second in permutations((run, alone)):
        said, _ = command("compare", first.folder, second.folder)
        assert "consumer cost does not change" in said and "nan" not in said.split()
    command("export", alone.folder)
    assert not any(b"real_time" in path.read_bytes() for path in (alone.folder / "csv").iterdir())
