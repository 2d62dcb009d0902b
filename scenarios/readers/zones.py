"""Time zones as headers and titles name them."""

import re
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

# For each zone: its winter offset in hours; names of its winter time, which some publishers keep all
# year and others use for the local clock; and names that can only mean the local clock.
_ZONES = {
    "Europe/London": (0, "", "bst|uk time"),
    "Europe/Lisbon": (0, "wet", "west"),
    "Europe/Brussels": (1, "cet|mez|central european time", "cest|mesz|cet ?/ ?cest"),
    "Europe/Athens": (2, "eet|eastern european time", "eest"),
    "America/Halifax": (-4, "ast", "adt"),
    "America/New_York": (-5, "est|eastern standard", "edt|ept|et(?! \\w)|eastern"),
    "America/Chicago": (-6, "cst|central standard", "cdt|cpt|ct|central(?! europe)"),
    "America/Denver": (-7, "mst|mountain standard", "mdt|mpt|mt|mountain"),
    "America/Los_Angeles": (-8, "pst|pacific standard", "pdt|ppt|pt|pacific"),
    "Australia/Sydney": (10, "aest", "aedt"),
    "Australia/Adelaide": (9.5, "acst", "acdt"),
    "Australia/Brisbane": (10, "", "nem time"),
    "Australia/Perth": (8, "", "awst"),
    "Pacific/Auckland": (12, "nzst", "nzdt|nzt"),
    "Asia/Tokyo": (9, "", "jst"),
    "Asia/Seoul": (9, "", "kst"),
    "Asia/Singapore": (8, "", "sgt"),
    "Asia/Hong_Kong": (8, "", "hkt"),
    "Asia/Kolkata": (5.5, "", "ist"),
    "Africa/Johannesburg": (2, "", "sast"),
    "Europe/Moscow": (3, "", "msk"),
    "America/Sao_Paulo": (-3, "", "brt"),
}
# Beside values, short names mean other things: ct is a cent and MT a tonne.
_PLAINLY_A_ZONE = re.compile(r"(?:UTC|GMT)[-+\d:]*|CES?T(?:/CEST)?|MES?Z|[ECMP][SDP]T")


class NamedZone(NamedTuple):
    """`offset` is a fixed one in minutes, and `clock` a zone's key. CET may mean either.

    A name that is not known has neither.
    """

    name: str
    offset: int | None
    clock: str | None


@cache
def _keys() -> dict[str, str]:
    return {key.lower(): key for key in available_timezones() if "/" in key}


def named_zone(text: str) -> NamedZone | None:
    for key in re.findall(r"[a-z]+(?:/[a-z][\w+-]*)+", text.lower()):
        if key in _keys():
            return NamedZone(_keys()[key], None, _keys()[key])
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text.replace("\u2212", "-")).lower()
    if found := re.search(r"\b(?:utc|gmt) ?([-+]) ?(1[0-4]|0?\d)(?::?([0-5]\d))?\b", spaced):
        minutes = 60 * int(found[2]) + int(found[3] or 0)
        return NamedZone(found[0].upper(), -minutes if found[1] == "-" else minutes, None)
    for key, (hours, winter, local) in _ZONES.items():
        if found := re.search(rf"\b(?:{local})\b(?! standard)", spaced):
            return NamedZone(found[0].upper(), None, key)
        if winter and (found := re.search(rf"\b(?:{winter})\b", spaced)):
            return NamedZone(found[0].upper(), int(60 * hours), key)
    if re.search(r"\b(?:utc|gmt|zulu)\b", spaced):
        return NamedZone("UTC", None, "UTC")
    unknown = re.search(r"[\[(](?!DST)([A-Z]{2,3}T)[\])]", text)
    return NamedZone(unknown[1], None, None) if unknown else None


def zone_in_title(title: list[str], column: str) -> NamedZone | None:
    """From a remark such as `time in UTC` or `Time zone: CET`, but not from the time of a download."""
    text = "; ".join(title)
    for subject in (rf"(?<!\w){re.escape(column)} in", r"time ?zone|zeitzone|\btimes\b|\btimestamps\b"):
        found = re.search(rf"(?:{subject})[:=; ]*([^;]{{2,40}})", text, re.IGNORECASE)
        if found and (zone := named_zone(found[1].partition(",")[0])):
            return zone
    bracketed = re.findall(r"[\[(,] ?([\w/:+-]+)[\])]", text)
    names = (name for name in bracketed if name.lower() in _keys() or _PLAINLY_A_ZONE.fullmatch(name))
    return next(filter(None, map(named_zone, names)), None)


def goes_by(key: str, named: NamedZone, year: int) -> bool:
    """Whether the name could stand for this zone, as CET can for Europe/Oslo and CST for Asia/Shanghai."""
    moments = [datetime(year, month, 15, tzinfo=ZoneInfo(key)) for month in (1, 7)]
    winter = min(moment.utcoffset() or timedelta() for moment in moments) // timedelta(minutes=1)
    return winter == named.offset or named.name in [moment.tzname() for moment in moments]
