"""The runs of a calibration. No run is given history, and the search is given only the part to be fitted."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.plugins import Plugins
from scenarios.scenario import Scenario
from simulation import audit, runner
from simulation.backcast import hours
from simulation.errors import RunError
from simulation.studies.calibration.search import Search, loss
from simulation.studies.calibration.settings import Calibration
from simulation.studies.given import load_variant
from simulation.studies.kind import Frames, Inputs, Stored, Task

_HISTORY = "history"
_UNFITTED = "unfitted"
Values = dict[str, float]


def _values(settings: Calibration, point: np.ndarray) -> Values:
    return {one.name: one.value_at(share) for one, share in zip(settings.fit, point, strict=True)}


def _describe(values: Values) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in values.items())


def _scenario(settings: Calibration, inputs: Inputs, values: Values) -> Scenario:
    fitted = {path: values[one.name] for one in settings.fit if values for path in one.path}
    # The fitted values come last, so that no wider path under `set` can undo them.
    others = {path: value for path, value in settings.set.items() if path not in fitted}
    try:
        return load_variant(settings.scenario, others | fitted, inputs)
    except InputError as error:
        where = f"{inputs.place}: with {_describe(values)}: " if values else ""
        raise InputError(*(where + problem for problem in error.problems)) from None


def _trial(scenario: Scenario, plugins: Plugins, market: hours.Market, bus: str | None) -> Frames:
    prices = hours.simulated_prices(runner.run(scenario, plugins=plugins), market, bus)
    return {"trial_prices": pd.DataFrame({"simulated": prices})}


def _audited(
    scenario: Scenario, plugins: Plugins, market: hours.Market, bus: str | None, name: str, beside: Frames
) -> Frames:
    run = runner.run(scenario, plugins=plugins)
    if failures := audit.check(run).failures:
        raise RunError(f"the run fails its audit: {next(iter(failures.values()))[0]}")
    return {
        name: pd.DataFrame({"simulated": hours.simulated_prices(run, market, bus)}),
        "warnings": pd.DataFrame({"message": [f"{name}: {w}" for w in run.summary["warnings"]]}, dtype=str),
        **beside,
    }


def _refuse(problems: tuple[str, ...]) -> Frames:
    raise InputError(*problems)


class _Trials(Mapping[str, Task]):
    """Named by their values, so that no point is run twice. A scenario is read only when it is to be run."""

    def __init__(self, settings: Calibration, inputs: Inputs, points: list[np.ndarray]) -> None:
        self._settings = settings
        self._inputs = inputs
        by_point = [_values(settings, point) for point in points]
        self.names = list(map(_describe, by_point))
        self.tried = dict(zip(self.names, by_point, strict=True))

    def __iter__(self) -> Iterator[str]:
        return iter(self.tried)

    def __len__(self) -> int:
        return len(self.tried)

    def __getitem__(self, name: str) -> Task:
        try:
            scenario = _scenario(self._settings, self._inputs, self.tried[name])
        except InputError as error:  # Values that are refused together fail like any run.
            return partial(_refuse, tuple(error.problems))
        return partial(_trial, scenario, self._inputs.plugins, self._settings.market, self._settings.bus)


def _split_history(settings: Calibration, inputs: Inputs, scenario: Scenario) -> Frames:
    """`target` is history with every hour that is not to be fitted blanked out."""
    history = hours.read_history(settings.history, inputs.folder, scenario, inputs.notes)
    rows = hours.history_rows(history, scenario)
    local = hours.instants(scenario.settled_hours).tz_convert(scenario.timezone)
    fitted = settings.fit_on.includes(local)
    held_out = settings.score_on.includes(local) if settings.score_on else ~fitted
    if (fitted & held_out).any():
        raise InputError(
            f"{inputs.place}: fit_on and score_on both have {local[fitted & held_out][0].date()}"
        )
    for chosen, what in ((fitted, "to fit on"), (held_out, "to score on")):
        if not chosen.any():
            raise InputError(
                f"{inputs.place}: from {scenario.start} to {scenario.dates[-1]}, no day is left {what}"
            )
        if rows["history"][chosen].isna().all():
            raise hours.no_overlap(history, scenario.settled_hours, f"the days {what}")
    known = rows["history"][held_out].dropna()
    for name, series in scenario.series.items():
        if known.nunique() > 1 and np.allclose(
            hours.by_hour(series, scenario.settled_hours)[known.index], known
        ):
            raise InputError(
                f"{inputs.place}: the scenario's series '{name}' is the history that is held out"
            )
    return {
        "target": pd.DataFrame({"price": rows["history"].where(fitted)}),
        "history": rows.assign(period=np.select([fitted, held_out], ["fit", "held out"], "")),
    }


def first_tasks(settings: Calibration, inputs: Inputs) -> dict[str, Task]:
    """The scenario is also read at both bounds and between them, to find a wrong path at once."""
    scenario = _scenario(settings, inputs, {})
    hours.check_choice(scenario, settings.market, settings.bus)
    for share in (0.0, 1.0, 1 / np.pi):
        changed = _scenario(settings, inputs, _values(settings, np.full(len(settings.fit), share)))
        if changed.settled_hours != scenario.settled_hours:
            raise InputError(f"{inputs.place}: fit: a setting changes the days that are simulated")
    return {
        _HISTORY: partial(dict, _split_history(settings, inputs, scenario)),
        _UNFITTED: partial(_audited, scenario, inputs.plugins, settings.market, settings.bus, _UNFITTED, {}),
    }


def _search_tables(
    settings: Calibration, search: Search, values: Values, trials: list[dict[str, object]]
) -> Frames:
    fitted = [
        {"setting": one.name, "low": one.low, "high": one.high, "fitted": values[one.name]}
        for one in settings.fit
    ]
    return {
        "settings": pd.DataFrame(fitted).assign(idle=search.probed & ~search.felt),
        "trials": pd.DataFrame(trials),
        "search": pd.DataFrame({"converged": [search.converged]}),
    }


def later_tasks(settings: Calibration, inputs: Inputs, stored: Stored) -> Iterator[Mapping[str, Task]]:
    """The rounds of the search, and then the fitted scenario. On resuming, stored runs lead the same way."""
    given = stored([_HISTORY, _UNFITTED])
    if not {"target", _UNFITTED} <= given.keys():
        return
    target = given["target"]["price"].where(given[_UNFITTED]["simulated"].notna()).dropna()
    if target.empty:
        raise InputError(f"{inputs.place}: the scenario has no price there, as no bid reaches the bus")

    def errors_of(name: str) -> np.ndarray | None:
        prices = stored([name]).get("trial_prices")
        return None if prices is None else np.asarray(prices["simulated"][target.index] - target)

    search = Search(np.array([one.first_share for one in settings.fit]), settings.objective)
    rounds = search.rounds(settings.samples, settings.iterations, settings.tolerance)
    record: dict[str, dict[str, object]] = {}
    points = next(rounds)
    with suppress(StopIteration):
        while True:
            yield (trials := _Trials(settings, inputs, points))
            errors = {name: errors_of(name) for name in trials}
            for name, values in trials.tried.items():
                error = loss(errors[name], settings.objective)
                row = {"trial": len(record) + 1, "error": error if error < np.inf else np.nan}
                record.setdefault(name, row | {f"value_of_{key}": value for key, value in values.items()})
            points = rounds.send([errors[name] for name in trials.names])
    if search.best is not None:
        values = _values(settings, search.best.point)
        tables = _search_tables(settings, search, values, list(record.values()))
        scenario = _scenario(settings, inputs, values)
        task = partial(_audited, scenario, inputs.plugins, settings.market, settings.bus, "fitted", tables)
        # The name tells this search from one that went another way, before a failed run was made good.
        yield {f"fitted in {tables['trials']['error'].count()} trials: {_describe(values)}": task}
