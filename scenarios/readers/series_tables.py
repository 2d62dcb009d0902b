"""Where the rows of a series come from: files, or a pandas Series."""

import glob
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.held_data import HeldSeries
from scenarios.readers.row_lengths import calendar_periods
from scenarios.readers.table import Table
from scenarios.readers.wall_times import WallTimes

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


def table_paths(folder: Path, name: str) -> list[Path]:
    path = folder / name
    try:
        if path.is_dir():
            found = [
                p for p in path.iterdir() if p.suffix.lower() in _TABLE_SUFFIXES and p.name[0] not in ".~"
            ]
        elif "*" in name and not path.exists():
            found = [folder / match for match in glob.glob(name.replace("[", "[[]"), root_dir=folder)]
        else:
            return [path]
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error})") from None
    if not found:
        raise InputError(f"{path}: no CSV file or workbook is there")
    return sorted(found)


@dataclass(frozen=True, kw_only=True)
class HeldColumn(Table):
    """A Series as a table of one column, whose cells are numbers already. `lines` are positions in it."""

    held: HeldSeries = field(compare=False)

    @classmethod
    def of(cls, held: HeldSeries, label: str) -> "HeldColumn":
        count = len(held.values)
        return cls(Path(label), [held.name or "value"], [[""]] * count, range(count), held=held)

    def place(self, row: int) -> str:
        time = np.datetime64(int(self.held.wall[int(self.lines[row])]), "m")
        return f"{self.path}, at {str(time).replace('T', ' ')}"

    def numbers(self, column: str, optional: bool = False, setting: str = "") -> np.ndarray:
        if (infinite := np.isinf(self.held.values)).any():
            row = int(infinite.argmax())
            raise InputError(f"{self.place(row)}: expected a number, found '{self.held.values[row]}'")
        return self.held.values.copy()

    def times(self, stamps: str | None) -> WallTimes:
        held = self.held
        wall, lengths = held.wall, held.lengths
        if lengths is None and (periods := calendar_periods(wall, None, stamps == "end")):
            wall, lengths = periods
        marks = "end" if stamps == "end" and lengths is None else "start"
        return WallTimes(wall, held.offset, (), marks=marks, lengths=lengths)
