"""The quick reader of long tables agrees with the general one."""

import numpy as np
import pytest

from scenarios.errors import InputError
from scenarios.readers.number_table import read_numbers
from scenarios.readers.table import read_table

ODD_CELLS = ["", "1e999", "1.2.3", "-", "n/a", "1,5", " 7", "1e-3", "+.5", "e", '"1,000"', "\n"]


def reading(reader, path):
    try:
        table = reader(path)
        columns = [table.numbers(name, optional=True).tolist() for name in ("Year", "a_1", "2")]
    except InputError as error:
        return str(error)
    return repr(columns), table.place(len(table.rows) - 1)


@pytest.mark.parametrize("odd", [None, *ODD_CELLS])
def test_both_readers_give_the_same_numbers_places_and_errors(odd, tmp_path):
    rng = np.random.default_rng(len(odd or ""))
    cells = [[str(value) for value in row] for row in rng.normal(0, 500, (6, 3)).round(3)]
    if odd is not None:
        cells[rng.integers(6)][rng.integers(3)] = odd
    path = tmp_path / "series.csv"
    path.write_text("\n".join(["Year,a_1,2", *map(",".join, cells), ""]))
    assert reading(read_numbers, path) == reading(read_table, path)
