"""What every model returns."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from gridagora.models._timeline import Timeline
from markets.bid_checks import BidError
from optimization.solver import InfeasibleError, SolveError
from scenarios.errors import InputError, listed, suggestion
from scenarios.overview import Displayed, Overview
from simulation.errors import RunError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Displayed):
    """The answer of one model. Each function says what its objective, its summary and its frames hold."""

    status: str
    """`optimal` if the objective is proven to the gap that was asked for. Any other also gives a warning."""
    sense: Literal["maximise", "minimise"]
    """Whether the model was to `maximise` or to `minimise` its objective."""
    objective: float
    """What this answer reaches."""
    bound: float
    """What no answer can beat, as the solver has proven."""
    summary: Mapping[str, float]
    """Further figures by name."""
    schedule: pd.DataFrame
    """The decisions, with a row for each hour. A capacity auction has one for each offer."""
    warnings: tuple[str, ...]
    """Every fallback, shortfall and time-out, and all that was assumed about your input."""
    _tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def table_names(self) -> list[str]:
        """The names that `table` takes."""
        return list(self._tables)

    def table(self, name: str) -> pd.DataFrame:
        """One of the further frames."""
        if name not in self.table_names:
            hint = suggestion(name, self._tables) or f"; it has {listed(self._tables)}"
            raise InputError(f"the result has no table '{name}'{hint}")
        return self._tables[name]

    def __repr__(self) -> str:
        return f"<Result: {self.status}, objective {self.objective + 0.0:,.2f}>"

    def _overview(self) -> Overview:
        sentences = [
            f"The model was to {self.sense} its objective. It reached {self.objective + 0.0:,.6g}, and the "
            f"bound is {self.bound + 0.0:,.6g}.",
            f"Its schedule has the columns {listed(map(str, self.schedule.columns))}.",
            f"Its tables are {listed(self._tables)}.",
        ]
        figures = pd.DataFrame({"figure": list(self.summary), "value": list(self.summary.values())})
        return Overview(f"Result: {self.status}", sentences, {"Summary": figures}, self.warnings)


def result(
    sense: Literal["maximise", "minimise"],
    solves: pd.DataFrame,
    summary: Mapping[str, float],
    schedule: pd.DataFrame,
    tables: Mapping[str, pd.DataFrame],
    warnings: Iterable[str],
    counted: slice = slice(None),
) -> Result:
    """`solves` has a `status`, an `objective` and a `bound` in each row. The `counted` rows add up."""
    unproven = solves[solves["status"] != "optimal"]
    told = [
        f"{solves.index.name} '{label}' ended with the status '{row.status}', at {row.objective:,.6g} with a "
        f"bound of {row.bound:,.6g}"
        for label, row in unproven.iterrows()
    ]
    return Result(
        status=str(unproven["status"].iloc[0]) if told else "optimal",
        sense=sense,
        objective=math.fsum(solves["objective"].iloc[counted]),
        bound=math.fsum(solves["bound"].iloc[counted]),
        summary={name: float(value) + 0.0 for name, value in summary.items()},
        schedule=schedule,
        warnings=tuple(dict.fromkeys([*told, *warnings])),
        _tables={**tables, "solves": solves},
    )


def one_solve(model: str, status: str, objective: float, bound: float) -> pd.DataFrame:
    row = {"status": status, "objective": objective, "bound": bound}
    return pd.DataFrame([row], pd.Index([model], name="model"))


def by_day(timeline: Timeline, solves: Sequence[tuple[str, float, float]]) -> pd.DataFrame:
    """From each day's status, objective and bound."""
    return pd.DataFrame(solves, pd.Index(timeline.days(), name="day"), ["status", "objective", "bound"])


@contextmanager
def solving(place: str) -> Iterator[None]:
    """Turns a failure of the solver into a RunError that opens with `place`."""
    try:
        yield
    except InfeasibleError as error:
        raise RunError(f"{place}: no schedule is feasible: {error}") from None
    except (SolveError, BidError) as error:
        raise RunError(f"{place}: the model failed: {error}") from None
