"""The classes of a `MarketModel`'s agents, for selecting them by type.

What is public of each is what `Agent` has. A user's own behaviour goes into a `Strategy`, not a subclass.

>>> import gridagora
>>> from gridagora.agent_types import GenCo
>>> model = gridagora.MarketModel("six-bus")
>>> set(model.agents.select(agent_type=GenCo).get("kind"))
{'genco'}
"""

from agents.base import Agent
from agents.capacity.agent import CapacityOperator
from agents.drp.agent import DemandResponseProvider
from agents.genco.agent import GenCo
from agents.interconnector.agent import BorderTrader
from agents.interruptible.agent import ReserveProvider
from agents.load.agent import LoadServingEntity
from agents.mes.agent import MultiEnergyOperator
from agents.operator.agent import MarketOperator
from agents.participant import Participant
from agents.reservoir.agent import ReservoirOwner
from agents.retailer.agent import Retailer
from agents.storage.agent import StorageOperator
from agents.vpp.agent import VirtualPowerPlant

__all__ = [
    "Agent",
    "BorderTrader",
    "CapacityOperator",
    "DemandResponseProvider",
    "GenCo",
    "LoadServingEntity",
    "MarketOperator",
    "MultiEnergyOperator",
    "Participant",
    "ReserveProvider",
    "ReservoirOwner",
    "Retailer",
    "StorageOperator",
    "VirtualPowerPlant",
]
