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
    close = difflib.get_close_matches(str(word)[:200], list(known), n=1)
    return f"; did you mean '{close[0]}'?" if close else ""
