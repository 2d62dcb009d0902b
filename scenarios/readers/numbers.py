"""Numbers with decimal commas, thousands marks and currency signs."""

import re
from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple

DecimalMark = Literal["point", "comma"]

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
_DRESSED = re.compile(
    r"(\(?)([-+]?) ?[$€£]? ?([-+]?[\d.,][\d.,' ]*?(?:[eE][-+]?\d+)?) ?[$€£]?(\)?)", re.ASCII
)
_FORMS = {
    decimal: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\1\d{{3}})*"
        rf"|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}})"
        rf"(?:[{decimal}]\d+)?(?:[eE][-+]?\d+)?"
    )
    for decimal, other in (".,", ",.")
}
# One mark with three digits after it, which may set off decimals or thousands.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
DOTTED_DATE = re.compile(r"\b\d\d?\.\d\d?\.(?:19|20|21)\d\d\b")
#: Finds, in a file split by commas, anything that is more than a plain number.
DRESSED_IN_TEXT = re.compile(
    r"\"[-+($€£ ]*\d[\d.' \u00a0\u202f]*,\d|[\u2212$€£]|\d['\u2019\u00a0\u202f]\d|[,\"]-?\d{1,3} \d{3}\b"
)


def _bare(cell: str) -> str | None:
    found = _DRESSED.fullmatch(cell.translate(_SIGNS).strip()) if len(cell) < 40 else None
    if not found or bool(found[1]) != bool(found[4]) or (found[1] and "." not in cell and "$" not in cell):
        return None
    return ("-" if found[1] else found[2]) + found[3]


def _readings(bare: str | None) -> set[str]:
    return {decimal for decimal, form in _FORMS.items() if bare and form.fullmatch(bare)}


def is_number(cell: str) -> bool:
    """In either convention."""
    return any(map(str.isdecimal, cell)) and bool(_readings(_bare(cell)))


class PlainNumbers(NamedTuple):
    """`unclear` has the cells, such as 1.020, whose mark nothing explains. They are left as written."""

    rows: list[list[str]]
    unclear: frozenset[str]
    decimal_comma: bool


def _shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    return {found.pop() for cell in cells if len(found := _readings(cell)) == 1}


def _implied(cells: Collection[str]) -> set[str]:
    """The decimal mark that a column's habits imply, where no single cell shows it."""
    marked = [cell for cell in cells if _EITHER.fullmatch(cell)]
    if len(marks := {cell[-4] for cell in marked}) != 1:
        return set()
    whole = [digits for cell in cells if (digits := cell.lstrip("+-0")).isdecimal()]
    if any(len(digits) > 3 for digits in whole):  # Thousands go without a mark here.
        return marks
    # Whoever pads decimals to 1.020 also writes 950.000, so beside 950 the mark sets off thousands.
    if any(len(digits) == 3 for digits in whole) and any(cell.endswith("0") for cell in marked):
        return {".", ","} - marks
    return set()


def _customary(cells: Collection[str], delimiter: str, first_row: str) -> set[str]:
    """The decimal mark that the kind of file leaves no doubt about."""
    marks = {cell[-4] for cell in cells if _EITHER.fullmatch(cell)}
    if DOTTED_DATE.search(first_row):  # No country that writes 31.12.2030 sets off thousands by commas.
        return marks if (marks, delimiter) == ({","}, ";") else set()
    return marks if (marks, delimiter) == ({"."}, ",") else set()


def with_plain_numbers(
    rows: list[list[str]], delimiter: str, decimal: DecimalMark | None = None
) -> PlainNumbers:
    """A column's own cells show its decimal mark; failing that the other columns do, or the kind of file.

    A workbook has no delimiter. `decimal` is the user's word, which comes first.
    """
    columns = [
        {cell: bare for cell in set(column) if (bare := _bare(cell))} for column in zip(*rows, strict=True)
    ]
    shown = [_shown(column.values()) for column in columns]
    if not any(shown):
        shown = [_implied(column.values()) for column in columns]
    in_file = set().union(*shown)
    changes, unclear = [], set()
    for column, marks in zip(columns, shown, strict=True):
        doubtful = {cell: bare for cell, bare in column.items() if _EITHER.fullmatch(bare)}
        # A workbook's true numbers come with a point and no padding, whatever its text cells have.
        if not (delimiter or marks or any("," in bare or bare[-1] == "0" for bare in doubtful.values())):
            marks = {"."}
        elif decimal and (delimiter or marks != {"."}):
            marks = {"." if decimal == "point" else ","}
        marks = marks or in_file or _customary(column.values(), delimiter, " ".join(rows[0]))
        if len(marks) != 1:
            unclear |= {cell.strip() for cell in doubtful}
        mark = next(iter(marks)) if len(marks) == 1 else "."
        changes.append({
            cell: re.sub(rf"[^-+\deE{mark}]", "", bare).replace(",", ".")
            for cell, bare in column.items()
            if mark in _readings(bare) and (len(marks) == 1 or not ("," in bare or cell in doubtful))
        })  # fmt: skip
        if decimal == "comma" and mark == ",":  # Such a cell contradicts the user.
            unclear |= {cell.strip() for cell, bare in column.items() if _readings(bare) == {"."}}
    plain = [[change.get(cell, cell) for cell, change in zip(row, changes, strict=True)] for row in rows]
    return PlainNumbers(plain, frozenset(unclear), in_file == {","})
