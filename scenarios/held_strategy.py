"""A user's strategy that was handed over from Python, as a class or as an object."""

import copy
import dataclasses
import hashlib
import math
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from scenarios.errors import InputError

_SCALARS = (bool, int, float, str, type(None))
_MOST_DEPTH = 8


def is_strategy(value: Any) -> bool:
    return callable(getattr(value, "bids", None))


def _contents(value: Any) -> Any:
    """What tells this value from others of its type. None where that cannot be known."""
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, FunctionType):
        return [value.__code__, value.__defaults__]
    if isinstance(value, MethodType | staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        return [value.shape, value.tobytes()]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [getattr(value, field.name, None) for field in dataclasses.fields(value)]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(repr(item) for item in value if isinstance(item, _SCALARS))
    return value if isinstance(value, list | tuple) else None


def _outline(value: Any, depth: int = 0) -> Iterator[str]:
    """Code and plain data as text that is the same in every process. Anything else counts by its type."""
    if isinstance(value, (*_SCALARS, bytes)):
        yield repr(value)
        return
    yield type(value).__name__
    for item in (_contents(value) or ()) if depth < _MOST_DEPTH else ():
        yield from _outline(item, depth + 1)


def _settings_of(strategy: Any) -> dict[str, Any]:
    """The fields of a dataclass object that a scenario file can hold."""
    if isinstance(strategy, type) or not dataclasses.is_dataclass(strategy):
        return {}
    found = {}
    for name in (field.name for field in dataclasses.fields(strategy) if field.init and field.name != "name"):
        value = getattr(strategy, name, None)
        value = value.item() if isinstance(value, np.generic) else value
        if type(value) in _SCALARS and (not isinstance(value, float) or math.isfinite(value)):
            found[name] = value
    return found


def _digest(strategy: Any) -> str:
    cls = strategy if isinstance(strategy, type) else type(strategy)
    members = {
        name: member
        for base in reversed(cls.__mro__)
        for name, member in vars(base).items()
        if not name.startswith("__") or (isinstance(member, FunctionType) and name.endswith("init__"))
    }
    if strategy is not cls:
        members |= getattr(strategy, "__dict__", {})
    return hashlib.sha256("\n".join(_outline(sorted(members.items()))).encode()).hexdigest()


def _mend_fields(strategy: Any) -> None:
    """Cloudpickle copies the mark of a dataclass field without a default, which is known by its identity."""
    for field in getattr(strategy, "__dataclass_fields__", {}).values():
        for part in ("default", "default_factory"):
            if isinstance(getattr(field, part), type(dataclasses.MISSING)):
                setattr(field, part, dataclasses.MISSING)


class HeldStrategy:
    """An object is copied when it is handed over, and again for each agent of each run.

    `digest` stands for the class's code and the object's plain data, and `settings` are the object's own.
    """

    def __init__(self, strategy: Any) -> None:
        cls = strategy if isinstance(strategy, type) else type(strategy)
        name = getattr(strategy, "name", None)
        self.name: str = (
            name if isinstance(name, str) and name else getattr(strategy, "__name__", cls.__name__)
        )
        if not is_strategy(strategy):
            raise InputError(
                f"strategy '{self.name}': it has no method `bids`; a strategy is a class with "
                "`bids(self, notice, default)`, or an object of one"
            )
        self._packed: bytes | None = None
        self._strategy = self._copied(strategy)
        self.settings = _settings_of(strategy)
        #: The built-in strategy whose bids a trained policy has learnt to change, if not the default.
        self.built_in = getattr(strategy, "_gridagora_built_in", None)
        self.digest = _digest(strategy)

    def _copied(self, strategy: Any) -> Any:
        try:
            return copy.deepcopy(strategy)
        except Exception as error:
            raise InputError(
                f"strategy '{self.name}': each agent gets a copy of it, and it cannot be copied "
                f"({type(error).__name__}: {error}); give its class, or make that part in `open_day`"
            ) from None

    def fresh(self) -> Any:
        """The class, or a new copy of the object."""
        if self._strategy is None:
            import cloudpickle

            try:
                self._strategy = cloudpickle.loads(self._packed)
            except Exception as error:
                raise InputError(
                    f"strategy '{self.name}' cannot be loaded in a worker ({type(error).__name__}: {error})"
                ) from None
            _mend_fields(self._strategy)
        return self._copied(self._strategy)

    def pack(self) -> bytes:
        """As it travels to another process. A class from a notebook or a script goes with its code."""
        import cloudpickle

        try:
            self._packed = self._packed or cloudpickle.dumps(self._strategy)
        except Exception as error:
            raise InputError(
                f"strategy '{self.name}' cannot be sent to a worker ({type(error).__name__}: {error}); "
                "neither it nor a global that it uses may hold an open file, a lock or the like"
            ) from None
        return self._packed

    def __getstate__(self) -> dict[str, Any]:
        """It is unpacked only where it is used, so that a failure is told as that task's."""
        return vars(self) | {"_packed": self.pack(), "_strategy": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> "HeldStrategy":
        return self
