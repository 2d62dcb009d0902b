"""Input types."""

from scenarios.assets import Asset


class InterruptibleLoad(Asset):
    asset_type = "interruptible"
    agent_kind = "drp"
    serves_consumers = True
