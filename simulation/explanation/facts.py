"""What an explanation holds. Money is per MWh, or per MW and hour for reserve and limits."""

from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

#: Prices that differ by less are the same. The audit has this tolerance too.
SAME_PRICE = 1e-4
#: The most that the auctions' charges against ties, which are not stored, add to the cost of a move.
TIE_BREAK = 0.0025
#: Less power or energy than this counts as none.
NO_MW = 1e-4
#: Less would be printed as 0.0 MW.
LEAST_SHOWN_MW = 0.05
#: Less money than this does not show in a price with two decimals.
HALF_CENT = 0.005


@dataclass(slots=True)
class Term:
    """One change that one more MWh of demand would bring about. `weight` times `price` is its cost."""

    kind: str
    resource: str | None
    time: datetime
    price: float
    weight: float
    name: str | None = None
    """The reserve product, link or wind scenario."""
    tied: bool = False


@dataclass(slots=True)
class Step:
    resource: str
    price: float


@dataclass(slots=True)
class Part:
    """One of the amounts that sum to the price."""

    kind: str
    name: str | None
    amount: float


@dataclass(slots=True)
class BindingLimit:
    """A branch whose limit has a shadow price. Its flow runs from `from_bus` to `to_bus`."""

    name: str
    kind: str
    from_bus: str
    to_bus: str
    mw: float
    shadow_price: float
    outage: str | None = None
    adds: float | None = None
    """What it adds to the price, above that of the cheapest bus of its island."""
    full_with: list[str] = field(default_factory=list)
    """Other full lines that limit the same flow, so that raising this one alone would save nothing."""


@dataclass(slots=True)
class Shortage:
    """Load that was shed, power that was spilled, or reserve that fell short."""

    kind: str
    name: str | None
    mw: float


@dataclass(slots=True)
class Unused:
    """Power that was cheaper than the price and did not run."""

    resource: str
    mw: float
    price: float
    reason: str


@dataclass(slots=True)
class Changes:
    """Real time against the day-ahead schedule of the same hour."""

    day_ahead_price: float | None
    day_ahead_cause: str
    demand_mw: float
    renewable_mw: float
    failed: list[str]
    started: list[str]
    stopped: list[str]
    newly_binding: list[str]
    no_longer_binding: list[str]
    released_reserve_mw: float


@dataclass(repr=False)
class Explanation:
    """Why one price was what it was. Printing it gives its `sentences`."""

    time: datetime
    """The start of the period, in the market's zone."""
    minutes: int
    """The length of the period."""
    market: str
    """`day_ahead` or `real_time`."""
    bus: str | None
    """None stands for the mean over the buses, weighted by consumption."""
    price: float | None
    """The price that was settled, or None if there was none."""
    set_by: list[str] = field(default_factory=list)
    """The resources whose offers or bids set it."""
    binding_lines: list[str] = field(default_factory=list)
    """The lines and links whose limits had a shadow price, and full lines that limit the same flow."""
    cause: str = ""
    """What set it, in a few words."""
    complete: bool = False
    """Whether stored offers account for all of the price."""
    unexplained: float = 0.0
    """The part that they do not account for."""
    sentences: list[str] = field(default_factory=list)
    """The explanation in words. docs/explain.md describes the other attributes."""
    terms: list[Term] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    limits: list[BindingLimit] = field(default_factory=list)
    shortages: list[Shortage] = field(default_factory=list)
    cheaper: list[Unused] = field(default_factory=list)
    changes: Changes | None = None
    by_bus: dict[str, list[str]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return "\n".join(self.sentences)

    def to_dict(self) -> dict[str, Any]:
        """As JSON values, with times in ISO 8601."""

        def plain(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            return {key: value.isoformat() if key == "time" else value for key, value in pairs}

        document = asdict(self, dict_factory=plain)
        if not self.by_bus:
            del document["by_bus"]
        return document
