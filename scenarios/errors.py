"""Bad input, and where it stood."""

import difflib
from collections.abc import Iterable
from typing import Any

_MOST_SHOWN = 25


class InputError(Exception):
    """One or more problems with what the user supplied, each naming its place and cause."""

    def __init__(self, *problems: str) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        shown = list(self.problems[:_MOST_SHOWN])
        if len(self.problems) > _MOST_SHOWN:
            shown.append(f"... and {len(self.problems) - _MOST_SHOWN} more problems")
        super().__init__("\n".join(shown))


class Located(dict[str, Any]):
    """A mapping that knows where it, and each of its keys, was written."""

    def __init__(self, place: str, /, **values: Any) -> None:
        super().__init__(values)
        self.place = place
        self.places: dict[str, str] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Located, (self.place,), vars(self), None, iter(self.items())

    def place_of(self, key: str) -> str:
        return self.places.get(key, self.place)


def suggestion(word: object, known: Iterable[str]) -> str:
    """A hint at the nearest known name, ready to be appended to a message."""
    by_lower_case = {name.lower(): name for name in sorted(known)}
    close = difflib.get_close_matches(str(word)[:200].lower(), by_lower_case, n=1)
    return f"; did you mean '{by_lower_case[close[0]]}'?" if close else ""


def listed(names: Iterable[str], most: int = _MOST_SHOWN) -> str:
    """Names for a message, in quotes."""
    quoted = [f"'{name}'" for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")
