"""The classes of a `MarketModel`'s agents, for selecting them by type.

| class | kind | is |
| --- | --- | --- |
| `GenCo` | `genco` | the owner of thermal units and renewable plants |
| `ReservoirOwner` | `reservoir` | the owner of hydro reservoirs |
| `StorageOperator` | `storage` | the owner of batteries and other stores |
| `LoadServingEntity` | `load` | the buyer for loads |
| `Retailer` | `retailer` | a retailer that sets its customers' prices |
| `DemandResponseProvider` | `drp` | an aggregator of households |
| `ReserveProvider` | `drp` | the owner of interruptible loads |
| `MultiEnergyOperator` | `mes` | the operator of energy hubs |
| `VirtualPowerPlant` | `vpp` | the operator of virtual power plants |
| `BorderTrader` | `interconnector` | the trader on an interconnector |
| `MarketOperator`, `CapacityOperator` | `operator` | those who hold the auctions |

`Participant` is the base class of all but the operators, and `Agent` of all. Only what `Agent` has is public.
Your own behaviour goes into a `Strategy`, not into a subclass.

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
