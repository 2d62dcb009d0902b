"""The plain words for the keys that results use. A key that is not listed is shown as its own words."""

from collections.abc import Mapping, Sequence
from typing import Any

_KINDS = {
    "genco": "generator",
    "load": "load",
    "storage": "storage",
    "drp": "demand response",
    "retailer": "retailer",
    "mes": "multi-energy hub",
    "vpp": "virtual power plant",
    "interconnector": "interconnector",
    "reservoir": "hydro reservoir",
}
_STRATEGIES = {
    "cost": "offers at cost",
    "markup": "fixed mark-up",
    "exchange": "exchange bidding",
    "learning": "learns a mark-up",
    "price_learning": "learns its prices",
    "deterministic": "plans on the forecast",
    "box": "robust (box)",
    "ellipsoidal": "robust (ellipsoid)",
    "polyhedral": "robust (polyhedron)",
    "box_ellipsoidal": "robust (box and ellipsoid)",
    "box_polyhedral": "robust (box and polyhedron)",
    "cvar": "risk-averse (CVaR)",
    "info_gap": "robust (info-gap)",
    "offer": "scheduled by the operator",
    "forecast": "buys its forecast",
    "flat": "flat tariff",
    "linear_rules": "linear decision rules",
    "piecewise_rules": "piecewise decision rules",
}
_ITEMS = {
    "as_bid_charge": "pay-as-bid charge",
    "as_bid_energy": "pay-as-bid adjustment",
    "beyond_offer_energy": "energy beyond its offer",
    "capacity_forfeit": "capacity payment forfeited",
    "capacity_make_whole": "capacity make-whole payment",
    "contract": "bilateral contract",
    "feed_in": "feed-in payments",
    "incentive": "incentives to customers",
    "retail_revenue": "sales to customers",
    "uplift_charge": "charge for make-whole payments",
}
_ACCOUNTS = {
    "outside:transmission": "grid owner",
    "outside:distribution": "distribution network",
    "outside:suppliers": "suppliers of fuel and services",
    "outside:customers": "retail customers",
    "outside:neighbours": "neighbouring markets",
    "outside:government": "government",
}
_HYPHENATED = ("day-ahead", "real-time", "make-whole")
_KINDS_WITH_CUSTOMERS = ("drp", "retailer", "mes", "vpp")


def words(key: str) -> str:
    text = key.replace("_", " ")
    for term in _HYPHENATED:
        text = text.replace(term.replace("-", " "), term)
    return text


def capitalised(text: str) -> str:
    """For text that begins with a word of ours. A user's name keeps its own spelling."""
    return text[:1].upper() + text[1:]


def joined(phrases: Sequence[str], conjunction: str = "and") -> str:
    """As a list in a sentence. A comma sets off the last phrase where the phrases have lists of their own."""
    if len(phrases) < 2:
        return "".join(phrases)
    comma = "," if len(phrases) > 2 and any(", " in phrase or " and " in phrase for phrase in phrases) else ""
    return f"{', '.join(phrases[:-1])}{comma} {conjunction} {phrases[-1]}"


def kind_label(kind: str) -> str:
    return _KINDS.get(kind) or words(kind)


def strategy_label(strategy: str) -> str:
    return _STRATEGIES.get(strategy) or words(strategy)


def item_label(item: str) -> str:
    return _ITEMS.get(item) or words(item)


def account_label(account: str) -> str:
    """An agent's account is its name."""
    return _ACCOUNTS.get(account, account)


def market_label(market: str) -> str:
    """As an adjective, such as "real-time"."""
    return words(market)


def bears_cost(agent: Mapping[str, Any]) -> bool:
    """Whether an agent of a run's summary buys for a demand that pays it no tariff.

    What it consumed has a value that no ledger holds, so minus its profit is a cost, and not a loss.
    """
    statement = agent["statement"]
    if statement.get("retail_revenue"):
        return False
    is_buyer = statement.get("day_ahead_energy", 0.0) < 0
    return bool(agent["kind"] == "load" or (agent["kind"] in _KINDS_WITH_CUSTOMERS and is_buyer))
