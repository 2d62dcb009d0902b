"""One day of a group of households, as numbers. Power is in kW and prices are for a MWh."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scenarios.households import Household
from scenarios.kinds.drp import DeterministicPlanning, Preferences, RobustPlanning

BLOCKS = 3
_RELUCTANCE = 0.01


@dataclass(frozen=True)
class Budgets:
    """Each is a number of hours at full deviation. `pieces` is 1 for linear rules."""

    selling: float = 0.0
    buying: float = 0.0
    pv: float = 0.0
    price_deviation: float = 0.0
    pv_deviation: float = 0.0
    pieces: int = 1
    follow_prices: bool = False
    """Whether the rules follow both prices as well as the PV."""

    @classmethod
    def of(cls, strategy: DeterministicPlanning | RobustPlanning, hours: int) -> "Budgets":
        if not isinstance(strategy, RobustPlanning):
            return cls()
        shares = strategy.selling_budget, strategy.buying_budget, strategy.pv_budget
        selling, buying, pv = (share * hours for share in shares)
        pieces = 1 if strategy.name == "linear_rules" else 2
        deviations = strategy.price_deviation, strategy.pv_deviation
        return cls(selling, buying, pv, *deviations, pieces, strategy.adapt_to == "prices_and_pv")

    @property
    def breakpoints(self) -> np.ndarray:
        """The PV shortfalls, as shares of the full one, at which the rules are given."""
        return (
            np.linspace(0, min(self.pv, 1), self.pieces + 1) if self.pv and self.pv_deviation else np.zeros(1)
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Day:
    """`baseline_kw` and `levels_kwh` (battery, vehicle) have a row for each household; the rest are by
    hour."""

    homes: Sequence[Household]
    baseline_kw: np.ndarray
    levels_kwh: np.ndarray
    clock_hours: np.ndarray
    solar: np.ndarray
    price: np.ndarray
    retail_price: np.ndarray
    feed_in_price: np.ndarray
    incentive_price: np.ndarray
    preferences: Preferences = field(default_factory=Preferences)
    standby_hours: Sequence[int] = ()
    """Hours in a row in which every household that can must be in a curtailment event."""
    tariff: np.ndarray | None = None
    """What households pay for their load under the market's contract. None keeps the paper's accounts."""
    one_meter: bool = False
    """Whether a household sells PV only in hours in which it buys nothing and serves no moved load."""

    @property
    def hours(self) -> int:
        return len(self.price)

    def only(self, members: Sequence[int]) -> "Day":
        rows = list(members)
        homes = [self.homes[row] for row in rows]
        return replace(
            self, homes=homes, baseline_kw=self.baseline_kw[rows], levels_kwh=self.levels_kwh[rows]
        )

    def each(self, name: str) -> np.ndarray:
        return np.array([getattr(home, name) for home in self.homes], float)

    def each_hour(self, name: str) -> np.ndarray:
        return np.array([getattr(home, name) or (1.0,) * 24 for home in self.homes])[:, self.clock_hours]

    def block_kw(self, share: str) -> np.ndarray:
        """By household and hour, the size of each block."""
        return self.baseline_kw * self.each(share)[:, None] / BLOCKS

    @property
    def rates(self) -> np.ndarray:
        """The incentive by household, block and hour."""
        comfort = self.each("comfort")[:, :, None] * self.each_hour("comfort_by_hour")[:, None]
        return (2 - comfort) * self.incentive_price

    @property
    def trip_kwh(self) -> tuple[np.ndarray, np.ndarray]:
        """By household and hour: what the vehicle uses, and whether it is away."""
        used, away = np.zeros(self.baseline_kw.shape), np.zeros(self.baseline_kw.shape, bool)
        for row, home in enumerate(self.homes):
            for trip in home.trips:
                hours = (trip.leaves <= self.clock_hours) & (self.clock_hours < trip.returns)
                used[row] += hours * trip.kwh / max(hours.sum(), 1)
                away[row] |= hours
        return used, away

    @property
    def lost_revenue(self) -> np.ndarray:
        """By hour, what the provider cannot bill for a MWh that a household gives up."""
        return np.zeros(self.hours) if self.tariff is None else self.tariff

    @property
    def purchase_margin(self) -> np.ndarray:
        """By hour, at the forecast. The contract bills load where it is wanted, and not again when bought."""
        return self.retail_price - self.price if self.tariff is None else -self.price

    @property
    def sale_margin(self) -> np.ndarray:
        return self.price - self.feed_in_price if self.tariff is None else self.price

    @property
    def pv_payment(self) -> np.ndarray:
        """By hour, what is paid for each MWh of PV, whether it is sold or not."""
        return np.zeros(self.hours) if self.tariff is None else self.feed_in_price

    @property
    def reluctance(self) -> float:
        """For each MWh reduced. Under the contract it breaks ties, so that no load moves for nothing."""
        return 0.0 if self.tariff is None else _RELUCTANCE

    @property
    def even_charging_kw(self) -> np.ndarray:
        """By household and hour, the charging for the day's trips if it is spread over the hours at home."""
        used, away = self.trip_kwh
        needed_kwh = used.sum(axis=1) / self.each("efficiency")
        return ~away * (needed_kwh / np.maximum((~away).sum(axis=1), 1))[:, None]

    @property
    def vehicle_bill(self) -> np.ndarray:
        """By household, in thousandths: that energy at the lowest price that it could have found itself."""
        charging = self.even_charging_kw
        lowest = np.where(charging > 0, self.retail_price, self.retail_price.max()).min(axis=1)
        return np.asarray(charging.sum(axis=1) * lowest)


def initial_levels(homes: Sequence[Household]) -> np.ndarray:
    return np.array(
        [[home.initial_level * kwh for kwh in (home.battery_kwh, home.vehicle_kwh)] for home in homes]
    )
