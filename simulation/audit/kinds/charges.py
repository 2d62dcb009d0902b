"""The charges that a supplier may pass on."""

from collections.abc import Iterable

from scenarios.assets import Asset
from simulation.audit.stored_day import StoredDay


def charges_borne(day: StoredDay, asset: Asset, charges: Iterable[str]) -> float:
    """What these charges cost the asset's owner, by ledger entries that the money audit checks."""
    ledger = day.tables["ledger"]
    own = ledger[(ledger["resource"] == asset.name) & (ledger["account"] == asset.owner)]
    return -float(own.loc[own["item"].isin([f"{charge}_charge" for charge in charges]), "amount"].sum())
