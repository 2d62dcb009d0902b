"""Gridagora, an agent-based simulator of electricity markets. The names here are its public Python API.

Each name is imported on first use, so `import gridagora` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridagora._packages import refuse_hidden_packages

__version__ = "0.2.0"

refuse_hidden_packages()

if TYPE_CHECKING:
    from agents.auction_result import AuctionResult
    from gridagora import agent_types, models
    from gridagora.market_model import MarketModel
    from scenarios.as_frames import scenario_tables
    from scenarios.scenario import Scenario
    from scenarios.writer import save_scenario
    from simulation import (
        Bid,
        CurveBid,
        InputError,
        Notice,
        ReserveOffer,
        Run,
        RunError,
        SelfSchedule,
        StorageOffer,
        Strategy,
        Study,
        UnitOffer,
        check,
        figures,
        load_scenario,
        open_run,
        open_study,
        run,
        run_study,
    )
    from simulation.audit.report import AuditReport
    from simulation.explanation import Explanation, explain
    from simulation.studies.rerun import rerun

__all__ = [
    "AuctionResult",
    "AuditReport",
    "Bid",
    "CurveBid",
    "Explanation",
    "InputError",
    "MarketModel",
    "Notice",
    "ReserveOffer",
    "Run",
    "RunError",
    "Scenario",
    "SelfSchedule",
    "StorageOffer",
    "Strategy",
    "Study",
    "UnitOffer",
    "agent_types",
    "check",
    "explain",
    "figures",
    "load_scenario",
    "models",
    "open_run",
    "open_study",
    "rerun",
    "run",
    "run_study",
    "save_scenario",
    "scenario_tables",
]

# `rl` needs an extra, so `from gridagora import *` leaves it out.
_SUBMODULES = ("agent_types", "models", "rl")
# The other names are those of `simulation`.
_HOMES = {
    "AuctionResult": "agents.auction_result",
    "AuditReport": "simulation.audit.report",
    "Explanation": "simulation.explanation",
    "MarketModel": "gridagora.market_model",
    "Scenario": "scenarios.scenario",
    "explain": "simulation.explanation",
    "rerun": "simulation.studies.rerun",
    "save_scenario": "scenarios.writer",
    "scenario_tables": "scenarios.as_frames",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return import_module(f"gridagora.{name}")
        if name not in __all__:
            raise AttributeError(f"module 'gridagora' has no attribute '{name}'")
        return getattr(import_module(_HOMES.get(name, "simulation")), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
