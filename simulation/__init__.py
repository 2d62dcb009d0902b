"""Run a scenario, open its results and audit them. The names here are the public Python API.

They are imported on first use, so that the command line starts without the solver and Mesa.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios.errors import InputError
    from scenarios.loader import load_scenario
    from simulation.audit import check
    from simulation.errors import RunError
    from simulation.results import Run, open_run
    from simulation.runner import run

__all__ = ["InputError", "Run", "RunError", "check", "load_scenario", "open_run", "run"]

_HOMES = {
    "InputError": "scenarios.errors",
    "Run": "simulation.results",
    "RunError": "simulation.errors",
    "check": "simulation.audit",
    "load_scenario": "scenarios.loader",
    "open_run": "simulation.results",
    "run": "simulation.runner",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'simulation' has no attribute '{name}'")
        return getattr(import_module(_HOMES[name]), name)
