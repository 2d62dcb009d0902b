"""The manual is true: its examples run, its links lead somewhere, and its reference is current."""

import re
from pathlib import Path

import pytest

from scenarios.tables import SCHEMAS
from simulation.reference import reference_page
from tests.manual import BLOCK, follow
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_examples_run_in_the_order_of_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for page in ("first-run", "inputs", "studies", "strategies", "borders-and-water", "markets", "units"):
        follow(page)
    assert len(Path("follower.py").read_text().splitlines()) < 30


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file(page):
    for link in re.findall(r"\]\(([^)#]+)[^)]*\)", BLOCK.sub("", page.read_text(encoding="utf-8"))):
        assert (page.parent / link).exists()


def test_the_reference_is_current():
    assert (ROOT / "docs" / "reference.md").read_text(encoding="utf-8") == reference_page()


def test_every_result_table_is_described():
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    assert [name for name in SCHEMAS if f"`{name}`" not in page] == []
