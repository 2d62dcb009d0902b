"""What an agent puts on record during a day, beside its bids."""

from collections import defaultdict
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents.notices import Notice
from scenarios.tables import SCHEMAS


class Journal:
    """Rows for the tables `devices`, `decisions`, `agent_solves` and `warnings`."""

    def __init__(self, agent: str, day: date | None = None) -> None:
        self._agent, self._day = agent, str(day)
        self.rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)

    def add(self, table: str, **columns: Any) -> None:
        """Rows by column name. A single value stands for all rows, and times are instants in minutes."""
        values = np.broadcast_arrays(*(np.atleast_1d(columns[name]) for name in SCHEMAS[table].names))
        self.rows[table] += zip(*(column.ravel().tolist() for column in values), strict=True)

    def device(self, notice: Notice, resource: str, device: str, **quantities: ArrayLike) -> None:
        """Values by period, of which the notice's settled periods are kept. Names carry their units."""
        starts = notice.horizon.starts()[: notice.binding_periods].tolist()
        for quantity, values in quantities.items():
            kept = np.atleast_1d(np.asarray(values, float))[: len(starts)].tolist()
            self.rows["devices"] += [
                (notice.market, start, resource, device, quantity, value)
                for start, value in zip(starts, kept, strict=True)
            ]

    def decision(self, resource: str, **figures: float) -> None:
        """Figures of the whole day, such as a guaranteed profit. Each is given once."""
        self.rows["decisions"] += [
            (self._day, self._agent, resource, k, float(v)) for k, v in figures.items()
        ]

    def solve(
        self, notice: Notice, model: str, status: str, objective: float, bound: float, seconds: float
    ) -> None:
        """One of the agent's own solves. Any status but `optimal` also becomes a warning."""
        gap = abs(objective - bound) / max(abs(objective), 1.0)
        key = (notice.market, notice.horizon.start, self._agent, model)
        self.rows["agent_solves"].append((*key, status, objective, bound, gap, seconds))
        if status != "optimal":
            self.warn(f"its {model} model ended with the status '{status}'")

    def warn(self, message: str) -> None:
        """A fallback or a shortfall that the reader of the results should know of. It is told once a day."""
        warnings = self.rows["warnings"]
        if all(message != row[-1] for row in warnings):
            warnings.append((self._day, len(warnings) + 1, self._agent, message))
