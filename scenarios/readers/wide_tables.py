"""Tables with times across the top, or with their date in the title, as a dated row for each time."""

import re
from dataclasses import replace

from scenarios.errors import InputError
from scenarios.readers.stamps import clock_start, month_number, parse_stamp
from scenarios.readers.table import Table
from scenarios.readers.time_columns import has_dates

_PERIODS_IN_A_DAY = (46, 48, 50, 92, 96, 100)
_DATE = re.compile(
    r"\d{4}-\d\d-\d\d|\d\d?[./-]\d\d?[./-]\d{4}|\d\d?[ -][a-z]{3,9}[ -]\d{4}|[a-z]{3,9} \d\d?, \d{4}",
    re.IGNORECASE,
)
_NOT_DELIVERY = re.compile(
    r"emisi|publi|creat|generated|export|download|issued|updated|erstellt|stand\b", re.I
)


def _title_date(table: Table) -> str | None:
    dates, before = [], ""
    for cell in table.title:
        label = before if parse_stamp(cell) else cell
        if not _NOT_DELIVERY.search(label):
            dates += [date for date in _DATE.findall(cell) if parse_stamp(date)]
        before = "" if _DATE.search(cell) else cell
    if len(set(dates)) > 1:
        raise InputError(
            f"{table.path}: no column holds a date, and the title has several ({', '.join(dates[:4])}); "
            "give the first row's time with --start (`start` in a file)"
        )
    if dates and table.decimal_comma:  # No country with a decimal comma puts the month first.
        return re.sub(r"^(\d\d?)[/-](\d\d?)[/-]", r"\1.\2.", dates[0])
    return dates[0] if dates else None


def _times_across(header: list[str]) -> tuple[str, dict[int, str]]:
    """The name for a column of the times that stand in the header, and each of them by its position."""
    if len(months := {at: name for at, name in enumerate(header) if month_number(name)}) == 12:
        return "month", months
    numbered = [at for at, name in enumerate(header) if re.fullmatch(r"\d+|H\d+Q[1-4]", name)]
    counted = {at: str(number) for number, at in enumerate(numbered, 1)}
    if len(counted) in _PERIODS_IN_A_DAY and all(
        header[at] == n or "Q" in header[at] for at, n in counted.items()
    ):
        return "period", counted
    across = {at: name for at, name in enumerate(header) if clock_start(name)}
    first = next(iter(across.values()), "")
    if len(across) < 23 or (len(across) > 25 and first.isdecimal()):
        return "", {}
    if first == "1" and len(across) == 23:
        return "period", across
    return "hour ending" if first.lower().startswith(("he", "hour ending")) else "hour", across


def _by_day(table: Table, time_column: str, across: dict[int, str]) -> Table:
    others = [at for at in range(len(table.header)) if at not in across]
    cells = [
        (index, row, at)
        for index, row in enumerate(table.rows)
        for at, time in across.items()
        if row[at].strip() or time[-2:] == "24"
    ]
    return replace(
        table,
        header=[*(table.header[other] for other in others), time_column, "value"],
        rows=[[*(row[other] for other in others), across[at], row[at]] for _, row, at in cells],
        lines=[table.lines[index] for index, _, _ in cells],
    )


def _by_quantity(table: Table, time_column: str, across: dict[int, str]) -> Table:
    """Each row becomes a column, called by the row's label."""
    labels = [" ".join(cell for at, cell in enumerate(row) if at not in across).strip() for row in table.rows]
    if len(set(labels)) < len(labels):
        raise InputError(f"{table.path}: its rows have neither dates nor labels that tell them apart")
    times = [at for at in across if across[at] != "25" or any(row[at].strip() for row in table.rows)]
    return replace(
        table,
        header=[time_column, *(label or "value" for label in labels)],
        rows=[[across[at], *(row[at] for row in table.rows)] for at in times],
        lines=[f"{table.path}, under '{table.header[at]}'" for at in times],
    )


def unfolded(table: Table, dated: bool = True) -> Table:
    """A row for each time. If it is to be `dated` and is not, it gains the date in its title."""
    if not table.rows:
        return table
    time_column, across = _times_across(table.header)
    others = [at for at in range(len(table.header)) if at not in across]
    labels = replace(
        table,
        header=[table.header[at] for at in others],
        rows=[[row[at] for at in others] for row in table.rows[:3]],
    )
    date = _title_date(table) if dated and not has_dates(labels) else None
    if across:
        table = (_by_quantity if date else _by_day)(table, time_column, across)
    if date is None:
        return table
    return replace(table, header=["title date", *table.header], rows=[[date, *row] for row in table.rows])
