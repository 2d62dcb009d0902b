"""Gridagora's code lives in five packages with common names, which a user's own files can hide."""

import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("scenarios", "optimization", "markets", "agents", "simulation")


def _found_at(name: str) -> Path | None:
    """The file or the folder that `import name` gives."""
    if (module := sys.modules.get(name)) is not None:
        file, folders = getattr(module, "__file__", None), getattr(module, "__path__", ())
    elif (spec := find_spec(name)) is not None:
        file, folders = spec.origin, spec.submodule_search_locations or ()
    else:
        return None
    place = next(iter(folders), file)
    return None if place is None else Path(place)


def refuse_hidden_packages() -> None:
    """Raises ImportError if another file or folder would be imported in place of one of the five."""
    home = Path(__file__).resolve().parent.parent
    for name in _PACKAGES:
        found = _found_at(name)
        if found is None or (found / "py.typed").resolve() == (home / name / "py.typed").resolve():
            continue
        raise ImportError(
            f"{found} hides Gridagora's own package '{name}'. If it is yours, rename it, for example to "
            f"my_{found.name}, and start Python again. If another library brought it, install Gridagora into "
            "an environment of its own.",
            name=name,
        )
