"""Numbers with decimal commas, thousands marks and currency signs."""

import re
from collections.abc import Iterable

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
_DRESSED = re.compile(
    r"(\(?)([-+]?) ?[$€£]? ?([-+]?[\d.,][\d.,' ]*?(?:[eE][-+]?\d+)?) ?[$€£]?(\)?)", re.ASCII
)
_FORMS = {
    decimal: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}})"
        rf"(?:[{decimal}]\d+)?(?:[eE][-+]?\d+)?"
    )
    for decimal, other in (".,", ",.")
}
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


def _shown(cells: Iterable[str | None]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    return {found.pop() for cell in cells if len(found := _readings(cell)) == 1}


def with_plain_numbers(rows: list[list[str]], delimiter: str) -> list[list[str]]:
    """A column's own cells show its decimal mark; failing that the file's do, and then its delimiter.

    A cell such as 1,234 that nothing explains is left as it is, and refused where a number is wanted.
    """
    columns = [{cell: _bare(cell) for cell in column} for column in zip(*rows, strict=True)]
    shown = [_shown(column.values()) for column in columns]
    in_file, changes = set().union(*shown), []
    for column, marks in zip(columns, shown, strict=True):
        marks = marks or in_file
        if not marks and delimiter == ";":
            marks = {","} if any("," in (bare or "") for bare in column.values()) else {"."}
        decimal = next(iter(marks)) if len(marks) == 1 else "."
        changes.append({
            cell: re.sub(rf"[^-+\deE{decimal}]", "", bare).replace(",", ".")
            for cell, bare in column.items()
            if bare and decimal in _readings(bare) and (len(marks) == 1 or "," not in bare)
        })  # fmt: skip
    return [[change.get(cell, cell) for cell, change in zip(row, changes, strict=True)] for row in rows]
