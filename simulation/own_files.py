"""Which files in a folder Gridagora wrote. No other file is ever replaced or removed."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePath

from scenarios.errors import InputError


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


def _is_inside(name: str) -> bool:
    """A record may be damaged, or come from somebody else."""
    path = PurePath(name)
    return bool(path.name) and name.isprintable() and not path.anchor and ".." not in path.parts


def _create(path: Path, content: bytes) -> None:
    try:
        file = open(path, "xb")  # noqa: SIM115
    except (FileExistsError, FileNotFoundError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        file = open(path, "xb")  # noqa: SIM115
    with file:
        file.write(content)


def _flush_to_disk(path: Path) -> None:
    descriptor = os.open(path, os.O_WRONLY)
    try:
        getattr(os, "fdatasync", os.fsync)(descriptor)
    finally:
        os.close(descriptor)


def replace_files(files: Mapping[Path, bytes]) -> None:
    """Whatever happens, each file is left either as it was or whole, and they change in the order given.

    All drafts are written before any is flushed, which lets the file system commit them together.
    """
    drafts = {path: _draft(path) for path in files}
    try:
        for path, draft in drafts.items():
            _create(draft, files[path])
        for draft in drafts.values():
            _flush_to_disk(draft)
        for path, draft in drafts.items():
            draft.replace(path)
    except BaseException:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
        raise


class OwnFiles:
    """The file `record` lists the others, each from before it is written. Names count from its folder.

    Where there is no record, as in what the first release stored, `recognise` finds the files by content.
    """

    def __init__(self, record: Path, recognise: Callable[[Path], Iterable[str]]) -> None:
        self.folder = record.parent
        self._record = record
        self._recognise = recognise
        # Files at the top are written again and again. Those below are too many to keep in memory.
        self._claimed_at_top: set[str] = set()

    @property
    def recorded(self) -> bool:
        return self._record.is_file()

    def _listed(self) -> Iterable[str]:
        if self.recorded:
            return self._record.read_text("utf-8", "replace").splitlines()
        return self._recognise(self.folder)

    @property
    def names(self) -> set[str]:
        """Read anew each time."""
        return set(filter(_is_inside, self._listed()))

    def _save(self, names: set[str]) -> None:
        replace_files({self._record: "\n".join(sorted(names)).encode()})

    def refuse_others(self, names: Iterable[str]) -> None:
        """Raises InputError if somebody else's file has one of these names."""
        present = [name for name in names if os.path.lexists(os.path.join(self.folder, name))]
        ours = set(present).intersection(self._listed()) if present else ()
        for name in present:
            if name not in ours:
                raise InputError(
                    f"{self.folder / name}: Gridagora did not write this file and will not replace it; "
                    "move it or rename it"
                )

    def claim(self, names: Iterable[str]) -> None:
        """Record the names of files that are about to be written. A name may so be listed twice."""
        new = [name for name in names if name not in self._claimed_at_top]
        self.refuse_others(new)
        if not self.recorded:
            self._save(self.names)
        if new:
            with self._record.open("ab") as file:
                file.write("".join(f"\n{name}" for name in new).encode())
                file.flush()
                os.fsync(file.fileno())
            self._claimed_at_top.update(name for name in new if "/" not in name)

    def write(self, files: Mapping[str, bytes]) -> None:
        """Each file atomically, in the order given."""
        self.claim(files)
        replace_files({self.folder / name: content for name, content in files.items()})

    def write_from(self, name: str, position: int, content: bytes) -> None:
        """Replace all that follows `position` in a file that only grows."""
        self.claim([name])
        flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)
        with open(os.open(self.folder / name, flags, 0o666), "wb") as file:
            file.seek(position)
            file.write(content)
            file.truncate()
            os.fsync(file.fileno())

    def remove(self, names: Iterable[str]) -> None:
        """In the order given, with the folders that this empties. No link is followed out of the folder."""
        ours = self.names
        self._save(ours)
        self._claimed_at_top.clear()
        root = self.folder.resolve()
        for name in [name for name in names if name in ours]:
            path = self.folder / name
            if not path.parent.resolve().is_relative_to(root):
                continue
            ours.remove(name)
            for file in (path, _draft(path)):
                if file.is_file() or file.is_symlink():
                    file.unlink()
            with suppress(OSError):
                for parent in PurePath(name).parents[:-1]:
                    (self.folder / parent).rmdir()
        self._save(ours)
