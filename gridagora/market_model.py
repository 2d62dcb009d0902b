"""The Mesa model as a user steps it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd

from scenarios.errors import InputError
from scenarios.loader import load_scenario
from scenarios.plugins import Plugins
from scenarios.scenario import Scenario
from scenarios.writer import scenario_files
from simulation import model
from simulation.errors import RunError
from simulation.memory_store import MemoryStore
from simulation.results import Run, prices_by_bus, refuse_unknown_table
from simulation.summary import opening_summary

if TYPE_CHECKING:
    import mesa


class MarketModel(model.MarketModel):
    """A scenario as a Mesa model. One step is one market day, and `running` is false after the last.

    `scenario`, `overrides` and `plugins` are as for `run`, and `seed` replaces the scenario's. A
    `datacollector` that is given here collects after each day. `agents`, `agents_by_type`, `steps` and
    `run_model()` are Mesa's own; the agents' classes are in `agent_types`.

    >>> import gridagora, mesa
    >>> collector = mesa.DataCollector(
    ...     model_reporters={"peak": lambda model: model.prices().max().max()},
    ...     agent_reporters={"name": "name", "profit": "profit"},
    ... )
    >>> model = gridagora.MarketModel("six-bus", overrides={"days": 2}, datacollector=collector)
    >>> model.run_model()
    >>> collector.get_model_vars_dataframe().shape
    (2, 1)
    """

    def __init__(
        self,
        scenario: Any,
        *,
        overrides: Mapping[str, Any] | None = None,
        plugins: Any = (),
        seed: int | None = None,
        datacollector: "mesa.DataCollector | None" = None,
    ) -> None:
        plugins = Plugins.read(plugins)
        if seed is not None:
            overrides = {**(overrides or {}), "seed": seed}
        if overrides or not isinstance(scenario, Scenario):
            scenario = load_scenario(scenario, overrides, plugins)
        if datacollector is not None and not callable(getattr(datacollector, "collect", None)):
            raise InputError(f"datacollector: expected a mesa.DataCollector, found {datacollector!r:.60}")
        super().__init__(scenario, plugins)
        self.datacollector = datacollector
        # A subclass that sets `datacollector` itself also collects itself, as is usual with Mesa.
        self._collector = datacollector
        self._store = MemoryStore(
            scenario, opening_summary(scenario, scenario_files(scenario), plugins.hashes_for(scenario.agents))
        )
        self._broken_off = False

    def step(self) -> None:
        """Simulate the next day. Raises RunError if an agent or an auction fails, or if no day is left.

        >>> model = gridagora.MarketModel("six-bus")
        >>> model.step()
        >>> model.steps, model.running
        (1, True)
        """
        if self._broken_off:
            self._refuse_step(f"{self.today} was broken off; `results_so_far()` has the days before it")
        if self.days_completed == self.inputs.days:
            self._refuse_step(f"the scenario's {self.inputs.days} day(s) are over; give it more `days`")
        self._broken_off = True
        super().step()
        self._store.add(self.results)
        self._broken_off = False
        for agent in self.participants:
            agent.statement = dict(self.results.ledger.statements.get(agent.name, {}))
            agent.profit = sum(agent.statement.values(), 0.0)
            agent.total_profit += agent.profit
        if self._collector is not None:
            self._collector.collect(self)

    def _refuse_step(self, cause: str) -> NoReturn:
        self.steps = self.days_completed  # Mesa has counted this step already.
        raise RunError(f"the model cannot go on: {cause}")

    def table(self, name: str) -> pd.DataFrame:
        """One of the result tables, for the last day alone.

        >>> model.table("ledger")["day"].unique().tolist()
        ['2030-06-03']
        """
        refuse_unknown_table(name)
        return self.tables[name] if self.days_completed else self.results_so_far().table(name)

    def prices(self, market: str = "day_ahead") -> pd.DataFrame:
        """The last day's prices in `day_ahead` or `real_time`: a row for each period, a column for each bus.

        >>> model.prices().shape
        (24, 6)
        """
        return prices_by_bus(self.table("prices"), market, self.inputs)

    def results_so_far(self) -> Run:
        """All finished days as a `Run` in memory, which `check` and `figures` take like any other.

        Until the last day, `check` also reports that the run is not complete.

        >>> len(model.results_so_far().days)
        1
        """
        return self._store.run()

    def __repr__(self) -> str:
        return f"<MarketModel {self.inputs.name!r}: {self.days_completed} of {self.inputs.days} days>"
