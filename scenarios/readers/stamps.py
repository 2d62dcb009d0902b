"""Dates and times as they are written in a cell, before any zone is applied."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple

DateOrder = Literal["day_first", "month_first"]

_MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
    "november", "december",
    "januar", "februar", "märz", "april", "mai", "juni", "juli", "august", "september", "oktober",
    "november", "dezember",
)  # fmt: skip
_OFFSETS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3,
    "mez": 1, "mesz": 2,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_CLOCK = (
    r"(?P<hour>\d{1,2})(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?)"
)
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?:(?P<a>\d{1,4}|[a-zä]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d{1,2}|[a-zä]{3,9})[-/., ] ?"
    r"(?P<c>\d{4}|\d{1,2})\.?"
    r"|(?P<compact>(?:19|20|21)\d\d[01]\d[0-3]\d))"
    rf"(?:(?:t|,? |_|(?<=\d{{8}})){_CLOCK} ?\(?(?P<zone>[a-z]{{1,4}})?(?P<offset>[-+]\d\d?(?::?\d\d)?)?\)?)?",
    re.ASCII,
)
_CLOCK_ALONE = re.compile(rf"(?:he|hour(?: ending)?|h)?[ _]?{_CLOCK}(?:\.0)? ?(?P<again>[x*ab])?", re.ASCII)
# Marks of the hour that the clocks repeat. Publishers differ on which pass they mark, so row order decides.
_DST_MARK = re.compile(r"(?<=[\dm]) ?\(?(?:dst|std)\)?$|(?<=\d)[ab](?=:\d\d)")
_YEAR = r"(?P<year>(?:19|20|21|22)\d\d)"
_PERIODS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"{_YEAR}(?:[-/ ]?m|[-/])(?P<month>\d\d?)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"{_YEAR}[-/ ](?P<month>[a-zä]{{3,9}})",
        r"(?P<month>[a-zä]{3,9})\.?[-/ ](?P<year>(?:19|20|21)?\d\d)",
        rf"{_YEAR}[-/ ]?q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[-/ ](?P<year>(?:19|20|21)?\d\d)",
        # These could be plain numbers.
        rf"(?:cal[- ]?)?{_YEAR}(?:\.?(?P<month>\d\d))?",
        rf"(?P<month>\d\d?)\.{_YEAR}",
    )
]
_EPOCH_DAY = date(1970, 1, 1).toordinal()


class Stamp(NamedTuple):
    """`fields` are the date's three numbers as written. `order` is None where the cell does not show it."""

    fields: tuple[int, int, int]
    order: str | None
    minute: int | None
    offset: int | None

    def day(self, order: str) -> int:
        """Days since 1970. Raises ValueError if there is no such date."""
        a, b, c = self.fields
        year, month, day = {"year_first": (a, b, c), "day_first": (c, b, a)}.get(
            self.order or order, (c, a, b)
        )
        year += (2000 if year < 70 else 1900) * (year < 100)
        if not 1800 < year < 2300:
            raise ValueError("the year is not between 1800 and 2300")
        return date(year, month, day).toordinal() - _EPOCH_DAY


def _tidy(text: str) -> str:
    return _DST_MARK.sub("", " ".join(text.lower().split()))


def _minute_of_day(found: re.Match[str]) -> int | None:
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = round(float((found["second"] or "0").replace(",", ".")))  # Spreadsheets' times are a little off.
    if hour > 25 or minute > 59 or second not in (0, 60):
        return None
    minute += second // 60
    return 60 * (hour % 12 + 12 * (found["half"] == "p") if found["half"] else hour) + minute


def _date_fields(found: re.Match[str]) -> tuple[tuple[int, int, int], str | None]:
    if compact := found["compact"]:
        return (int(compact[:4]), int(compact[4:6]), int(compact[6:])), "year_first"
    a, b = (int(x if x.isdigit() else month_number(x) or x) for x in (found["a"], found["b"]))
    order = None
    if found["a"].isalpha():
        order = "month_first"
    elif len(found["a"]) == 4:
        order = "year_first"
    elif found["b"].isalpha() or found["mark"] == ".":
        order = "day_first"
    return (a, b, int(found["c"])), order


def parse_stamp(text: str) -> Stamp | None:
    """None unless it is a date, with or without a time on a whole minute."""
    if len(text) > 60 or not (found := _STAMP.fullmatch(_tidy(text).rstrip("* "))):
        return None
    minute, offset = _minute_of_day(found) if found["hour"] else None, None
    if (found["hour"] and minute is None) or (found["zone"] or "z") not in _OFFSETS:
        return None
    if written := found["offset"]:
        digits = written[1:].replace(":", "")
        hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
        offset = (60 * hours + minutes) * (-1 if written[0] == "-" else 1)
    elif found["zone"]:
        offset = 60 * _OFFSETS[found["zone"]]
    try:
        return Stamp(*_date_fields(found), minute, offset)
    except ValueError:
        return None


def month_number(name: str) -> int | None:
    """Of a month's English or German name, in full or shortened."""
    name = name.lower().rstrip(".")
    fitting = (n % 12 + 1 for n, full in enumerate(_MONTH_NAMES) if len(name) > 2 and full.startswith(name))
    return next(fitting, None)


def parse_period(text: str) -> tuple[str, int] | None:
    """The first day and the number of months in `2030-01`, `Jan 2030`, `2030 Q1` or `2030`."""
    text = _tidy(text[:30])
    if not (found := next(filter(None, (form.fullmatch(text) for form in _PERIODS)), None)):
        return None
    year = int(found["year"])
    year += (2000 if year < 70 else 1900) * (year < 100)
    if quarter := found.groupdict().get("quarter"):
        return f"{year}-{3 * int(quarter) - 2}-1", 3
    if not (month := found["month"]):
        return f"{year}-1-1", 12
    month = str(month_number(month) or month)
    return (f"{year}-{month}-1", 1) if month.isdecimal() and 1 <= int(month) <= 12 else None


def between_minutes(text: str) -> bool:
    """Whether a time has seconds."""
    found = re.search(r"(?<![+\d])\d\d?:\d\d:(\d\d(?:\.\d+)?)", range_ends(text)[0])
    return found is not None and round(float(found[1])) not in (0, 60)


def range_ends(text: str) -> list[str]:
    """The two ends of `start - end`, or the text alone."""
    return re.split(r"\s+(?:-|\u2013|to)\s+|(?<=\d\d:\d\d)/(?=\d{4}-)", text, maxsplit=1)


def parse_clock(text: str) -> tuple[int, bool] | None:
    """The minute of the day in `7`, `07:15`, `7 pm` or `HE07`, and whether it is marked as repeated."""
    if len(text) > 30 or not (found := _CLOCK_ALONE.fullmatch(_tidy(text))):
        return None
    minute = _minute_of_day(found)
    return None if minute is None else (minute, found["again"] not in (None, "a"))


def clock_start(text: str) -> tuple[int, bool] | None:
    """As `parse_clock`, of a time or of the start of a range such as `07:00-08:00`."""
    return parse_clock(re.split(r"\s*[-\u2013]\s*", text)[0])


def zone_offset(text: str) -> int | None:
    return None if (hours := _OFFSETS.get(text.lower())) is None else 60 * hours


def date_order(
    stamps: Sequence[Stamp], file_names: Sequence[str], monthly: bool | None = False
) -> str | None:
    """From a day above 12, a date in a file's name, or days or months that follow each other one way only.

    `monthly` says whether rows are months, and is None if they may be.
    """
    unclear = {stamp.fields for stamp in stamps if stamp.order is None}
    readings = {}
    for order in ("month_first", "day_first"):
        try:
            readings[order] = sorted(Stamp(fields, None, None, None).day(order) for fields in unclear)
        except ValueError:
            continue
    if len(readings) < 2 or all(a == b for a, b, _ in unclear):
        return next(iter(readings), "day_first" if any(a > 12 for a, _, _ in unclear) else "month_first")
    named = {
        "".join(found) for name in file_names for found in re.findall(r"(\d{4})[-_]?(\d\d)[-_]?(\d\d)", name)
    }
    in_names = [
        o for o, days in readings.items() if f"{date.fromordinal(days[0] + _EPOCH_DAY):%Y%m%d}" in named
    ]
    in_a_row = [
        o
        for o, days in readings.items()
        if not monthly and len(days) > 1 and days[-1] - days[0] == len(days) - 1
    ]
    if monthly is not False:
        in_a_row += [
            o for o, days in readings.items() if all(date.fromordinal(d + _EPOCH_DAY).day == 1 for d in days)
        ]
    return next((orders[0] for orders in (in_names, in_a_row) if len(orders) == 1), None)
