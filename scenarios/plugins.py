"""Users' own strategies: from files that they name on purpose, or from installed packages.

A scenario only names a strategy. It never says where code is.
"""

import dataclasses
import hashlib
import sys
import traceback
from collections.abc import Iterable, Mapping
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import TypeAdapter, ValidationError

from scenarios.errors import InputError, Located, suggestion
from scenarios.participants import AgentSpec
from scenarios.readers.text import read_text

ENTRY_POINTS = "gridagora.strategies"


def describe_failure(error: BaseException, file: str) -> str:
    """The error, with the last line of this file that it passed through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    line = error.lineno if isinstance(error, SyntaxError) else lines[-1] if lines else None
    return f"{file}{f', line {line}' if line else ''}: {type(error).__name__}: {error}"


@lru_cache(64)
def _classes(file: str, source: str) -> dict[str, type]:
    module = ModuleType(f"gridagora_plugin_{hashlib.sha256(source.encode()).hexdigest()[:16]}")
    module.__file__, sys.modules[module.__name__] = file, module
    try:
        exec(compile(source, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(describe_failure(error, file)) from None
    found = [value for value in vars(module).values() if isinstance(value, type) and hasattr(value, "bids")]
    if not (named := {cls.name: cls for cls in found if isinstance(getattr(cls, "name", None), str)}):  # type: ignore[attr-defined]
        raise InputError(f"{file}: no class in it has both a text `name` and a method `bids`")
    return named


@dataclasses.dataclass(frozen=True)
class Plugins:
    """The text of each file, so that it can travel to a worker."""

    sources: Mapping[str, str] = dataclasses.field(default_factory=dict)

    @classmethod
    def read(cls, files: "Iterable[str | Path] | Plugins") -> "Plugins":
        if isinstance(files, Plugins):
            return files
        return cls(
            {
                str(file): read_text(Path(file))
                for file in ([files] if isinstance(files, str | Path) else files)
            }
        )

    @property
    def hashes(self) -> dict[str, str]:
        return {
            Path(file).name: hashlib.sha256(text.encode()).hexdigest() for file, text in self.sources.items()
        }

    def _from_files(self) -> dict[str, type]:
        return {
            name: cls for file, source in self.sources.items() for name, cls in _classes(file, source).items()
        }

    def names(self) -> set[str]:
        return {*self._from_files(), *metadata.entry_points(group=ENTRY_POINTS).names}

    def create(self, name: str, settings: Mapping[str, Any]) -> Any:
        """Settings are the fields of a dataclass, and are checked against their types."""
        if name not in (known := self.names()):
            raise InputError(
                f"the strategy '{name}' is not loaded; give its file with --plugin{suggestion(name, known)}"
            )
        try:
            cls = self._from_files().get(name) or metadata.entry_points(group=ENTRY_POINTS)[name].load()
            fields = (
                [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
            )
            for key in sorted(settings.keys() - fields):
                raise InputError(f"strategy '{name}': unknown setting '{key}'{suggestion(key, fields)}")
            return TypeAdapter(cls).validate_python(dict(settings)) if settings else cls()
        except ValidationError as error:
            raise InputError(
                *(f"strategy '{name}': {e['loc'][0]}: {e['msg']}" for e in error.errors())
            ) from None
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"strategy '{name}' could not be made: {type(error).__name__}: {error}"
            ) from None


def _is_built_in(kind: Any, name: str) -> bool:
    try:
        TypeAdapter(AgentSpec).validate_python({"name": name, "kind": kind, "strategy": name})
    except ValidationError:
        return False
    return True


def adopt_plugins(document: Located, plugins: Plugins) -> None:
    """Where an agent's `strategy` is a user's, move it to `plugin`."""
    agents, known = document.get("agents"), plugins.names()
    for agent in agents if isinstance(agents, list) and known else ():
        given = agent.get("strategy") if isinstance(agent, dict) else None
        settings = dict(given) if isinstance(given, dict) else {"name": given}
        if isinstance(name := settings.pop("name", None), str) and name in known:
            if _is_built_in(agent.get("kind"), name):
                raise InputError(f"the plug-in strategy '{name}' has the name of a built-in one; rename it")
            plugins.create(name, settings)
            agent["plugin"] = {"name": name, "settings": settings}
            del agent["strategy"]
