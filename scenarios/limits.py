"""Refuse a table that is too long before its rows are laid out in memory."""

import re
from itertools import islice
from pathlib import Path

from scenarios.errors import InputError
from scenarios.readers.text import read_text
from scenarios.readers.workbook import count_rows

MOST_ROWS = 200_000
# A file's lines are counted before it is known which of them are titles, headers and comments.
_OTHER_LINES = 1_000
# From a line's first letter or digit to its end, which is not inside a cell in quotes.
_FILLED_LINE = re.compile(r'(?:\w|"[^"]*+")(?:[^"\n]++|"[^"]*+")*+')


def too_many_rows(place: object) -> InputError:
    return InputError(f"{place}: more than {MOST_ROWS:,} rows, which is the limit for a table")


def refuse_long_table(path: Path) -> None:
    """`path` is a CSV file, a workbook, or a sheet as `FILE#SHEET`."""
    most = MOST_ROWS + _OTHER_LINES
    if workbook := re.fullmatch(r"(.*\.xls[xm])(?:#(.*))?", path.name, re.IGNORECASE):
        rows = count_rows(path.with_name(workbook[1]), workbook[2] or "")
    else:
        rows = sum(1 for _ in islice(_FILLED_LINE.finditer(read_text(path)), most + 1))
    if rows > most:
        raise too_many_rows(path)
