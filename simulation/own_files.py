"""Which files in a folder Gridagora wrote. No other file is ever replaced or removed."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path, PurePath

from scenarios.errors import InputError


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


def _is_inside(name: str) -> bool:
    """A record may be damaged, or come from somebody else."""
    path = PurePath(name)
    return bool(path.name) and name.isprintable() and not path.anchor and ".." not in path.parts


def replace_file(path: Path, content: bytes) -> None:
    """Whatever happens, the file is left either as it was or whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _draft(path)
    draft.unlink(missing_ok=True)
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class OwnFiles:
    """The file `record` lists the others, each from before it is written. Names count from its folder.

    Where there is no record, as in what the first release stored, `recognise` finds the files by content.
    """

    def __init__(self, record: Path, recognise: Callable[[Path], Iterable[str]]) -> None:
        self.folder = record.parent
        self._record = record
        names = record.read_text("utf-8", "replace").splitlines() if self.recorded else recognise(self.folder)
        self.names = set(filter(_is_inside, names))

    @property
    def recorded(self) -> bool:
        return self._record.is_file()

    def _save(self) -> None:
        replace_file(self._record, "\n".join(sorted(self.names)).encode())

    def refuse_others(self, names: Iterable[str]) -> None:
        """Raises InputError if somebody else's file has one of these names."""
        for name in names:
            if name not in self.names and os.path.lexists(self.folder / name):
                raise InputError(
                    f"{self.folder / name}: Gridagora did not write this file and will not replace it; "
                    "move it or rename it"
                )

    def claim(self, names: Iterable[str]) -> None:
        """Record the names of files that are about to be written."""
        new = [name for name in names if name not in self.names]
        self.refuse_others(new)
        if not self.recorded:
            self._save()
        if new:
            with self._record.open("ab") as file:
                file.write("".join(f"\n{name}" for name in new).encode())
                file.flush()
                os.fsync(file.fileno())
            self.names.update(new)

    def write(self, files: dict[str, bytes]) -> None:
        """Each file atomically, in the order given."""
        self.claim(files)
        for name, content in files.items():
            replace_file(self.folder / name, content)

    def remove(self, names: Iterable[str]) -> None:
        """In the order given, with the folders that this empties. No link is followed out of the folder."""
        self._save()
        root = self.folder.resolve()
        for name in [name for name in names if name in self.names]:
            path = self.folder / name
            if not path.parent.resolve().is_relative_to(root):
                continue
            self.names.remove(name)
            for file in (path, _draft(path)):
                if file.is_file() or file.is_symlink():
                    file.unlink()
            with suppress(OSError):
                for parent in PurePath(name).parents[:-1]:
                    (self.folder / parent).rmdir()
        self._save()
