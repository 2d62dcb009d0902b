"""The audits of what only one kind of agent, or one market, does."""

from simulation.audit.kinds.base import KindAudit
from simulation.audit.kinds.capacity import CapacityAudit
from simulation.audit.kinds.drp import HouseholdAudit
from simulation.audit.kinds.genco import GenCoAudit
from simulation.audit.kinds.interruptible import InterruptibleAudit
from simulation.audit.kinds.mes import HubAudit
from simulation.audit.kinds.retailer import RetailAudit
from simulation.audit.kinds.stochastic import StochasticAudit
from simulation.audit.kinds.vpp import VirtualPlantAudit

AUDITS: tuple[type[KindAudit], ...] = (
    GenCoAudit,
    HouseholdAudit,
    RetailAudit,
    HubAudit,
    VirtualPlantAudit,
    InterruptibleAudit,
    StochasticAudit,
    CapacityAudit,
)
