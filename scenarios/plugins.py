"""Users' own strategies: from files that they name on purpose, from Python, or from installed packages.

A stored scenario only names a strategy. It never says where code is.
"""

import dataclasses
import hashlib
import json
import os
import sys
import traceback
from collections.abc import Iterable, Mapping
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias, get_type_hints

import numpy as np
from pydantic import TypeAdapter, ValidationError

from scenarios.errors import InputError, Located, suggestion
from scenarios.held_strategy import HeldStrategy, is_strategy
from scenarios.kinds.base import Owner, PluginChoice
from scenarios.participants import AgentSpec
from scenarios.readers.text import read_text

ENTRY_POINTS = "gridagora.strategies"
#: Python files, classes or objects, or one of them alone.
PluginSources: TypeAlias = Any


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


def _made(name: str, strategy: Any, settings: Mapping[str, Any]) -> Any:
    """From a class or a copy of an object. Settings are a dataclass's fields, checked by their types."""
    fields = (
        [field.name for field in dataclasses.fields(strategy)] if dataclasses.is_dataclass(strategy) else []
    )
    for key in sorted(settings.keys() - fields):
        raise InputError(f"strategy '{name}': unknown setting '{key}'{suggestion(key, fields)}")
    if isinstance(strategy, type):
        return TypeAdapter(strategy).validate_python(dict(settings)) if settings else strategy()
    changed = {}
    for key, value in settings.items():
        if not np.array_equal(value, getattr(strategy, key)):
            try:
                changed[key] = TypeAdapter(get_type_hints(type(strategy))[key]).validate_python(value)
            except ValidationError as error:
                raise InputError(f"strategy '{name}': {key}: {error.errors()[0]['msg']}") from None
    return dataclasses.replace(strategy, **changed) if changed else strategy


@dataclasses.dataclass(frozen=True)
class Plugins:
    """The text of each file, and the classes and objects by name. All of it can travel to a worker."""

    sources: Mapping[str, str] = dataclasses.field(default_factory=dict)
    held: Mapping[str, HeldStrategy] = dataclasses.field(default_factory=dict)

    @classmethod
    def read(cls, given: PluginSources) -> "Plugins":
        if isinstance(given, Plugins):
            return given
        if given is None:
            return cls()
        if isinstance(given, Mapping):
            raise InputError("plugins: expected a list, found a dict; a strategy goes by its own `name`")
        is_one = (
            isinstance(given, str | bytes | type) or is_strategy(given) or not isinstance(given, Iterable)
        )
        sources: dict[str, str] = {}
        held: dict[str, HeldStrategy] = {}
        # The same one twice is no conflict.
        for one in {id(one): one for one in ([given] if is_one else given)}.values():
            if isinstance(one, str | os.PathLike):
                sources[str(one)] = read_text(Path(one))
            elif not (isinstance(one, type) or is_strategy(one)):
                raise InputError(
                    "plugins: expected a Python file, or a class or an object with a method `bids`, "
                    f"found {one!r:.60}"
                )
            elif held.setdefault((new := HeldStrategy(one)).name, new) is not new:
                raise InputError(f"plugins: two strategies are called '{new.name}'; give each its own `name`")
        plugins = cls(sources, held)
        for name in sorted(held.keys() & plugins._from_files().keys()) if held else ():
            raise InputError(f"plugins: '{name}' is given both in a file and from Python; leave one out")
        return plugins

    @property
    def hashes(self) -> dict[str, str]:
        return {
            Path(file).name: hashlib.sha256(text.encode()).hexdigest() for file, text in self.sources.items()
        }

    def hashes_for(self, agents: Iterable[Owner]) -> dict[str, str]:
        """Of the files, and of the classes and objects that these agents use."""
        return self.hashes | {
            f"'{agent.plugin.name}' of '{agent.name}'": held.digest
            for agent in agents
            if agent.plugin and (held := self.held_for(agent.plugin))
        }

    def _from_files(self) -> dict[str, type]:
        return {
            name: cls for file, source in self.sources.items() for name, cls in _classes(file, source).items()
        }

    def names(self) -> set[str]:
        return {*self.held, *self._from_files(), *metadata.entry_points(group=ENTRY_POINTS).names}

    def held_for(self, choice: PluginChoice) -> HeldStrategy | None:
        if choice._by_name and (choice.name in self.held or choice.name in self._from_files()):
            return self.held.get(choice.name)
        return choice._held

    def create(self, choice: PluginChoice) -> Any:
        """A new strategy, for one agent in one run."""
        name, held = choice.name, self.held_for(choice)
        if held is None and name not in (known := self.names()):
            raise InputError(
                f"the strategy '{name}' is not loaded; give its file with --plugin, "
                f"or from Python its class in `plugins`{suggestion(name, known)}"
            )
        try:
            found = held.fresh() if held else self._from_files().get(name)
            if found is None:
                found = metadata.entry_points(group=ENTRY_POINTS)[name].load()
            return _made(name, found, choice.settings)
        except ValidationError as error:
            told = (": ".join([*map(str, e["loc"][:1]), e["msg"]]) for e in error.errors())
            raise InputError(*(f"strategy '{name}': {problem}" for problem in told)) from None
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


def _is_code(value: Any) -> bool:
    """Whether it was meant as a strategy. One that lacks `bids` is then told so."""
    return is_strategy(value) or callable(value)


def _choice(chosen: Any, settings: Any, plugins: Plugins, known: set[str]) -> PluginChoice | None:
    """None unless `chosen` is a class or an object, or the name of a `known` strategy."""
    if _is_code(chosen):
        held: HeldStrategy | None = HeldStrategy(chosen)
    elif isinstance(chosen, str) and chosen in known:
        held = plugins.held.get(chosen)
    else:
        return None
    name = held.name if held else chosen
    try:
        choice = PluginChoice(name=name, settings=settings)
        json.dumps(choice.settings)
    except TypeError as error:
        raise InputError(
            f"strategy '{name}': settings are stored with the run, and so must be plain data ({error}); "
            "give an object of the class instead"
        ) from None
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"strategy '{name:.60}': {problem['loc'][0]}: {problem['msg']}") from None
    if held:
        choice = choice.model_copy(update={"settings": held.settings | choice.settings})
    choice._held = held
    choice._by_name = isinstance(chosen, str)
    plugins.create(choice)
    return choice


def adopt_plugins(document: Located, plugins: Plugins) -> None:
    """Where an agent's `strategy` is a user's, move it to `plugin`. Either may be a class or an object."""
    agents, known = document.get("agents"), plugins.names()
    for agent in (row for row in agents if isinstance(row, dict)) if isinstance(agents, list) else ():
        if (given := agent.get("plugin")) is not None and not isinstance(given, PluginChoice):
            given = agent["plugin"] = given if isinstance(given, dict) else {"name": given}
            if given.keys() <= {"name", "settings"}:
                agent["plugin"] = (
                    _choice(given.get("name"), given.get("settings", {}), plugins, known) or given
                )
        given = agent.get("strategy")
        settings = dict(given) if isinstance(given, dict) else {"name": given}
        if choice := _choice(settings.pop("name", None), settings, plugins, known):
            if _is_built_in(agent.get("kind"), choice.name):
                raise InputError(
                    f"the plug-in strategy '{choice.name}' has the name of a built-in one; rename it"
                )
            agent["plugin"] = choice
            del agent["strategy"]
            if choice._held and choice._held.built_in:
                agent["strategy"] = choice._held.built_in
