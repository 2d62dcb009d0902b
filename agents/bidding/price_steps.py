"""The price that an agent expects in each period, as a step function of what it buys."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from agents.bidding.curves import NARROWEST_STEP_MW, TICK
from optimization.program import Part, Program
from optimization.template import Template, compile_model


@lru_cache(64)
def purchase_template(periods: int, steps: int) -> Template:
    model = pyo.ConcreteModel()
    model.least = pyo.Var(range(periods))
    model.step = pyo.Var(range(periods), range(steps))
    model.purchase = pyo.Expression(
        range(periods), rule=lambda m, t: m.least[t] + sum(m.step[t, k] for k in range(steps))
    )
    return compile_model(model)


@dataclass(frozen=True, eq=False)
class PriceSteps:
    """A row for each period: rising purchases, and the rising prices between them. A sale is negative.

    Paying each step at its own price is how a price taker plans. It buys up to where its marginal value
    meets the price, and does not hold back to lower the price of the rest.
    """

    edges_mw: np.ndarray
    price: np.ndarray

    @classmethod
    def of(cls, periods: Sequence[tuple[np.ndarray, np.ndarray]]) -> "PriceSteps":
        """From each period's edges and prices, which may differ in number."""
        count = max(len(prices) for _, prices in periods)
        edges = [np.pad(mw, (0, count + 1 - len(mw)), mode="edge") for mw, _ in periods]
        prices = [np.pad(price, (0, count - len(price)), mode="edge") for _, price in periods]
        return cls(np.array(edges, float), np.array(prices, float))

    @classmethod
    def flat(cls, price: np.ndarray, lowest_mw: float, highest_mw: float) -> "PriceSteps":
        return cls(np.tile([lowest_mw, highest_mw], (len(price), 1)).astype(float), price[:, None])

    def _on_step(self, purchase_mw: np.ndarray) -> np.ndarray:
        step = (self.edges_mw[:, 1:-1] < purchase_mw[:, None]).sum(axis=1)
        return np.asarray(self.price[np.arange(len(step)), step])

    def nearest(self, purchase_mw: np.ndarray, price: np.ndarray) -> np.ndarray:
        """Of the prices that fit these purchases, the nearest to `price`. At an edge, a whole range fits."""
        left, right = (self._on_step(purchase_mw + side * NARROWEST_STEP_MW) for side in (-1, 1))
        return np.asarray(np.clip(price, left, right))

    def through(self, purchase_mw: np.ndarray, price: np.ndarray) -> "PriceSteps":
        """The same steps, raised or lowered to fit a price that was seen at these purchases."""
        return replace(self, price=self.price + (price - self.nearest(purchase_mw, price))[:, None])

    def _split(self, purchase_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The edges and prices with one more edge at these purchases, and which steps lie beyond it."""
        inside = np.clip(purchase_mw, self.edges_mw[:, 0], self.edges_mw[:, -1])
        edges = np.sort(np.column_stack([self.edges_mw, inside]), axis=1)
        steps = np.arange(edges.shape[1] - 1)
        beyond = steps > (self.edges_mw[:, 1:-1] < inside[:, None]).sum(axis=1)[:, None]
        return edges, np.take_along_axis(self.price, steps - beyond, axis=1), beyond

    def around(
        self, purchase_mw: np.ndarray, less: np.ndarray | float, more: np.ndarray | float
    ) -> "PriceSteps":
        """Power beyond these purchases costs `more` than its price, and power short of them saves `less`."""
        edges, price, beyond = self._split(purchase_mw)
        return PriceSteps(
            edges, price + np.where(beyond, np.reshape(more, (-1, 1)), -np.reshape(less, (-1, 1)))
        )

    def cautious(
        self, purchase_mw: np.ndarray, low: np.ndarray, high: np.ndarray, share: float
    ) -> "PriceSteps":
        """Power beyond these purchases costs at least `high`, power short of them saves at most `low`, and
        both prices are then made worse by a `share`."""
        edges, price, beyond = self._split(purchase_mw)
        price = np.where(beyond, np.maximum(price, high[:, None]), np.minimum(price, low[:, None]))
        return PriceSteps(edges, price + np.where(beyond, 1, -1) * (share * np.abs(price) + TICK))

    def below(self, ceiling: float) -> "PriceSteps":
        return replace(self, price=np.minimum(self.price, ceiling))

    def cost(self, purchase_mw: np.ndarray) -> float:
        """For an hour of each period, counted from the least purchase."""
        taken = np.clip(purchase_mw[:, None] - self.edges_mw[:, :-1], 0, np.diff(self.edges_mw))
        return float((taken * self.price).sum())

    def load(self, part: Part, period_hours: float) -> None:
        """Into a `purchase_template` with at least this many steps."""
        spare = (0, 0), (0, part.columns["step"].shape[1] - self.price.shape[1])
        part.set_bounds("least", self.edges_mw[:, 0], self.edges_mw[:, 0])
        part.set_bounds("step", 0, np.pad(np.diff(self.edges_mw), spare))
        part.set_cost("step", np.pad(self.price, spare) * period_hours)

    def correction(self, price: np.ndarray) -> Template:
        """For a model that pays a flat hourly `price`: what turns that into these steps.

        It costs nothing for the purchases at which `price` is right, and more the further off it is.
        """
        excess = replace(self, price=self.price - price[:, None])
        part = Program([purchase_template(*self.price.shape)]).parts[0]
        excess.load(part, 1.0)
        least = (np.minimum(excess.price, 0) * np.diff(self.edges_mw)).sum()
        return replace(part.as_template(), offset=-float(least))
