"""Several parts of one program, addressed together."""

from collections.abc import Sequence

import numpy as np

from optimization.program import Part, Program


class _Columns(dict[str, np.ndarray]):
    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts

    def __missing__(self, variable: str) -> np.ndarray:
        self[variable] = np.array([part.columns[variable] for part in self._parts], int)
        return self[variable]


class Parts:
    """`columns` has the variables that are alike in all the parts, with a first axis for the part."""

    def __init__(self, program: Program, parts: Sequence[Part], periods: int) -> None:
        self.program, self.each, self._periods = program, parts, periods
        self.columns = _Columns(parts)

    def only(self, numbers: np.ndarray) -> "Parts":
        return Parts(self.program, [self.each[number] for number in numbers.tolist()], self._periods)

    def stacked(self, variable: str, width: int | None = None) -> np.ndarray:
        """The columns of whichever parts have them, in rows of `width` (default: one for each period)."""
        found = [part.columns[variable].ravel() for part in self.each if variable in part.columns]
        return np.concatenate([np.zeros(0, int), *found]).reshape(-1, width or self._periods)

    def rows(self, constraint: str) -> tuple[np.ndarray, np.ndarray]:
        """Which parts have rows of this constraint, and those rows, one part's below another's."""
        found = {
            number: own + part.first_row
            for number, part in enumerate(self.each)
            if (own := part.template.rows.get(constraint)) is not None and own.size
        }
        rows = np.vstack(list(found.values())) if found else np.zeros((0, self._periods), int)
        return np.array(list(found), int), rows
