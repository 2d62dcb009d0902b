"""The audit of this kind."""

from simulation.audit.kinds.base import KindAudit


class VirtualPlantAudit(KindAudit):
    pass
