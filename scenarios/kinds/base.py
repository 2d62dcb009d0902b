"""What every entry under `agents` has."""

import json
from typing import Any

from pydantic import Field, PrivateAttr, field_serializer

from scenarios.base import Input, Name, Names
from scenarios.held_strategy import HeldStrategy

# Ledger accounts that belong to no agent start with one of these.
RESERVED_PREFIXES = ("operator:", "outside:")


def _as_read(value: Any) -> Any:
    """A file's numbers and flags are read as text, since only the strategy knows their types."""
    if isinstance(value, dict):
        return {key: _as_read(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_read(item) for item in value]
    return json.dumps(value) if isinstance(value, int | float) else value


class PluginChoice(Input):
    name: Name
    settings: dict[str, Any] = Field(default_factory=dict)
    # A class or an object from Python goes with the loaded scenario, but is never stored.
    _held: HeldStrategy | None = PrivateAttr(None)
    # The scenario only named it, so another of that name may be given to a run in its place.
    _by_name: bool = PrivateAttr(True)

    @field_serializer("settings", when_used="json")
    def _stored_settings(self, settings: dict[str, Any]) -> Any:
        return _as_read(settings)


class Owner(Input):
    name: Name
    assets: Names = ()
    """Names of the assets it owns; `*` and `?` match any text and any one character."""
    plugin: PluginChoice | None = None
    """Your own strategy, which starts from the bids of `strategy`. Naming it as `strategy` sets this."""
