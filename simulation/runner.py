"""Run a scenario day by day, into a folder or in memory."""

import multiprocessing
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios.errors import InputError
from scenarios.loader import load_scenario
from scenarios.plugins import Plugins, PluginSources
from scenarios.recipe import ScenarioSource
from scenarios.scenario import Scenario
from scenarios.writer import scenario_files
from simulation.day_results import DayResults
from simulation.errors import RunError
from simulation.folders import checked_out, writing_to
from simulation.memory_store import MemoryStore
from simulation.migration import migrated
from simulation.recognition import LATER_WARNINGS
from simulation.results import Run, open_run
from simulation.store import RunStore
from simulation.summary import Summary, opening_summary

if TYPE_CHECKING:
    from simulation.model import MarketModel

# Saving the model takes much of a quick day's time, so within a batch it is done only this often.
_SAVE_EVERY_SECONDS = 0.1
_OnDay = Callable[[DayResults], None]


def _build_model(scenario: Scenario, plugins: Plugins) -> "MarketModel":
    """Importing Mesa forces the `spawn` start method on the whole process; the host's choice is put back."""
    method = multiprocessing.get_start_method(allow_none=True)
    from simulation.model import MarketModel

    multiprocessing.set_start_method(method, force=True)
    return MarketModel(scenario, plugins)


def _in_memory(model: "MarketModel", summary: Summary, on_day: _OnDay) -> Run:
    store = MemoryStore(model.inputs, summary)
    while model.running:
        model.step()
        on_day(model.results)
        store.add(model.results)
    return store.run()


def _resume(model: "MarketModel", store: RunStore, checkpoint: dict[str, Any]) -> None:
    try:
        checkpoint = migrated(checkpoint)
        model.restore(checkpoint["model"])
        store.begin(checkpoint["summary"], checkpoint.get("later_warnings_bytes", 0), checkpoint["model"])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{store.folder / 'checkpoint.json'}: damaged ({error!r})") from None


def _repeat_days(model: "MarketModel", store: RunStore, days_completed: int) -> None:
    """A stop leaves the model within a day. A new one finds the state after the last finished day again."""
    if (state := store.state) is not None:
        model.restore(state)
    while model.days_completed < days_completed:
        model.step()
        store.add([model.results], model.save())


def _into_store(model: "MarketModel", store: RunStore, plugins: Plugins, on_day: _OnDay) -> None:
    """Whatever stops the run, its finished days are kept."""
    unsaved: list[DayResults] = []
    saved_at, failure = time.monotonic(), None
    try:
        while model.running:
            model.step()
            on_day(model.results)
            if store.ends_batch(model.days_completed) or time.monotonic() - saved_at > _SAVE_EVERY_SECONDS:
                store.add([*unsaved, model.results], model.save())
                unsaved, saved_at = [], time.monotonic()
            else:
                unsaved.append(model.results)
    except RunError as error:
        failure = str(error)
        raise
    finally:
        if unsaved:
            finished = (unsaved[-1].day - model.inputs.start).days + 1
            with suppress(Exception):  # What stopped the run is the error to tell of.
                _repeat_days(_build_model(model.inputs, plugins), store, finished)
        store.close(failure)


def run(
    scenario: ScenarioSource,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: PluginSources = (),
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Simulate a built-in scenario, a YAML file, a case, a dict, or what `load_scenario` returned.

    The results go into the folder `out`. Without one, the run lives in memory, writes nothing and has no
    report; `check` audits it.
    `overrides` maps dotted paths to values, as `--set` does, and `plugins` are as for `load_scenario`.
    `report` audits the run and writes its report.html. `progress` is told the days done so far.
    Raises InputError before anything is written, and RunError if an agent, an auction or the audit fails.

    >>> import gridagora
    >>> run = gridagora.run("six-bus", overrides={"days": 1, "policy.carbon_price": 40})
    >>> run.summary["carbon_revenue"] > 0
    True
    """
    folder = checked_out(out, resume, overwrite)
    plugins = Plugins.read(plugins)
    if overrides is not None or not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario, overrides, plugins)
    return simulate(
        scenario, folder, plugins, resume=resume, overwrite=overwrite, report=report, progress=progress
    )


def simulate(
    scenario: Scenario,
    folder: Path | None,
    plugins: Plugins,
    *,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = False,
    progress: Callable[[float], None] | None = None,
    on_day: _OnDay = lambda results: None,
) -> Run:
    """As `run`, for inputs that have been checked. `on_day` is shown each day as it ends."""
    model = _build_model(scenario, plugins)
    model.on_progress = progress or model.on_progress
    inputs = scenario_files(scenario)
    hashes = plugins.hashes_for(scenario.agents)
    summary = opening_summary(scenario, inputs, hashes)
    if folder is None:
        return _in_memory(model, summary, on_day)
    needed = [*inputs, "checkpoint.json", LATER_WARNINGS, *(["report.html"] if report else [])]
    with writing_to(folder, resume, overwrite, needed) as files:
        store = RunStore(files, scenario, hashes)
        if (checkpoint := store.open(inputs)) is None:
            store.begin(summary)
        else:
            _resume(model, store, checkpoint)
        _into_store(model, store, plugins, on_day)
        finished = open_run(folder)
        if report:
            from simulation.report.run_report import write_run_report

            if failures := write_run_report(finished).failures:
                raise RunError(
                    f"{folder}: the run is stored, but fails its audit: {next(iter(failures.values()))[0]}"
                )
    return finished
