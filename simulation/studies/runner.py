"""Run a study into a folder. Each task's result is stored as it comes, so none is ever repeated."""

import json
import weakref
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from scenarios.errors import InputError
from scenarios.plugins import Plugins, PluginSources
from simulation.errors import RunError
from simulation.folders import checked_out, json_bytes, writing_to
from simulation.own_files import OwnFiles
from simulation.recognition import holds_findings, task_folder
from simulation.results import Study, read_parquet, read_versioned
from simulation.studies.cluster import WORKER_WAIT_SECONDS, Result, carry_out
from simulation.studies.conclusion import conclude, store_findings
from simulation.studies.definition import Definition, StudySource, define_study, study_kind
from simulation.studies.kind import Frames, Task
from simulation.studies.stored_scenarios import store_scenarios

_Results = Generator[tuple[str, Result], None, None]


def _differences(old: Any, new: Any, path: str = "") -> Iterator[str]:
    if path == ".inputs":
        yield from (
            f"{name} differs" if name.startswith("the strategy '") else f"the file {name} differs"
            for name in sorted({(old | new)[key] for key in old.keys() ^ new.keys()})
        )
    elif isinstance(old, dict) and isinstance(new, dict):
        for key in old:  # What a later release adds has its default.
            yield from _differences(old[key], new.get(key), f"{path}.{key}")
        yield from (
            f"{path[1:]} has gained {key}"
            for key in new.keys() - old.keys()
            if {"set", "grid"} & {*path.split(".")}
        )
    elif old != new:
        yield f"{path[1:]} was {str(old)[:100]} and is now {str(new)[:100]}"


def _open(files: OwnFiles, definition: Definition) -> None:
    folder, begun = files.folder, definition.begun
    record = json.loads(json.dumps(definition.record | {"tasks": list(definition.tasks)}))
    if "scenario.yaml" in files.names:
        raise InputError(f"{folder}: holds a run, not a study")
    if begun is None:
        if (folder / "study.json").exists():
            raise InputError(f"{folder}: another process has just begun a study there")
        if holds_findings(folder):
            raise InputError(f"{folder}: holds findings but no study.json, so there is no study to resume")
        files.write({"study.json": json_bytes(record)})
        return
    edition = begun.get("edition", 1)
    if edition > record["edition"]:
        raise InputError(f"{folder}: the study was begun with a newer Gridagora, and needs that to resume")
    outdated = edition < record["edition"]
    kept = {key: value for key, value in begun.items() if not (outdated and key in ("edition", "tasks"))}
    free = study_kind(definition.heading.kind).reporting_keys
    kept["settings"] = {key: value for key, value in begun["settings"].items() if key not in free}
    changes = list(_differences(kept, record))
    if not outdated:  # Its finished tasks had the default of any key that has been added since.
        chosen = definition.settings.model_dump(mode="json", exclude_defaults=True)
        changes += [f"settings has gained {key}" for key in chosen if key not in (*begun["settings"], *free)]
    if changes:
        raise InputError(f"{folder}: the study cannot be resumed with changed inputs: {changes[0]}")
    if outdated:
        files.remove([name for name in files.names if name.startswith(("tasks/", "variants/"))])
        files.write({"study.json": json_bytes(record)})
    elif any(key in begun["settings"] and begun["settings"][key] != record["settings"][key] for key in free):
        changed = {key: record["settings"][key] for key in free}
        files.write({"study.json": json_bytes(begun | {"settings": begun["settings"] | changed})})
    if record["first_edition"] < record["edition"]:
        definition.inputs.notes.append(
            "the study was begun with an earlier release, whose method has been corrected since; "
            "its settings were kept, and all of its tasks were computed anew"
        )


def begun_study(folder: Path) -> dict[str, Any] | None:
    """The record of the study in a folder."""
    path = folder / "study.json"
    if not path.exists():
        return None
    record = read_versioned(path)
    editions = [record.get(key, 1) for key in ("edition", "first_edition")]
    if not isinstance(record.get("settings"), dict) or not all(isinstance(n, int) for n in editions):
        raise InputError(f"{path}: damaged")
    return record


def stored_frames(folder: Path, names: Iterable[str]) -> Frames:
    """Each kind of frame, joined over the finished tasks in their order."""
    parts = defaultdict(list)
    for own in (folder / task_folder(name) for name in names):
        for path in sorted(own.glob("*.parquet")) if (own / "done.json").exists() else ():
            try:
                parts[path.stem].append(read_parquet(path).to_pandas())
            except (OSError, ValueError):
                raise InputError(f"{path}: damaged; remove its folder and resume the study") from None
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}


def _rounds(definition: Definition, folder: Path) -> Iterator[Mapping[str, Task]]:
    yield definition.tasks
    if later_rounds := study_kind(definition.heading.kind).later_rounds:
        yield from later_rounds(definition.settings, definition.inputs, partial(stored_frames, folder))


def run_study(
    study: StudySource,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: PluginSources = (),
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    worker_wait: float = WORKER_WAIT_SECONDS,
    notify: Callable[[str], None] | None = None,
) -> Study:
    """Run a built-in study, a YAML file, or a dict with the same keys.

    In a dict and in `overrides`, the `scenario` may be a dict or a loaded one, a table may be a DataFrame,
    and a pandas Series may stand for a file of prices. The results go into the folder `out`. Without one,
    they go into a temporary folder that lasts as long as the `Study` that is returned.
    `progress` is told the tasks done, and their number.

    Workers are new processes, so a script must call this under `if __name__ == "__main__"`.
    A task that fails is listed under `failed` in the summary, and the rest go on.
    A cluster may be without workers for `worker_wait` seconds. `notify` is told of that, and of workers
    with other versions; by default these are logged as warnings.

    >>> import gridagora
    >>> gridagora.run_study("capacity-demand-response", "studies/capacity", workers=1, resume=True)
    <Study 'capacity-demand-response': complete>
    """
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("--workers must be at least 1, and goes only without --scheduler")
    if not worker_wait >= 0:
        raise InputError(f"--worker-wait: expected 0 seconds or more, found {worker_wait}")
    folder = checked_out(out, resume, overwrite)
    begun = begun_study(folder) if folder and resume else None
    definition = define_study(study, {} if overrides is None else overrides, Plugins.read(plugins), begun)

    def carry(first: Mapping[str, Task], later: Iterable[Mapping[str, Task]] | None) -> _Results:
        return carry_out(first, workers, scheduler, worker_wait, notify, later)

    tell = progress or (lambda done, total: None)
    if folder is not None:
        return _into_folder(definition, folder, resume, overwrite, carry, tell)
    with ExitStack() as unless_finished:
        folder = Path(unless_finished.enter_context(TemporaryDirectory(prefix="gridagora-study-")))
        finished = _into_folder(definition, folder, False, False, carry, tell)
        weakref.finalize(finished, unless_finished.pop_all().close)
    return finished


def _into_folder(
    definition: Definition,
    folder: Path,
    resume: bool,
    overwrite: bool,
    carry: Callable[..., _Results],
    tell: Callable[[int, int], None],
) -> Study:
    failed: dict[str, str] = {}
    with writing_to(folder, resume, overwrite, ["study.json", "report.html"]) as files:
        _open(files, definition)
        store_scenarios(files, definition.inputs.scenarios)
        names: dict[str, None] = {}
        unfinished: set[str] = set()

        def missing_rounds() -> Iterator[dict[str, Task]]:
            for tasks in _rounds(definition, folder):
                new = [name for name in tasks if name not in names]
                names.update(dict.fromkeys(new))
                unfinished.update(n for n in new if not (folder / task_folder(n) / "done.json").exists())
                if unfinished:
                    yield {name: tasks[name] for name in new if name in unfinished}

        rounds = missing_rounds()
        first = next(rounds, {})
        tell(len(names) - len(unfinished), len(names))
        later = rounds if study_kind(definition.heading.kind).later_rounds else None
        # Closing it stops the workers, also when the loop is left by an error.
        with closing(carry(first, later)) as results:
            for name, result in results:
                if isinstance(result, str):
                    failed[name] = result
                else:
                    own = task_folder(name)
                    frames = {f"{own}/{frame}.parquet": content for frame, content in result.items()}
                    files.write(frames | {f"{own}/done.json": json_bytes({"task": name})})
                unfinished.remove(name)
                tell(len(names) - len(unfinished), len(names))
        total = len(names)
        failed = {name: failed[name] for name in names if name in failed}
        frames = stored_frames(folder, names) | definition.inputs.frames
        findings = conclude(definition.heading.kind, definition.settings, frames, failed)
        findings = replace(findings, warnings=[*dict.fromkeys(definition.inputs.notes), *findings.warnings])
        store_findings(files, definition.record, findings, total, failed)
    if len(failed) == total:
        raise RunError(f"{folder}: every task failed; the first: {next(iter(failed.values()))}")
    return Study(folder)
