"""Numbers, times and lists as they stand in a sentence."""

from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

from simulation.explanation.facts import LEAST_SHOWN_MW
from simulation.labels import joined

MOST_NAMED = 3


@lru_cache(4096)
def money(amount: float) -> str:
    return f"{round(round(amount, 6), 2) + 0.0:,.2f}"


def megawatts(mw: float) -> str:
    size = abs(mw)
    if size < LEAST_SHOWN_MW:
        return f"{size:.1g} MW"
    return f"{size:,.0f} MW" if size >= 100 else f"{size:.1f}".removesuffix(".0") + " MW"


def weight(amount: float) -> str:
    size = abs(amount)
    return f"{size:.2g}" if 1e-4 <= size < 0.1 else f"{size:,.2f}".rstrip("0").removesuffix(".")


def more_or_less(amount: float) -> str:
    return "more" if amount > 0 else "less"


def named(names: Sequence[str]) -> str:
    """The first few, and how many more there are."""
    if len(names) > MOST_NAMED + 1:
        return joined([*names[:MOST_NAMED], f"{len(names) - MOST_NAMED} others"])
    return joined(names)


def clock(time: datetime) -> str:
    """The second of two hours with one name is told apart by its zone."""
    return f"{time.hour:02}:{time.minute:02}" + (f" {time.tzname()}" if time.fold else "")


def period(start: datetime, minutes: int) -> str:
    length = "hour" if minutes == 60 else f"{minutes} minutes"
    return f"the {length} from {start.hour:02}:{start.minute:02} {start.tzname()} on {start.date()}"
