"""Run a scenario into a folder, day by day."""

import multiprocessing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios.errors import InputError
from scenarios.loader import load_scenario
from scenarios.scenario import Scenario
from simulation.errors import RunError
from simulation.results import Run, open_run
from simulation.store import RunStore
from simulation.summary import add_day, opening_summary

if TYPE_CHECKING:
    from simulation.model import MarketModel


def _build_model(scenario: Scenario) -> "MarketModel":
    """Importing Mesa forces the `spawn` start method on the whole process; the host's choice is put back."""
    method = multiprocessing.get_start_method(allow_none=True)
    from simulation.model import MarketModel

    multiprocessing.set_start_method(method, force=True)
    return MarketModel(scenario)


def run(
    scenario: str | Path | Scenario,
    out: str | Path,
    *,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Simulate a built-in scenario, a YAML file, a case, or what `load_scenario` returned.

    `overrides` maps dotted paths to values, as `--set` does. `progress` is told the days done so far.
    Raises InputError before anything is written, and RunError if an agent or auction fails.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario, overrides)
    elif overrides:
        raise InputError("a loaded scenario takes no overrides; give them to load_scenario")
    model, store, summary = _build_model(scenario), RunStore(Path(out)), opening_summary(scenario)
    if not resume:
        store.create(scenario)
    elif (checkpoint := store.resume(scenario)) is not None:
        try:
            model.restore(checkpoint["model"])
            summary = checkpoint["summary"]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{store.folder / 'checkpoint.json'}: damaged ({error!r})") from None
    if progress is not None:
        model.on_progress = progress
    try:
        store.write_summary(summary)
        while model.running:
            day = model.today
            model.step()
            add_day(summary, model.tables, scenario)
            store.write_day(day, model.tables, model.save(), summary)
    except RunError as error:
        store.write_summary({**summary, "status": "failed", "error": str(error)})
        raise
    except OSError as error:
        raise RunError(
            f"{store.folder}: cannot be written ({error.strerror}); finished days are kept"
        ) from error
    return open_run(out)
