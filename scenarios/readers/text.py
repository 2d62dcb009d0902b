"""Read a text file however it was saved."""

import codecs
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from scenarios.errors import InputError

_MOST_BYTES = 2**28
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SETTING = "GRIDAGORA_ENCODING"
# Western text has its accented letters one or two at a time; other scripts read as long runs of them.
# The last pattern is UTF-8 in a file that is not all UTF-8.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[^\x00-\xa0]{4}|[a-zA-Z][³¹¿¥£][a-z]|[ÂÃ][\xa1-\xbf]")
_hashes: ContextVar[dict[str, str] | None] = ContextVar("hashes", default=None)
_stamps: ContextVar[dict[Path, tuple[int, int] | None] | None] = ContextVar("stamps", default=None)


def file_stamp(path: Path) -> tuple[int, int] | None:
    """Its size and the time of its last change, if it is there."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


@contextmanager
def stamping_inputs() -> Iterator[dict[Path, tuple[int, int] | None]]:
    """Collects the stamp of each file read."""
    found: dict[Path, tuple[int, int] | None] = {}
    token = _stamps.set(found)
    try:
        yield found
    finally:
        _stamps.reset(token)


@contextmanager
def hashing_inputs() -> Iterator[dict[str, str]]:
    """Collects the name of each file read, by its SHA-256."""
    found: dict[str, str] = {}
    token = _hashes.set(found)
    try:
        yield found
    finally:
        _hashes.reset(token)


def note_input(digest: str, name: str) -> None:
    """Count something that is no file among the inputs that are being hashed."""
    if (found := _hashes.get()) is not None:
        found[digest] = name


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path}: larger than the limit of {_MOST_BYTES >> 20} MiB")
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from None
    if (found := _hashes.get()) is not None:
        found[hashlib.sha256(data).hexdigest()] = path.name
    if (stamps := _stamps.get()) is not None:
        stamps[path.absolute()] = file_stamp(path)
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[:1] == b"\0" else None


def _decoded(data: bytes, path: Path) -> str:
    marked, chosen = _marked_encoding(data), os.environ.get(_SETTING)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        place = f"{path}, line {data.count(10, 0, error.start) + 1}"
    if marked:
        raise InputError(f"{place}: not valid {marked} text")
    try:
        text = data.decode(chosen or "cp1252")
        if chosen or not _NOT_WESTERN.search(text):
            return text
    except LookupError:
        raise InputError(f"{_SETTING}: '{chosen}' is not an encoding such as cp1251") from None
    except UnicodeError:
        pass
    raise InputError(
        f"{place}: neither UTF-8 nor {chosen or 'Western European Windows'} text; save it as UTF-8, or name "
        f"its code page in the environment variable {_SETTING}, such as cp1251"
    )


def read_text(path: Path) -> str:
    """The file's text with plain line ends. Takes UTF-8, UTF-16, UTF-32 and Windows code pages."""
    text = _decoded(read_bytes(path), path)
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
