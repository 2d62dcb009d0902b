"""What an agent puts on record during a day, beside its bids."""

from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from agents.notices import Notice
from scenarios.rows import Rows


class Journal:
    """Rows for `devices`, `decisions`, `agent_solves` and `warnings`, and by `add` for any other table."""

    def __init__(self, agent: str, day: date | None = None) -> None:
        self.agent, self._day = agent, str(day)
        self.rows = Rows()
        self.add = self.rows.add
        self.warnings: list[str] = []

    def take(self, other: "Journal") -> None:
        """Make the entries of a draft its own."""
        self.rows.extend(other.rows)
        for message in other.warnings:
            self.warn(message)

    def device(self, notice: Notice, resource: str, device: str, **quantities: ArrayLike) -> None:
        """Values by period, of which the notice's settled periods are kept. Names carry their units."""
        if quantities:
            periods = notice.binding_periods
            self.add(
                "devices",
                market=notice.market,
                time=notice.horizon.starts()[:periods],
                resource=resource,
                device=device,
                quantity=[[name] for name in quantities],
                value=np.array([np.atleast_1d(values)[:periods] for values in quantities.values()], float),
            )

    def decision(self, resource: str, **figures: float) -> None:
        """Figures of the whole day, such as a guaranteed profit. Each is given once."""
        values = [float(value) for value in figures.values()]
        self.add(
            "decisions", day=self._day, agent=self.agent, resource=resource, figure=[*figures], value=values
        )

    def solve(
        self, notice: Notice, model: str, status: str, objective: float, bound: float, seconds: float
    ) -> None:
        """One of the agent's own solves. Any status but `optimal` also becomes a warning."""
        self.add(
            "agent_solves",
            market=notice.market,
            time=notice.horizon.start,
            agent=self.agent,
            model=model,
            status=status,
            objective=objective,
            bound=bound,
            gap=abs(objective - bound) / max(abs(objective), 1.0),
            seconds=seconds,
        )
        if status != "optimal":
            self.warn(f"its {model} model ended with the status '{status}'")

    def warn(self, message: str) -> None:
        """A fallback or a shortfall that the reader of the results should know of. It is told once a day."""
        if message not in self.warnings:
            self.warnings.append(message)

    def close(self) -> Rows:
        """All its rows, the warnings included."""
        for number, message in enumerate(self.warnings, 1):
            self.add("warnings", day=self._day, number=number, agent=self.agent, message=message)
        return self.rows
