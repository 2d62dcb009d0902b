"""Users' text stays text in pages, figures and spreadsheets."""

import csv
import re
import warnings

import openpyxl
import pytest
from matplotlib.text import Text

import simulation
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
    assert "<script" not in page and "The audit passed" in page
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
