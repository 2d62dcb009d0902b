"""The scripts of a run's page, and the policy that lets these run and no others."""

import base64
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from scenarios.errors import InputError
from simulation.report.packing import pack_bytes

# Each may use those before it.
_OWN = (
    "data", "clock", "page", "charts", "time_chart", "market", "hour", "merit_order", "grid", "agent",
    "money", "capacity", "main",
)  # fmt: skip


class Scripts(NamedTuple):
    own: str
    library: str
    """plotly.js, packed. The page unpacks it, and the browser runs it only if it has the right hash."""
    hashes: str


def _library() -> bytes:
    """Importing the package would take longer than writing a report."""
    package = find_spec("plotly")
    path = (
        Path(package.origin).parent / "package_data" / "plotly.min.js" if package and package.origin else None
    )
    if path is None or not path.is_file():
        raise InputError(
            "the report needs plotly.js, which comes with the package plotly: pip install plotly"
        )
    return path.read_bytes()


def _hash(script: bytes) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script).digest()).decode()}'"


@cache
def scripts() -> Scripts:
    folder, library = Path(__file__).parent / "scripts", _library()
    own = "\n".join(['"use strict";', *((folder / f"{name}.js").read_text("utf-8") for name in _OWN)])
    return Scripts(own, pack_bytes(library), f"{_hash(own.encode())} {_hash(library)}")
