"""The time, the bus and the market that a user asks about."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

from scenarios.clock import from_minute, market_day, midnight, show_minute, to_minute
from scenarios.errors import InputError, listed, suggestion
from simulation.results import Run

_MARKETS = ("day_ahead", "real_time")
_SHORT_FORMS = {"da": "day_ahead", "rt": "real_time", "dayahead": "day_ahead", "realtime": "real_time"}
_ONE_DIGIT_HOUR = re.compile(r"(?<=\d[ T])(?=\d:)")


def chosen_market(run: Run, market: object) -> str:
    name = re.sub("[- ]", "_", str(market).strip().lower())
    name = _SHORT_FORMS.get(name, name)
    if name not in _MARKETS:
        raise InputError(
            f"the market is 'day_ahead' or 'real_time', not '{market}'{suggestion(market, _MARKETS)}"
        )
    if name not in run.markets:
        raise InputError("the run has no real-time prices, as its real_time.enabled is false")
    return name


def chosen_bus(run: Run, bus: object) -> str | None:
    """A number stands for the bus of that name."""
    names = [one.name for one in run.scenario.buses]
    if bus is None or str(bus) in names:
        return None if bus is None else str(bus)
    hint = suggestion(bus, names) or f"; the buses are {listed(names, 10)}"
    for asset in run.scenario.assets:
        if asset.name == bus:
            hint = f"; '{bus}' is a resource at the bus '{asset.bus}'"
    raise InputError(f"there is no bus '{bus}'{hint}")


def _moment(given: object, example: str) -> datetime:
    if isinstance(given, datetime) and given == given:  # pandas' NaT is a datetime that is unequal to itself.
        return datetime.combine(given.date(), given.timetz())
    text = _ONE_DIGIT_HOUR.sub("0", " ".join(str(given).split())).removesuffix(" UTC")
    if str(given).strip().endswith(" UTC"):
        text += "Z"
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"'{given}' is not an ISO 8601 time, such as '{example}'") from None


def _in_zone(moment: datetime, given: object, timezone: str) -> datetime:
    first, second = (moment.replace(tzinfo=ZoneInfo(timezone), fold=fold) for fold in (0, 1))
    if first.utcoffset() == second.utcoffset():
        return first
    if to_minute(first) > to_minute(second):
        later = from_minute(to_minute(first), timezone)
        raise InputError(
            f"'{given}' does not exist in {timezone}, where the clocks go forward; did you mean "
            f"'{later:%Y-%m-%d %H:%M}'?"
        )
    both = " or ".join(f"'{show_minute(to_minute(one), timezone)}'" for one in (first, second))
    raise InputError(f"'{given}' occurs twice in {timezone}, where the clocks go back; write {both}")


def chosen_minute(run: Run, given: object) -> int:
    """A time without an offset is in the market's zone. It must lie within the run's finished days."""
    if not run.days:
        raise InputError(f"{run.folder or 'the run'}: no day is finished yet")
    timezone = run.scenario.timezone
    moment = _moment(given, f"{run.days[0]} 18:00")
    if 1 < moment.year < 9999:
        minute = to_minute(moment if moment.tzinfo else _in_zone(moment, given, timezone))
        if midnight(run.days[0], timezone) <= minute < market_day(run.days[-1], timezone).end:
            return minute
    raise InputError(
        f"'{given}' is outside the run's finished days, which are {run.days[0]} to {run.days[-1]} in "
        f"{timezone}"
    )
