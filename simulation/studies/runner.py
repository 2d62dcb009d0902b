"""Run a study into a folder. Each task's result is stored as it comes, so none is ever repeated."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.errors import InputError
from scenarios.plugins import Plugins
from simulation.errors import RunError
from simulation.folders import replace_file, write_json, writing_to
from simulation.results import Study, read_versioned
from simulation.studies.cluster import carry_out
from simulation.studies.conclusion import conclude, store_findings
from simulation.studies.definition import Definition, define_study
from simulation.studies.kind import Frames


def _task_folder(folder: Path, name: str) -> Path:
    return folder / "tasks" / hashlib.sha256(name.encode()).hexdigest()[:20]


def _differences(old: Any, new: Any, path: str = "") -> Iterator[str]:
    if path == ".inputs":
        yield from (
            f"the file {name} differs"
            for name in sorted({(old | new)[key] for key in old.keys() ^ new.keys()})
        )
    elif isinstance(old, dict) and isinstance(new, dict):
        for key in old:  # What a later release adds has its default.
            yield from _differences(old[key], new.get(key), f"{path}.{key}")
        yield from (
            f"{path[1:]} has gained {key}"
            for key in new.keys() - old.keys()
            if path.endswith((".set", ".grid"))
        )
    elif old != new:
        yield f"{path[1:]} was {str(old)[:100]} and is now {str(new)[:100]}"


def _open(folder: Path, definition: Definition) -> None:
    record = json.loads(json.dumps(definition.record | {"tasks": list(definition.tasks)}))
    if (folder / "scenario.yaml").exists():
        raise InputError(f"{folder}: holds a run, not a study")
    if not (folder / "study.json").exists():
        write_json(folder / "study.json", record)
    elif changes := list(_differences(read_versioned(folder / "study.json"), record)):
        raise InputError(f"{folder}: the study cannot be resumed with changed inputs: {changes[0]}")


def stored_frames(folder: Path, names: Iterable[str]) -> Frames:
    """Each kind of frame, joined over the finished tasks in their order."""
    parts = defaultdict(list)
    for own in (_task_folder(folder, name) for name in names):
        for path in sorted(own.glob("*.parquet")) if (own / "done.json").exists() else ():
            try:
                parts[path.stem].append(pd.read_parquet(path))
            except (OSError, ValueError):
                raise InputError(f"{path}: damaged; remove its folder and resume the study") from None
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}


def run_study(
    study: str | Path,
    out: str | Path,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | Path] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Run a built-in study or a YAML file. `progress` is told the tasks done, and their number.

    Workers are new processes, so a script must call this under `if __name__ == "__main__"`.
    A task that fails is listed under `failed` in the summary, and the rest go on.
    """
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("--workers must be at least 1, and goes only without --scheduler")
    definition, folder, failed = define_study(study, overrides or {}, Plugins.read(plugins)), Path(out), {}
    with writing_to(folder, resume, overwrite):
        _open(folder, definition)
        missing = {
            n: task
            for n, task in definition.tasks.items()
            if not (_task_folder(folder, n) / "done.json").exists()
        }
        total, tell = len(definition.tasks), progress or (lambda done, total: None)
        tell(total - len(missing), total)
        for done, (name, result) in enumerate(
            carry_out(missing, workers, scheduler), total - len(missing) + 1
        ):
            if isinstance(result, str):
                failed[name] = result
            else:
                for frame, content in result.items():
                    replace_file(_task_folder(folder, name) / f"{frame}.parquet", content)
                write_json(_task_folder(folder, name) / "done.json", {"task": name})
            tell(done, total)
        failed = {name: failed[name] for name in definition.tasks if name in failed}
        findings = conclude(
            definition.heading.kind, definition.settings, stored_frames(folder, definition.tasks), failed
        )
        store_findings(folder, definition.record, findings, total, failed)
    if len(failed) == total:
        raise RunError(f"{folder}: every task failed; the first: {next(iter(failed.values()))}")
    return Study(folder)
