"""Split a table's text into cells, and tell its title, comments, header and units from its data."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from scenarios.errors import InputError
from scenarios.readers.numbers import is_number
from scenarios.readers.stamps import clock_start, parse_period, parse_stamp, range_ends
from scenarios.readers.units import is_unit

_DELIMITERS = ",;\t|"
_SAMPLE_ROWS = 50
_SAMPLE_CHARACTERS = 200_000
_COMMENT_LINE = re.compile(r"^(?:#[ #]|//).*", re.MULTILINE)
_QUOTED_LINE = re.compile(r'^"((?:[^"\n]|"")*+)";*$', re.MULTILINE)


class Layout(NamedTuple):
    """`body` has the positions of the rows of data."""

    title: list[str]
    header: list[str]
    units: dict[str, str]
    body: list[int]


def _delimiter(text: str) -> str:
    """The mark that splits the most of the first rows into the same number of cells."""
    sample = _COMMENT_LINE.sub("", text[:_SAMPLE_CHARACTERS])
    header, *lines = sample.strip().split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS]
    if "," not in header and any("," in line for line in lines) and all(map(is_number, lines)):
        return ";"  # One column, whose commas belong to its numbers.

    def score(mark: str) -> tuple[int, bool, int]:
        rows = islice(filter(None, csv.reader(io.StringIO(sample), delimiter=mark)), _SAMPLE_ROWS)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(
            ((count, mark != ",", width) for width, count in widths.items()), default=(0, mark == ",", 0)
        )

    return max(_DELIMITERS, key=score)


def _unquoted(text: str) -> str:
    """A spreadsheet that took each line for one cell saves it in quotes."""
    lines = [line for line in text[:_SAMPLE_CHARACTERS].split("\n") if line and line[0] != "#"][:_SAMPLE_ROWS]
    inner = [found[1] for line in lines if (found := _QUOTED_LINE.match(line))]
    whole = [line for line in inner if set(line) & set(_DELIMITERS) and not is_number(line)]
    if 2 * len(whole) < len(lines) or len(whole) < 2:
        return text
    return _QUOTED_LINE.sub(lambda found: found[1].replace('""', '"'), text)


def split_rows(text: str, path: Path) -> tuple[str, str, list[list[str]], list[int]]:
    """The text as it was split, its delimiter, its rows that are not empty, and their line numbers."""
    text = _COMMENT_LINE.sub(lambda found: found[0].replace('"', ""), _unquoted(text))
    rows, lines = [], []
    try:
        declared = re.match(r"sep=(.)\n", text)
        delimiter = declared[1] if declared else _delimiter(text)
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for row in islice(reader, bool(declared), None):
            if "".join(row).strip():
                rows.append(row)
                lines.append(reader.line_num)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}: not a CSV table ({error})") from None
    return text, delimiter, rows, lines


def filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_date(cell: str) -> bool:
    return bool(parse_stamp(range_ends(cell.strip())[0]) or (parse_period(cell) and not is_number(cell)))


def _holds_values(row: list[str]) -> bool:
    return any(is_number(cell) or _is_date(cell) for cell in row)


def _is_comment(row: list[str], width: int) -> bool:
    """A row may begin with a name such as #1, or with a failed formula's #REF!."""
    first = row[0]
    if not first.startswith(("#", "//")):
        return False
    if first.startswith(("# ", "##", "//")) or _is_date(first[1:]):
        return True
    return not first[1:2].isdecimal() and (len(row) != width or filled(row) == 1 < width)


def _is_data(row: list[str], below: list[str]) -> bool:
    """Whether what stands in the header's place is like the row below it."""
    dates = [_is_date(cell) for cell in row]
    if any(dates):
        return all(date == _is_date(cell) for date, cell in zip(dates, below, strict=False))
    return all(map(is_number, row)) and not any(map(_is_date, below))


def _is_units(row: list[str], below: list[str]) -> bool:
    """Whether a row without values has units above the next one's values, or nothing above its date."""
    return not _holds_values(row) and any(
        ((is_unit(cell) or cell.strip()[:2] in ("MW", "kW", "GW")) and (is_number(value) or _is_date(value)))
        or (cell.strip() in ("", "-") and _is_date(value))
        for cell, value in zip(row, below, strict=False)
    )


def _below_labels(rows: list[list[str]], usual: int) -> int:
    """Where a series' header is, if rows such as `Site,North` or `Day,2030-01-07` stand above it."""
    is_time = [_is_date(row[0]) or is_number(row[0]) or bool(clock_start(row[0].strip())) for row in rows]
    data = is_time.index(True) if any(is_time) else 0
    if data > 1 and _is_units(rows[data - 1], rows[data]) and not _holds_values(rows[data - 2]):
        data -= 1
    return (
        data - 1 if data > 1 and filled(rows[data - 1]) >= usual and not _holds_values(rows[data - 1]) else 0
    )


def find_layout(rows: list[list[str]], header_optional: bool) -> Layout | None:
    """The header is the first row that is as full as most; what stands above it is a title."""
    width = median_low([len(row) for row in rows[-_SAMPLE_ROWS:] if not row[0].startswith("#")] or [0])
    body = [index for index, row in enumerate(rows) if not _is_comment(row, width)]
    if not body:
        return None
    sample = [filled(rows[index]) for index in body[:_SAMPLE_ROWS]]
    usual = min(max(median_low(sample[len(sample) // 2 :]), 2), max(sample))
    place = next(i for i, count in enumerate(sample) if count + (not rows[body[i]][0].strip()) >= usual)
    if header_optional:
        place += _below_labels([rows[index] for index in body[place:_SAMPLE_ROWS]], usual)
    top = body[place]
    first = rows[top][: max(i for i, cell in enumerate(rows[top]) if cell.strip()) + 1]
    below = rows[body[min(place + 1, len(body) - 1)]]
    header = [name.strip() for name in first]
    is_data = _is_data(first, below)
    commented = top > 0 and top - 1 not in body[:place] and filled(rows[top - 1]) >= len(first)
    only_units = all(is_unit(cell) or cell in ("", "-") for cell in header) and not header[0].isalpha()
    looks_like_row = is_data or only_units or (_holds_values(first) and len(first) < 23)
    if commented and looks_like_row and filled(rows[top - 1]) <= len(rows[top]):
        top -= 1  # The header is itself written as a comment.
        header = [name.strip() for name in rows[top] if name.strip()]
        header[0] = header[0].lstrip("#/ ") or header[0]
    elif is_data and header_optional:
        header = [f"column {number + 1}" for number in range(max(len(first), *sample[place:]))]
    else:
        place += 1
    body, units = body[place:], {}
    if len(body) > 1 and _is_units(rows[body[0]], rows[body[1]]):
        units = {name: unit.strip() for name, unit in zip(header, rows[body.pop(0)], strict=False)}
    title = [cell.strip() for row in rows[:top] for cell in row if cell.strip()]
    return Layout(title, header, units, body)
