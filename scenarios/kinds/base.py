"""What every entry under `agents` has."""

from scenarios.base import Input, Name, Names

# Ledger accounts that belong to no agent start with one of these.
RESERVED_PREFIXES = ("operator:", "outside:")


class Owner(Input):
    name: Name
    assets: Names = ()
    """Names of the assets it owns; `*` and `?` match any text and any one character."""
