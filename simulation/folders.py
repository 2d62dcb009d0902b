"""The folder of a run or a study: one writer at a time, and no harm to the user's files."""

import json
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from scenarios.errors import InputError
from simulation.errors import RunError
from simulation.own_files import OwnFiles
from simulation.recognition import LOCK, recognise_results

_RECORD = ".gridagora.files"
# Where the file system has no locks, this file exists for as long as a process writes, and names it.
_SOFT_LOCK = ".gridagora.writer"
# What vouches for results goes first and their inputs last, so that a half-cleared folder misleads nobody.
_REMOVAL_ORDER = {"summary.json": -2, "checkpoint.json": -1, "scenario.yaml": 1, "study.json": 1}


def result_files(folder: Path) -> OwnFiles:
    return OwnFiles(folder / _RECORD, recognise_results)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def checked_out(out: object, resume: bool, overwrite: bool) -> Path | None:
    """The folder for results that a caller has named, if any."""
    if out is None:
        if resume or overwrite:
            raise InputError("resume and overwrite need a folder")
        return None
    if not isinstance(out, str | os.PathLike):
        hint = "; give changes as overrides={...}" if isinstance(out, dict) else ""
        raise InputError(f"out: expected a folder, found {type(out).__name__}{hint}")
    return Path(out)


def json_bytes(document: Any) -> bytes:
    """A number that is not finite becomes null."""
    return json.dumps(_plain(document), indent=2).encode()


def _check_use(folder: Path, resume: bool | None, overwrite: bool) -> None:
    if resume and overwrite:
        raise InputError("--resume and --overwrite cannot go together")
    bookkeeping = {LOCK, _SOFT_LOCK, _RECORD, f".{_RECORD}.part"}
    if not folder.exists() or (folder.is_dir() and all(p.name in bookkeeping for p in folder.iterdir())):
        return
    files = result_files(folder)
    if not (files.recorded or (folder / LOCK).is_file() or files.names):
        raise InputError(f"{folder}: already exists and holds no results of Gridagora; choose another folder")
    if not (resume or overwrite):
        options = "--overwrite" if resume is None else "--resume or --overwrite"
        raise InputError(f"{folder}: already exists; choose another folder, or give {options}")


def _lock(folder: Path) -> BaseFileLock:
    lock: BaseFileLock = FileLock(folder / LOCK, timeout=0, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another process is writing to it") from None
    except (OSError, NotImplementedError):  # File systems decline `flock` with various errors.
        lock = SoftFileLock(folder / _SOFT_LOCK, timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{folder}: another process is writing to it; if that has ended, remove {folder / _SOFT_LOCK}"
            ) from None
    return lock


@contextmanager
def writing_to(
    folder: Path, resume: bool | None = False, overwrite: bool = False, needed: Iterable[str] = ()
) -> Iterator[OwnFiles]:
    """Lock a folder, and with `overwrite` remove what Gridagora wrote there.

    `resume` is None for a command that has no such option. If a file of the user's has a name that is
    `needed`, the folder is refused before anything is removed.
    """
    try:
        _check_use(folder, resume, overwrite)
        folder.mkdir(parents=True, exist_ok=True)
        lock = _lock(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror or error})") from None
    try:
        _check_use(folder, resume, overwrite)
        files = result_files(folder)
        files.refuse_others(["summary.json", *needed])
        if overwrite:
            files.remove(sorted(files.names, key=lambda name: _REMOVAL_ORDER.get(name, 0)))
        yield files
    except OSError as error:
        advice = "" if resume is None else "; what was finished is kept for --resume"
        raise RunError(f"{folder}: cannot be written ({error.strerror or error}){advice}") from error
    finally:
        lock.release()
