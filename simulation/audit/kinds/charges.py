"""The charges that a supplier may pass on."""

from collections.abc import Iterable

from scenarios.assets import Asset
from simulation.audit.span import StoredDay


def charges_borne(day: StoredDay, asset: Asset, charges: Iterable[str]) -> float:
    """What these charges cost the asset's owner, by ledger entries that the money audit checks."""
    ledger = day.tables["ledger"]
    own = ledger.matches("resource", asset.name) & ledger.matches("account", str(asset.owner))
    return -float(ledger["amount"][own & ledger.matches("item", *(f"{c}_charge" for c in charges))].sum())
