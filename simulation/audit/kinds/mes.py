"""The audit of this kind."""

from simulation.audit.kinds.base import KindAudit


class HubAudit(KindAudit):
    pass
