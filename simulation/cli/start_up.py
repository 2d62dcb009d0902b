"""Load the simulator's libraries quickly. Only the command does this, as the process is its own."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module, util
from typing import Any


@contextmanager
def _without_collection() -> Iterator[None]:
    """What is imported lives as long as the process, so the garbage collector need never look at it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _defer_pyomo_extras() -> None:
    """Once Pyomo is loaded, importing scipy loads scipy.stats too, and matplotlib loads pyplot.

    Without these two hooks, Pyomo loads them itself if it ever needs them.
    """
    from pyomo.common import dependencies

    with suppress(AttributeError):  # The table is private to Pyomo. Without it, start-up is only slower.
        for library in ("scipy", "matplotlib"):
            dependencies.DeferredImportCallbackFinder._callbacks.pop(library, None)


def _defer_mesa_extras() -> None:
    """Load `Agent` and `Model` now, and the rest of Mesa when something of it is first asked for.

    Its spaces and its batch runner, with what they import, take much of a short run's time.
    """
    spec = util.find_spec("mesa")
    assert spec is not None and spec.loader is not None
    loader = spec.loader
    mesa = sys.modules["mesa"] = util.module_from_spec(spec)

    def load_the_rest(name: str) -> Any:
        del vars(mesa)["__getattr__"]
        loader.exec_module(mesa)
        return getattr(mesa, name)

    try:
        parts = {"Agent": import_module("mesa.agent").Agent, "Model": import_module("mesa.model").Model}
    except (ImportError, AttributeError):  # In this version of Mesa, they need the rest.
        for name in [name for name in sys.modules if name.partition(".")[0] == "mesa"]:
            del sys.modules[name]
    else:
        vars(mesa).update(parts, __getattr__=load_the_rest)


def load_libraries() -> None:
    """In a program that has begun to use them, nothing is changed."""
    if "numpy" in sys.modules:
        return
    atexit.register(gc.freeze)
    with _without_collection():
        _defer_mesa_extras()  # First, since Mesa looks through every module that is loaded before it.
        _defer_pyomo_extras()
        import_module("simulation.runner")
        import_module("simulation.model")
