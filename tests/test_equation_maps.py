"""Each model's page maps every numbered equation of its source to the code or to a departure."""

import re

import pytest

from tests.support import ROOT

# By page: the last number of each series of equations in the source.
LAST = {
    "capacity": {"3.": 17},
    "genco": {"2.": 38, "A.": 6, "C.": 11, "D.": 4},
    "households": {"4.": 36, "E.": 42},
    "hub": {"": 59, "a.": 8, "b.": 13, "c.": 6},
    "retail": {"": 16},
    "stochastic": {"": 56, "A.": 5},
    "vpp": {"": 41},
}
NUMBER = r"\((\w\.)?(\d+)[a-z]?\)"


def section(page, title):
    text = (ROOT / "docs" / "models" / f"{page}.md").read_text(encoding="utf-8")
    return text.partition(f"\n## {title}\n")[2].partition("\n## ")[0]


def rows(page):
    lines = [line for line in section(page, "Equations").splitlines() if line.startswith("| (")]
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def numbers(text):
    found = {(series, int(number)) for series, number in re.findall(NUMBER, text)}
    for series, first, _, last in re.findall(f"{NUMBER} to {NUMBER}", text):
        found |= {(series, number) for number in range(int(first), int(last))}
    return found


def test_every_model_page_is_checked():
    """The page on shared methods has no source of its own."""
    assert {page.stem for page in (ROOT / "docs" / "models").glob("*.md")} == {*LAST, "methods"}


@pytest.mark.parametrize("page", LAST)
def test_no_equation_is_missing(page):
    printed = {(series, number) for series, last in LAST[page].items() for number in range(1, last + 1)}
    assert set().union(*(numbers(row[0]) for row in rows(page))) == printed


@pytest.mark.parametrize("page", LAST)
def test_each_row_leads_to_code_that_exists_or_to_a_departure(page):
    departed = numbers(section(page, "Departures"))
    for equations, *_, where in rows(page):
        source = ""
        for name in re.findall(r"`([^`]+)`", where):
            if name.endswith(".py"):
                source = (ROOT / name).read_text(encoding="utf-8")
            else:
                assert all(re.search(rf"\b{re.escape(part)}\b", source) for part in name.split(".")), name
        assert source or ("departure" in where.lower() and numbers(equations) & departed), equations
