"""The folder of a run or a study: one writer at a time, and files that are whole or absent."""

import json
import math
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from scenarios.errors import InputError
from simulation.errors import RunError

# It also marks the folder as ours, from before anything else is written.
_LOCK = ".gridagora.lock"
_OURS = (
    "summary.json", "checkpoint.json", "scenario.yaml", "series_*.csv", "study.json", "tables", "tasks",
    "report.html",
)  # fmt: skip
_PACKAGES = ("gridagora", "highspy", "pyomo", "mesa", "numpy", "scipy", "pandas", "pyarrow")


def replace_file(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, document: Any) -> None:
    """A number that is not finite becomes null."""
    replace_file(path, json.dumps(_plain(document), indent=2).encode())


def versions() -> dict[str, str]:
    def version(package: str) -> str:
        try:
            return metadata.version(package)
        except metadata.PackageNotFoundError:
            return "not installed"

    return {package: version(package) for package in _PACKAGES}


def _check_use(folder: Path, resume: bool, overwrite: bool) -> None:
    if resume and overwrite:
        raise InputError("--resume and --overwrite cannot go together")
    if not folder.exists() or (folder.is_dir() and not any(path.name != _LOCK for path in folder.iterdir())):
        return
    if not (
        (folder / _LOCK).is_file() or ((folder / "summary.json").is_file() and (folder / "tables").is_dir())
    ):
        raise InputError(f"{folder}: already exists and holds no results of Gridagora; choose another folder")
    if not (resume or overwrite):
        raise InputError(f"{folder}: already exists; choose another folder, or give --resume or --overwrite")


@contextmanager
def writing_to(folder: Path, resume: bool = False, overwrite: bool = False) -> Iterator[None]:
    """`overwrite` removes only what Gridagora writes. The lock ends with its process, however that ends."""
    try:
        _check_use(folder, resume, overwrite)
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK, timeout=0)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another process is writing to it") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror})") from None
    try:
        _check_use(folder, resume, overwrite)
        for path in (path for pattern in _OURS for path in folder.glob(pattern)) if overwrite else ():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        yield
    except OSError as error:
        raise RunError(
            f"{folder}: cannot be written ({error.strerror}); what was finished is kept for --resume"
        ) from error
    finally:
        lock.release()
        if folder.is_dir() and not (folder / _LOCK).exists():  # Some versions remove it on release.
            (folder / _LOCK).touch()
