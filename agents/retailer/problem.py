"""One day of retail pricing. A `change` is each hour's price change as a share of its base price."""

from dataclasses import dataclass

import numpy as np

from scenarios.kinds.retailer import Regime


@dataclass(frozen=True, eq=False, kw_only=True)
class RetailProblem:
    """`load_mwh` and `spot_price` have a row for each scenario, all equally likely. The rest are by hour.

    Wholesale prices include the network fee. Where the `contract_moves`, it changes with the load.
    """

    base_price: np.ndarray
    day_ahead_price: np.ndarray
    contract_mwh: np.ndarray
    load_mwh: np.ndarray
    spot_price: np.ndarray
    elasticity: float = -0.4
    ramp_limit: float = 0.2
    confidence: float = 0.2
    regime: Regime = "excess"
    excess_multiplier: np.ndarray | float = 1.0
    surplus_multiplier: np.ndarray | float = 1.0
    energy_tolerance: float = 0.0
    contract_moves: bool = False

    @property
    def change_range(self) -> tuple[float, float]:
        most = self.ramp_limit / -self.elasticity
        return max(-most, -1.0), most

    @property
    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """What one more MWh of load costs, above the contract and below it."""
        sign = {"excess": 0, "both": -1, "reward": 1}[self.regime]
        return self.spot_price * self.excess_multiplier, self.spot_price * self.surplus_multiplier * sign

    def contract(self, change: np.ndarray) -> np.ndarray:
        return self.contract_mwh * (1 + self.elasticity * change * self.contract_moves)

    def load(self, change: np.ndarray) -> np.ndarray:
        return self.load_mwh * (1 + self.elasticity * change)

    def bills(self, change: np.ndarray) -> np.ndarray:
        return self.load(change) @ (self.base_price * (1 + change))

    def profits(self, change: np.ndarray) -> np.ndarray:
        deviation = self.load(change) - self.contract(change)
        spot_cost = (np.where(deviation > 0, *self.slopes) * deviation).sum(axis=1)
        return self.bills(change) - self.day_ahead_price @ self.contract(change) - spot_cost

    def gains(self, change: np.ndarray) -> np.ndarray:
        return self.profits(change) - self.profits(0 * change)
