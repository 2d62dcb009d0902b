"""What is installed here. Machines of a cluster are asked for this, so it imports nothing heavy."""

import hashlib
import platform
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

_LIBRARIES = ("highspy", "pyomo", "mesa", "numpy", "scipy", "pandas", "pyarrow")
_OWN_PACKAGES = ("scenarios", "optimization", "markets", "agents", "simulation")


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def versions() -> dict[str, str]:
    return {package: _version(package) for package in ("gridagora", *_LIBRARIES)}


@cache
def installation() -> dict[str, str]:
    """`code` is a hash of Gridagora's source, since two checkouts may differ and share a version number."""
    digest = hashlib.sha256()
    for package in map(import_module, _OWN_PACKAGES):
        for path in sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    python = ".".join(platform.python_version_tuple()[:2])
    return {**versions(), "python": python, "code": digest.hexdigest()[:12]}
