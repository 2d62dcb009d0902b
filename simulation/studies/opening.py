"""The small table with which a study opens, in the words and figures that page and terminal share."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import pandas as pd

#: The reasons why a figure names no winner. Each is printed as its first letter.
MARKS = {
    "noise": "could be chance",
    "gap": "within the solver's gap",
    "few": "too few replications or days to name a winner",
    "same": "alike in every replication, so it holds for these days only",
}
_DEFAULTS = {"value": math.nan, "low": math.nan, "high": math.nan, "change": False, "mark": "", "text": ""}
# From these sizes on, a number is given in millions: alone, and in a table that has such a number.
_LARGE, _BESIDE_LARGE = 1e7, 1e5


def short_number(
    value: float, signed: bool = False, size: float | None = None, millions_from: float = _LARGE
) -> str:
    """With about three figures of `size`, which is its own by default. M stands for a million."""
    size = abs(value) if size is None else size
    unit = ""
    if size >= millions_from:
        value, size, unit = value / 1e6, size / 1e6, "M"
    decimals = next((places for places, least in ((0, 100), (1, 10), (2, 0.1)) if size >= least), 3)
    rounded = round(value, decimals)
    return f"{rounded:{'+' if signed else ''},.{decimals}f}{unit}" if rounded else "0"


@dataclass(frozen=True)
class Cell:
    number: str = ""
    interval: str = ""
    mark: str = ""

    @classmethod
    def of(cls, row: Mapping[Any, Any], millions_from: float = _LARGE) -> Self:
        show = partial(short_number, millions_from=millions_from)
        value, low, high, mark = row["value"], row["low"], row["high"], row["mark"][:1]
        if row["text"] or not math.isfinite(value):
            return cls(row["text"], "", mark)
        if not math.isfinite(high - low):
            return cls(show(value, row["change"]), "", mark)
        size = max(abs(value), (high - low) / 2)
        interval = f"±{show((high - low) / 2, size=size)}"
        if not math.isclose(value - low, high - value, abs_tol=1e-3 * size):
            interval = f"({show(low, size=size)} to {show(high, size=size)})"
        return cls(show(value, row["change"], size), "" if interval == "±0" else interval, mark)

    def __str__(self) -> str:
        return " ".join(filter(None, [self.number, self.interval, self.mark and f"[{self.mark}]"]))


@dataclass(frozen=True)
class Opening:
    """`rows` has a row for each cell, in the order wanted.

    Its columns are `row`, `column` and `value`. It may also have `low` and `high` for an interval, `change`
    for a value that is printed with its sign, a `mark` from MARKS, and a `text` in place of the number.
    `corner` heads the names of the rows, and `note` says what the figures are.
    """

    rows: pd.DataFrame
    corner: str = "Variant"
    note: str = ""
    title: str = ""

    @classmethod
    def stored(cls, summary: Mapping[str, Any], table: Callable[[str], pd.DataFrame]) -> dict[str, Self]:
        """A study's small tables by name. That which opens it is called `opening`."""
        return {name: cls(table(name), **words) for name, words in summary.get("small_tables", {}).items()}

    @property
    def words(self) -> dict[str, str]:
        """What a summary keeps of it."""
        return {"corner": self.corner, "note": self.note, "title": self.title}

    @property
    def table(self) -> pd.DataFrame:
        """With every column."""
        rows = self.rows.reindex(columns=["row", "column", *_DEFAULTS]).astype(object)
        filled = {name: rows[name].where(rows[name].notna(), blank) for name, blank in _DEFAULTS.items()}
        kinds = {"row": str, "column": str} | {name: type(blank) for name, blank in _DEFAULTS.items()}
        return rows.assign(**filled).astype(kinds).reset_index(drop=True)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(map(str, self.rows["column"])))

    @property
    def cells(self) -> dict[str, list[Cell]]:
        """By row."""
        found: dict[str, dict[str, Cell]] = {}
        millions_from = _BESIDE_LARGE if self.table["value"].abs().max() >= _LARGE else _LARGE
        for row in self.table.to_dict("records"):
            found.setdefault(row["row"], {})[row["column"]] = Cell.of(row, millions_from)
        columns = self.columns
        return {name: [own.get(column, Cell()) for column in columns] for name, own in found.items()}

    @property
    def legend(self) -> dict[str, str]:
        """The meaning of each letter that it uses."""
        used = set(self.table["mark"])
        return {mark[0]: meaning for mark, meaning in MARKS.items() if mark in used}

    @property
    def key(self) -> str:
        """The legend and the note, as plain text."""
        return " ".join([*(f"[{letter}] {meaning}." for letter, meaning in self.legend.items()), self.note])

    def as_text(self) -> pd.DataFrame:
        rows = [[name, *map(str, cells)] for name, cells in self.cells.items()]
        return pd.DataFrame(rows, columns=[self.corner, *self.columns])
