"""What every entry under `agents` has."""

from typing import Any

from pydantic import Field

from scenarios.base import Input, Name, Names

# Ledger accounts that belong to no agent start with one of these.
RESERVED_PREFIXES = ("operator:", "outside:")


class PluginChoice(Input):
    name: Name
    settings: dict[str, Any] = Field(default_factory=dict)


class Owner(Input):
    name: Name
    assets: Names = ()
    """Names of the assets it owns; `*` and `?` match any text and any one character."""
    plugin: PluginChoice | None = None
    """Your own strategy, which starts from the bids of `strategy`. Naming it as `strategy` sets this."""
