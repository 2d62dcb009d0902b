"""MATPOWER case files, version 2. They are read as data and never run."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from scenarios.base import LARGEST
from scenarios.curves import Curve, curve_problem
from scenarios.errors import InputError, Located
from scenarios.grid import FULL_TURN
from scenarios.readers.text import read_text

_COMMENT_OR_STRING = re.compile(r"^[ \t]*%\{[ \t]*\n.*?\n[ \t]*%\}[ \t]*$|'[^'\n]*'|[%#][^\n]*", re.M | re.S)
_STATEMENT = re.compile(
    r"[\s;]*(?:function\b[^\n]*|end\b|(?P<returns>return\b)"
    r"|(?P<case>\w+)\.(?P<field>[\w.]+)\s*=\s*"
    r"(?P<value>\[[^\]]*\]|\{[^}]*\}|'[^'\n]*'|[-+.\w]+)[ \t]*(?=[;\n]|\Z))"
)
_ISOLATED, _REFERENCE = 4, 3
_READ = ("version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline")
_UNSUPPORTED = ("A", "N", "if.map", "reserves.req", "dclinecost", "dcbus", "busdc")
# Labels, and the results of an earlier solve.
_WITHOUT_EFFECT = re.compile(r"(areas|gentype|genfuel|\w+_names?|f|et|success|iterations)\Z")
# Per unit. It stands in for a reactance of zero, and leaves an angle of 0.0006 degrees at 100 per unit.
_TIE_REACTANCE = 1e-7


@dataclass(frozen=True)
class Generator:
    """Its hourly cost is the polynomial (constant, linear, quadratic) or else the curve."""

    place: str
    name: str
    bus: str
    min_mw: float
    max_mw: float
    polynomial: tuple[float, float, float]
    curve: Curve
    start_cost: float
    shut_down_cost: float
    has_ramp_rate: bool

    def cost(self, mw: float) -> float:
        """A curve's first and last pieces run on beyond its points."""
        constant, linear, quadratic = self.polynomial
        if not self.curve:
            return constant + linear * mw + quadratic * mw * mw
        pieces = zip(self.curve, self.curve[1:], strict=False)
        return max(y0 + (y1 - y0) / (x1 - x0) * (mw - x0) for (x0, y0), (x1, y1) in pieces)

    def corners(self, low: float, high: float) -> list[float]:
        """`low`, `high` and the curve's points between them."""
        return sorted({low, high, *(mw for mw, _ in self.curve if low < mw < high)})


@dataclass(frozen=True)
class MatpowerCase:
    """What is in service. `grid` has `base_mva`, `buses`, `lines` and `dc_links` as a scenario does."""

    grid: Located
    generators: list[Generator]
    demand_mw: dict[str, float]
    shunt_mw: dict[str, float]
    notes: list[str]


class _Fields:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._values: dict[str, tuple[str, int]] = {}

        def blank(match: re.Match[str]) -> str:
            kept = match[0].startswith("'")
            return re.sub(r"[\]}]", " ", match[0]) if kept else "\n" * match[0].count("\n")

        text, position = _COMMENT_OR_STRING.sub(blank, read_text(path)), 0
        case, returned = None, False
        while match := _STATEMENT.match(text, position):
            returned |= bool(match["returns"])
            if match["field"]:
                case = case or match["case"]
                if returned or match["case"] != case:
                    break
                self._values[match["field"]] = (match["value"], text.count("\n", 0, match.start("value")) + 1)
            position = match.end()
        if rest := text[position:].lstrip("; \t\n"):
            line = text.count("\n", 0, len(text) - len(rest)) + 1
            raise InputError(
                f"{path}, line {line}: '{rest.splitlines()[0][:60].strip()}' is not plain data. "
                "Code in a case may change its values and is never run; "
                "load the case in MATPOWER and write it with savecase"
            )

    def has(self, field: str) -> bool:
        return field in self._values

    def unread(self) -> Iterator[str]:
        for field, (text, line) in self._values.items():
            if field not in _READ and not _WITHOUT_EFFECT.match(field) and text.strip("[]{}; \t\n"):
                place = f"{self.path}, line {line}"
                if field in _UNSUPPORTED:
                    raise InputError(f"{place}: mpc.{field} would change the dispatch, and is not supported")
                yield f"{place}: mpc.{field} is not used"

    def rows(self, field: str, width: int) -> list[tuple[str, list[float]]]:
        """Each row of a matrix, with its place."""
        if field not in self._values:
            raise InputError(f"{self.path}: mpc.{field} is missing")
        (text, first_line), carried = self._values[field], ""
        rows: list[tuple[str, list[float]]] = []
        for offset, line in enumerate(text.strip("[]'").split("\n")):
            if "..." in line:
                carried += line.partition("...")[0] + " "
                continue
            place = f"{self.path}, line {first_line + offset}"
            for cells in filter(None, (row.replace(",", " ").split() for row in (carried + line).split(";"))):
                try:
                    numbers = [float(cell) for cell in cells]
                except ValueError as error:
                    raise InputError(f"{place}: mpc.{field}: {error}") from None
                if len(numbers) < width:
                    raise InputError(f"{place}: mpc.{field} needs {width} columns, found {len(numbers)}")
                # A row of costs states its own length. In any other, a lost value would shift the rest.
                if rows and field != "gencost" and len(numbers) != len(rows[0][1]):
                    counts = f"{len(numbers)} columns here, but {len(rows[0][1])} in its first row"
                    raise InputError(f"{place}: mpc.{field} has {counts}")
                rows.append((place, numbers))
            carried = ""
        return rows

    def number(self, field: str) -> float:
        if not (rows := self.rows(field, 1)):
            raise InputError(f"{self.path}: mpc.{field} is empty")
        return rows[0][1][0]


def _label(number: float) -> str:
    return f"{number:.15g}"


def _finite(place: str, what: str, *numbers: float) -> None:
    for number in numbers:
        if not abs(number) <= LARGEST:
            raise InputError(f"{place}: {what} must be finite numbers within {LARGEST:g}, found {number:g}")


def _generator(index: int, place: str, row: list[float], cost_place: str, cost: list[float]) -> Generator:
    _finite(place, "Pmax and Pmin", row[8], row[9])
    _finite(cost_place, "costs", *cost)
    if row[9] > row[8]:
        raise InputError(f"{place}: Pmin ({row[9]:g}) is above Pmax ({row[8]:g})")
    model, count = cost[0], int(cost[3])
    if count != cost[3] or count < 0:
        raise InputError(f"{cost_place}: n must be a whole number of terms or points, found {cost[3]:g}")
    needed = count * (2 if model == 1 else 1)
    terms = cost[4 : 4 + needed]
    if model not in (1, 2) or len(terms) != needed or (model == 1 and count < 2):
        raise InputError(
            f"{cost_place}: expected cost model 1 (two or more points) or 2, then n and its terms"
        )
    curve, polynomial = (), [0.0] * 3  # type: tuple[Curve, list[float]]
    if model == 1:
        curve = tuple(zip(terms[::2], terms[1::2], strict=True))
        if problem := curve_problem(curve):
            raise InputError(f"{cost_place}: cost curve: {problem}")
    else:
        polynomial = terms[::-1] + polynomial
        if any(polynomial[3:]) or polynomial[2] < 0:
            raise InputError(f"{cost_place}: only linear and convex quadratic polynomial costs are supported")
    powers = (polynomial[0], polynomial[1], polynomial[2])
    name, ramps = f"gen_{index}", any(row[16:19])
    return Generator(place, name, _label(row[0]), row[9], row[8], powers, curve, cost[1], cost[2], ramps)


def _angle_limits(row: list[float]) -> dict[str, float]:
    """As in MATPOWER, two zeros are no limit, and nor is a full turn or more."""
    if not any(row[11:13]):
        return {}
    limits = zip(("min_angle_degrees", "max_angle_degrees"), row[11:13], (-1, 1), strict=False)
    return {key: angle for key, angle, side in limits if not side * angle >= FULL_TURN}


def _second_references(grid: Located) -> Iterator[str]:
    references = {bus["name"]: bus.place for bus in grid["buses"] if bus["reference"]}
    if len(references) < 2:
        return
    import networkx as nx  # It is slow to load, and few cases need it here.

    for island in nx.connected_components(nx.Graph((x["from_bus"], x["to_bus"]) for x in grid["lines"])):
        shared = sorted(references.keys() & island)
        for name in shared[1:]:
            yield (
                f"{references[name]}: bus {name} is a second reference on the island of bus {shared[0]}; "
                "its angle is left free, whereas MATPOWER would fix it"
            )


def read_matpower(path: Path, angle_limits: bool = True) -> MatpowerCase:
    fields = _Fields(path)
    if fields.has("version") and fields.number("version") != 2:
        raise InputError(f"{path}: only version 2 of the case format is supported")
    notes = list(fields.unread())
    grid = Located(str(path), base_mva=fields.number("baseMVA"), buses=[], lines=[], dc_links=[])
    demand, shunt, in_service = {}, {}, {}
    for place, row in fields.rows("bus", 7):
        name = _label(row[0])
        _finite(place, "the bus number, Pd and Gs", row[0], row[2], row[4])
        if name in in_service:
            raise InputError(f"{place}: bus {name} is given twice")
        in_service[name] = row[1] != _ISOLATED
        if in_service[name]:
            grid["buses"].append(
                Located(place, name=name, region=_label(row[6]), reference=row[1] == _REFERENCE)
            )
            demand[name], shunt[name] = row[2], row[4]

    def connected(place: str, *buses: float) -> bool:
        for bus in map(_label, buses):
            if bus not in in_service:
                raise InputError(f"{place}: bus {bus} is not in mpc.bus")
        return all(in_service[_label(bus)] for bus in buses)

    def branch(place: str, name: str, row: list[float]) -> Located:
        return Located(place, name=name, from_bus=_label(row[0]), to_bus=_label(row[1]))

    for index, (place, row) in enumerate(fields.rows("branch", 11), 1):
        if row[10] and connected(place, *row[:2]):
            grid["lines"].append(line := branch(place, f"line_{index}", row))
            limit = None if row[5] in (0, math.inf) else row[5]
            line.update(reactance=row[3], limit_mw=limit, tap=row[8] or 1.0, shift_degrees=row[9])
            line["emergency_limit_mw"] = max(row[7], limit) if limit and 0 < row[7] < math.inf else None
            if angle_limits:
                line.update(_angle_limits(row))
            if row[3] == 0:
                line["reactance"] = _TIE_REACTANCE
                notes.append(
                    f"{place}: {line['name']} has no reactance, and is given {_TIE_REACTANCE:g} p.u."
                )
    for index, (place, row) in enumerate(fields.rows("dcline", 17) if fields.has("dcline") else [], 1):
        if row[2] and connected(place, *row[:2]):
            if row[15] or row[16] or not row[9] <= 0 <= row[10]:
                raise InputError(f"{place}: a DC line with losses or a forced flow is not supported")
            grid["dc_links"].append(link := branch(place, f"dc_link_{index}", row))
            link.update(limit_mw=row[10], reverse_limit_mw=abs(row[9]))
    units, costs = fields.rows("gen", 10), fields.rows("gencost", 4)
    if len(costs) not in (len(units), 2 * len(units)):
        raise InputError(f"{path}: mpc.gencost has {len(costs)} rows for {len(units)} generators")
    generators = [
        _generator(index, place, row, *cost)
        for index, ((place, row), cost) in enumerate(zip(units, costs, strict=False), 1)
        if row[7] > 0 and connected(place, row[0])
    ]
    return MatpowerCase(grid, generators, demand, shunt, [*notes, *_second_references(grid)])
