"""Workbooks are read as a spreadsheet program shows them, or refused."""

import zipfile

import openpyxl
import pytest

from scenarios.errors import InputError
from scenarios.readers.table import read_table
from scenarios.readers.workbook import count_rows, read_sheets

ROWS = [["name", "owner", "min_mw", "max_mw"], ["a", "Firm", 5, "=3*7"], ["b", "Other", 6, 30]]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(folder, rows, merged=(), edits=()):
    """`edits` change the saved markup, to make what other programs write."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.create_sheet("Other").append(["x", "y"])
    book.save(path := folder / "book.xlsx")
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode().replace("<v />", "<v></v>") for name in archive.namelist()}
    for part, old, new in edits:
        assert old in parts[part]
        parts[part] = parts[part].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return path


CALCULATED = ("xl/workbook.xml", 'fullCalcOnLoad="1"', "")


@pytest.mark.parametrize("edits", [[], [CALCULATED], [(SHEET, "<v></v>", "<v>0</v>")]])
def test_a_formula_that_was_never_calculated_is_refused(edits, tmp_path):
    path = workbook(tmp_path, ROWS, edits=edits)
    with pytest.raises(InputError, match="sheet 'Sheet', cell D2: a formula has no saved value"):
        read_sheets(path)
    assert read_table(path.with_name("book.xlsx#Other")).header == ["x", "y"]


@pytest.mark.parametrize("saved", ["21", "0", ""])
def test_a_calculated_formula_gives_its_value(saved, tmp_path):
    edit = (SHEET, "<v></v>", f"<v>{saved}</v>") if saved else (SHEET, 'r="D2"', 'r="D2" t="str"')
    assert read_sheets(workbook(tmp_path, ROWS, edits=[edit, CALCULATED]))["Sheet"][1][3] == saved


def test_merged_cells_all_have_their_value_but_a_title_stays_a_title(tmp_path):
    rows = [["Our plants"], ROWS[0], ["a", "Firm", 5, 9], ["b", None, 6], ["c", None, 7]]
    path = workbook(tmp_path, rows, merged=["A1:D1", "B3:B5", "D3:D4", "C5:D5"])
    table = read_table(path.with_name("book.xlsx#Sheet"))
    assert table.rows == [["a", "Firm", "5", "9"], ["b", "Firm", "6", "9"], ["c", "Firm", "7", "7"]]


def test_rows_are_counted_without_the_empty_ones(tmp_path):
    path = workbook(tmp_path, [["a", 1], [], [None, None], ["b", 2]])
    assert (count_rows(path, "Sheet"), count_rows(path)) == (2, 3)
