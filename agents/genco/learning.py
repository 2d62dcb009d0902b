"""A mark-up learnt from a company's own profits, by Roth and Erev's reinforcement rule."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.genco.holdings import Holdings
from agents.genco.markups import DailyMarkupBidder
from scenarios.kinds.genco import LearningStrategy

# No mark-up is ever ruled out, so a learner notices when the market changes.
_LEAST_PROPENSITY = 0.005
# A spread of profits below this is rounding error, and teaches nothing.
_LEAST_SPREAD = 0.01
# A learner sits at its limit once the highest quarter of its mark-ups has this much of the chance.
_CHANCE_AT_LIMIT = 0.9


class MarkupLearner:
    """A day's reinforcement is its profit less the usual one, in units of the usual distance from it.

    That makes the rule the same for a large company and a small one, and lets a bad day count against.
    """

    def __init__(self, strategy: LearningStrategy) -> None:
        self._strategy = strategy
        self.markups = np.linspace(0, strategy.max_markup, strategy.choices)
        self._propensities = np.ones(strategy.choices)
        self._days, self._usual_profit, self._usual_distance = 0, 0.0, 0.0
        self._chosen = 0

    @property
    def probabilities(self) -> np.ndarray:
        return np.asarray(self._propensities / self._propensities.sum())

    @property
    def sits_at_limit(self) -> bool:
        """Not if it has turned from the very largest, which shows that asking more does not pay."""
        chances = self.probabilities
        near = chances[self.markups >= 0.75 * self.markups[-1]].sum()
        return bool(near >= _CHANCE_AT_LIMIT and chances[-1] >= chances.mean())

    def choose(self, rng: np.random.Generator) -> float:
        self._chosen = int(rng.choice(len(self.markups), p=self.probabilities))
        return float(self.markups[self._chosen])

    def learn(self, profit: float) -> None:
        """From the profit that the last choice brought."""
        recency, experimentation = self._strategy.recency, self._strategy.experimentation
        surprise = profit - self._usual_profit
        self._days += 1
        self._usual_profit += max(recency, 1 / self._days) * surprise
        if self._days == 1:
            return
        self._usual_distance += max(recency, 1 / (self._days - 1)) * (abs(surprise) - self._usual_distance)
        beside = np.abs(np.arange(len(self.markups)) - self._chosen) == 1
        shares = experimentation * beside / beside.sum()
        shares[self._chosen] = 1 - experimentation
        reinforcement = shares * surprise / max(self._usual_distance, _LEAST_SPREAD)
        self._propensities = np.maximum((1 - recency) * self._propensities + reinforcement, _LEAST_PROPENSITY)

    def save(self) -> dict[str, Any]:
        return {
            "propensities": self._propensities.tolist(),
            "days": self._days,
            "usual_profit": self._usual_profit,
            "usual_distance": self._usual_distance,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._propensities, self._days = np.array(saved["propensities"]), saved["days"]
        self._usual_profit, self._usual_distance = saved["usual_profit"], saved["usual_distance"]


class LearningBidder(DailyMarkupBidder):
    def __init__(self, strategy: LearningStrategy, holdings: Holdings) -> None:
        super().__init__(strategy, holdings)
        self._learner = MarkupLearner(strategy)
        self._has_warned = False

    def open_day(self) -> None:
        self.mark_up(self._learner.choose(self.agent.rng))
        if not self._has_warned and (limit := self._limit()):
            self._has_warned = True
            self.agent.journal.warn(f"{limit}; the strategy `price_learning` has no such limit")

    def observe(self, statement: Mapping[str, float]) -> None:
        self._learner.learn(sum(statement.values()))

    def _limit(self) -> str | None:
        """Why the strategy, and not the market, sets its prices."""
        holdings = self.holdings
        if not holdings.plants and not any(plant.marginal_cost for plant in holdings.renewables):
            return "has plants that cost nothing, so no mark-up can raise its offers"
        if self._learner.sits_at_limit:
            return f"sits at or near its largest mark-up, {self.strategy.max_markup:.0%} of cost"
        return None

    def save(self) -> dict[str, Any]:
        return {"learning": self._learner.save() | {"has_warned": self._has_warned}}

    def restore(self, saved: dict[str, Any]) -> None:
        self._learner.restore(saved["learning"])
        self._has_warned = saved["learning"].get("has_warned", False)
