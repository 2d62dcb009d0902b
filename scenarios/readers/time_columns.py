"""Find the columns that say when each row of a table holds."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from scenarios.errors import InputError
from scenarios.readers.stamps import between_minutes, clock_start, parse_period, parse_stamp, range_ends
from scenarios.readers.table import Table
from scenarios.readers.zones import NamedZone, named_zone

Parsed = TypeVar("Parsed")

_END = {"end", "ending", "he", "to", "until", "bis", "ende", "fin", "hasta", "fine", "tot", "till"}
_START = {
    "start",
    "starting",
    "begin",
    "beginning",
    "hb",
    "from",
    "von",
    "anfang",
    "beginn",
    "inicio",
    "desde",
}
_HOUR = {
    "hour",
    "hours",
    "hr",
    "he",
    "hb",
    "time",
    "stunde",
    "uhrzeit",
    "zeit",
    "hora",
    "heure",
    "ora",
    "mtu",
}
MONTH_WORDS = {"month", "monthly", "monat", "mes", "mois"}
_YEAR = {"year", "jahr", "anno"}
PERIOD_WORDS = {"interval", "period", "periode", "periodo", "quarter"}
_NOT_DELIVERY = {"publish", "published", "created", "updated", "posted", "modified", "run"}


def words(header: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", header).lower()
    return set(re.findall(r"[a-z]+", re.sub(r"(interval|hour)(start|end)(ing|time)?", r"\1 \2 ", spaced)))


def header_marks(*headers: str) -> str | None:
    found = set().union(*map(words, headers))
    return "start" if found & _START else "end" if found & _END else None


def header_zone(table: Table, header: str) -> NamedZone | None:
    return named_zone(f"{header} {table.units.get(header, '')}".strip())


def parse_cells(
    table: Table, cells: Sequence[str], parse: Callable[[str], Parsed | None], what: str
) -> list[Parsed]:
    known = {}
    for cell in dict.fromkeys(cells):
        if (found := parse(cell)) is None:
            raise InputError(f"{table.place(cells.index(cell))}: '{cell[:60]}' is not {what}")
        known[cell] = found
    return [known[cell] for cell in cells]


def _date_columns(table: Table) -> list[str]:
    """The one that best says when rows hold comes first."""

    def is_date(position: int) -> bool:
        return any(parse_stamp(range_ends(row[position].strip())[0]) for row in table.rows[:3])

    def rank(name: str) -> tuple[bool, ...]:
        cell = table.only([-1]).text(name)[0]
        stamp = parse_stamp(range_ends(cell)[0])
        alone = (stamp is None or stamp.minute is None) and not between_minutes(cell)
        in_utc = (zone := header_zone(table, name)) is not None and zone.name == "UTC"
        return bool(words(name) & _NOT_DELIVERY), alone, not in_utc, header_marks(name) == "end"

    return sorted((name for position, name in enumerate(table.header) if is_date(position)), key=rank)


def _period_cells(table: Table) -> tuple[list[str], tuple[str, ...]] | None:
    """Months, quarters or years. A bare number needs a header that says what it is."""
    year, month, quarter = (
        find_column(table, names, (), bool) for names in (_YEAR, MONTH_WORDS, {"quarter"})
    )
    part = month or quarter
    if year and part and part != year and not parse_period(table.text(part)[0]):
        letter = "" if month or not table.text(part)[0].isdecimal() else "Q"
        pairs = zip(table.text(year), table.text(part), strict=True)
        return [f"{a}-{letter}{b}" for a, b in pairs], (year, part)
    for name, cell in sorted(zip(table.header, table.rows[0], strict=True), key=lambda pair: pair[0] == year):
        named = words(name) & {*_YEAR, *MONTH_WORDS, "date", "datum", "time", "period"}
        if parse_period(cell) and (named or not cell.strip().replace(".", "").isdecimal()):
            return table.text(name), (name,)
    return None


def has_dates(table: Table) -> bool:
    return bool(_date_columns(table) or _period_cells(table))


def date_cells(table: Table) -> tuple[list[str], tuple[str, ...], int | None]:
    """Each row's date, the columns of dates, and for how many months a row holds, if they say so."""
    if found := _date_columns(table):
        return table.text(found[0]), tuple(found), None
    if all(map(table.has, parts := ("year", "month", "day"))):
        return ["-".join(cells) for cells in zip(*map(table.text, parts), strict=True)], parts, None
    if periods := _period_cells(table):
        firsts, months = zip(
            *parse_cells(table, periods[0], parse_period, "a month, quarter or year"), strict=True
        )
        if len(set(months)) > 1:
            raise InputError(
                f"{table.path}: it mixes months, quarters and years; give each row's start and end"
            )
        return list(firsts), periods[1], months[0]
    raise InputError(
        f"{table.place(0)}: no column holds a date such as 2020-07-05 13:00; "
        "for rows without times, give the first one's with --start (`start` in a file)"
    )


def rows_between_minutes(table: Table) -> list[int]:
    """The rows whose time has seconds."""
    dates = _date_columns(table)
    columns = [table.text(name) for name in [*dates[:1], *clock_columns(table, dates)[:1]]]
    cells = next((cells for cells in columns if ":" in cells[0]), [])
    odd = {cell for cell in set(cells) if not cell.endswith(":00") and between_minutes(cell)}
    return [row for row, cell in enumerate(cells) if cell in odd]


def find_column(
    table: Table, names: set[str], used: Sequence[str], fits: Callable[[str], object]
) -> str | None:
    rest = (
        (name, cell.strip())
        for name, cell in zip(table.header, table.rows[0], strict=True)
        if name not in used
    )
    return next((name for name, cell in rest if words(name) & names and fits(cell)), None)


def clock_columns(table: Table, dates: Sequence[str]) -> list[str]:
    """The columns with a time of day, of which the one for the start comes first."""
    found = []
    for name, cell in zip(table.header, table.rows[0], strict=True):
        named = words(name) & (_HOUR | _START | _END)
        if name not in dates and (named or ":" in cell) and not words(name) & _NOT_DELIVERY:
            found += [name] if clock_start(cell.strip()) else []
    if not found and table.header[:1] == list(dates) == ["column 1"] and len(table.header) > 2:
        days, hours = table.text("column 1"), table.text("column 2")
        if len(set(days)) < len(days) and all(cell.isdecimal() and int(cell) <= 25 for cell in hours):
            return ["column 2"]
    if len(found) > 1 and header_marks(found[0]) == "end" and ":" in table.text(found[1])[0]:
        found[:2] = found[1::-1] if header_marks(found[1]) == "start" else found[:2]
    return found
