"""What has been sold for one delivery period."""

from dataclasses import dataclass, field

NOTHING_MW = 1e-6


@dataclass
class Period:
    """Money is for each day of the period."""

    #: By seller, the megawatts sold and their payment.
    positions: dict[str, list[float]] = field(default_factory=dict)
    #: By seller, the size of its latest offer.
    offered_mw: dict[str, float] = field(default_factory=dict)
    #: By seller. No later auction takes it back.
    make_whole: dict[str, float] = field(default_factory=dict)
    #: The plants that would rather close than stand through it unpaid.
    at_risk: list[str] = field(default_factory=list)
    #: By area, those of its latest auction.
    prices: dict[str, float] = field(default_factory=dict)

    def sold_mw(self, name: str) -> float:
        """0 for what is only rounding."""
        mw = self.positions[name][0] if name in self.positions else 0.0
        return mw if mw > NOTHING_MW else 0.0

    def move(self, name: str, mw: float, price: float) -> None:
        """Each change of a position settles at the price of its auction."""
        held, payment = self.positions.get(name, (0.0, 0.0))
        self.positions[name] = [mw, payment + (mw - held) * price]
