"""A quick reading of the long CSV files that hold nothing but a header and plain numbers."""

import io
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from scenarios.readers.table import Table, column_key, read_table
from scenarios.readers.text import read_text

_PLAIN_HEADER = re.compile(r"[A-Za-z]\w*(,\w[\w .-]*)+")
_WITHOUT_NUMBERS = str.maketrans("", "", "0123456789+-.,eE\n")


@dataclass(frozen=True)
class _NumberTable(Table):
    """Its rows have no cells."""

    values: np.ndarray = field(kw_only=True)

    def numbers(self, column: str, optional: bool = False, setting: str = "") -> np.ndarray:
        return self.values[:, self.position(column)].copy()


def read_numbers(path: Path) -> Table:
    """A table of which only numbers are wanted. A file that is odd in any way is left to `read_table`."""
    if path.suffix.lower() == ".csv":
        head, _, body = read_text(path).partition("\n")
        header, count = [name.strip() for name in head.split(",")], body.rstrip("\n").count("\n") + 1
        distinct = len(set(map(column_key, header))) == len(header)
        if (
            distinct
            and _PLAIN_HEADER.fullmatch(head)
            and body.strip()
            and not body.translate(_WITHOUT_NUMBERS)
        ):
            with suppress(ValueError):
                values = np.loadtxt(io.StringIO(body), delimiter=",", ndmin=2)
                if values.shape == (count, len(header)) and np.isfinite(values).all():
                    return _NumberTable(path, header, [[]] * count, range(2, count + 2), values=values)
    return read_table(path)
