"""Run a scenario, open its results and audit them. `gridagora` offers these names, and more.

They are public here too. They are imported on first use, so that the command line starts without the
solver and Mesa.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.notices import Notice
    from agents.plugin import Strategy
    from markets.bids import Bid, CurveBid, ReserveOffer, SelfSchedule, StorageOffer, UnitOffer
    from scenarios.errors import InputError
    from scenarios.loader import load_scenario
    from simulation.audit import check
    from simulation.errors import RunError
    from simulation.report import figures
    from simulation.results import Run, Study, open_run, open_study
    from simulation.runner import run
    from simulation.studies.runner import run_study

__all__ = [
    "Bid", "CurveBid", "InputError", "Notice", "ReserveOffer", "Run", "RunError", "SelfSchedule",
    "StorageOffer",
    "Strategy", "Study", "UnitOffer", "check", "figures", "load_scenario", "open_run", "open_study", "run",
    "run_study",
]  # fmt: skip

_HOMES = {
    **dict.fromkeys(
        ("Bid", "CurveBid", "ReserveOffer", "SelfSchedule", "StorageOffer", "UnitOffer"), "markets.bids"
    ),
    **dict.fromkeys(("Run", "Study", "open_run", "open_study"), "simulation.results"),
    "InputError": "scenarios.errors",
    "Notice": "agents.notices",
    "RunError": "simulation.errors",
    "Strategy": "agents.plugin",
    "check": "simulation.audit",
    "load_scenario": "scenarios.loader",
    "run": "simulation.runner",
    "run_study": "simulation.studies.runner",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'simulation' has no attribute '{name}'")
        try:
            if name == "figures":
                return import_module("simulation.report.figures")
            return getattr(import_module(_HOMES[name]), name)
        except ImportError:
            import_module("gridagora")  # It says so if a file of the user's hides one of our packages.
            raise
