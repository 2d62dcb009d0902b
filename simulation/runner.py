"""Run a scenario into a folder, day by day."""

import multiprocessing
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios.errors import InputError
from scenarios.loader import load_scenario
from scenarios.plugins import Plugins
from scenarios.scenario import Scenario
from scenarios.writer import scenario_files
from simulation.errors import RunError
from simulation.folders import writing_to
from simulation.migration import migrated
from simulation.results import Run, open_run
from simulation.store import RunStore
from simulation.summary import add_day, opening_summary

if TYPE_CHECKING:
    from simulation.model import MarketModel


def _build_model(scenario: Scenario, plugins: Plugins) -> "MarketModel":
    """Importing Mesa forces the `spawn` start method on the whole process; the host's choice is put back."""
    method = multiprocessing.get_start_method(allow_none=True)
    from simulation.model import MarketModel

    multiprocessing.set_start_method(method, force=True)
    return MarketModel(scenario, plugins)


def _simulate(model: "MarketModel", store: RunStore) -> None:
    summary = opening_summary(model.inputs, store.input_hashes)
    if (checkpoint := store.open()) is not None:
        try:
            checkpoint = migrated(checkpoint)
            model.restore(checkpoint["model"])
            summary = checkpoint["summary"]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{store.folder / 'checkpoint.json'}: damaged ({error!r})") from None
    store.write_summary(summary)
    while model.running:
        day = model.today
        try:
            model.step()
            state = model.save()
        except RunError as error:
            store.write_summary({**summary, "status": "failed", "error": str(error)})
            raise
        add_day(summary, model.results, model.inputs)
        store.write_day(day, model.tables, state, summary)


def run(
    scenario: str | Path | Scenario,
    out: str | Path,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | Path] | Plugins = (),
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Simulate a built-in scenario, a YAML file, a case, or what `load_scenario` returned.

    `overrides` maps dotted paths to values, as `--set` does, and `plugins` are files of strategies.
    `report` audits the run and writes its report.html. `progress` is told the days done so far.
    Raises InputError before anything is written, and RunError if an agent, an auction or the audit fails.
    """
    plugins, folder = Plugins.read(plugins), Path(out)
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario, overrides, plugins)
    elif overrides:
        raise InputError("a loaded scenario takes no overrides; give them to load_scenario")
    model = _build_model(scenario, plugins)
    model.on_progress = progress or model.on_progress
    inputs = scenario_files(scenario)
    needed = [*inputs, "checkpoint.json", *(["report.html"] if report else [])]
    with writing_to(folder, resume, overwrite, needed) as files:
        _simulate(model, RunStore(files, inputs, plugins.hashes))
        finished = open_run(folder)
        if report:
            from simulation.report.run_report import write_run_report

            if failures := write_run_report(finished).failures:
                raise RunError(
                    f"{folder}: the run is stored, but fails its audit: {next(iter(failures.values()))[0]}"
                )
    return finished
