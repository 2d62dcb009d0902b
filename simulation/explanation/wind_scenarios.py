"""A price of stochastic clearing as the weighted mean of its wind scenarios' own prices."""

import numpy as np

from simulation.explanation.facts import HALF_CENT, NO_MW, SAME_PRICE, TIE_BREAK, Explanation, Part, Term
from simulation.explanation.parts import setters
from simulation.explanation.stored import Rows
from simulation.explanation.tracing import Tracer
from simulation.explanation.words import money, weight
from simulation.labels import joined

_MOST_SHOWN = 6
_LEAST_WEIGHT = 1e-9
# A charge against ties counts for more in the price of a scenario of little weight.
_MOST_TOLERANCE = 0.05


class WindScenarios:
    """Arrays are by scenario, period, and bus or resource."""

    def __init__(self, tracer: Tracer) -> None:
        self._market = market = tracer.market
        span, costs = market.span, market.span.table("scenario_costs")
        self._names = costs["scenario"].unique().to_pylist()
        self._weight = np.zeros((len(self._names), len(span.days)))
        day = span.positions(costs["day"], list(map(str, span.days)))
        self._weight[span.positions(costs["scenario"], self._names), day] = costs["weight"].to_numpy()
        prices, dispatch = (
            Rows(market, "scenario_prices", "bus", span.buses),
            market.of_resources("scenario_dispatch"),
        )
        #: Each scenario's part of the price, which is its own price times its weight.
        self._part = np.nan_to_num(self._spread(prices, "price"))
        self._shed_mw = self._spread(prices, "shed_mw")
        self._injection_mw, self._wind_mw = (
            self._spread(dispatch, name) for name in ("injection_mw", "available_mw")
        )
        units = tracer.limits.units
        self._first_mw = np.where(
            units.is_unit, units.min_mw, market.of_resources("self_schedules").spread("mw")
        )
        self._can_move = market.reserves.mw.any(axis=2) | np.isfinite(self._wind_mw).any(axis=0)

    def _spread(self, rows: Rows, column: str) -> np.ndarray:
        array = np.full((len(self._names), *rows.shape), np.nan)
        array[
            self._market.span.positions(rows.table["scenario"], self._names), rows.period, rows.position
        ] = rows[column]
        return array

    def _is_within(self, scenario: int, step: int) -> bool:
        """Whether a scenario takes a part of this row of the steps."""
        steps, rows = self._market.steps, self._market.steps.rows
        at = rows.period[step], rows.position[step]
        mw, wind_mw = self._injection_mw[scenario][at], self._wind_mw[scenario][at]
        own = np.flatnonzero((rows.period == at[0]) & (rows.position == at[1]))
        taken = (mw - self._first_mw[at]) * (1 if steps.sells[step] else -1) - steps.mw[own[own < step]].sum()
        left = steps.mw[step] - taken
        if np.isfinite(wind_mw):  # A scenario's wind draws the plant's last step out, or cuts it off.
            left = wind_mw - mw if step == own[-1] else min(left, wind_mw - mw)
        return bool(self._can_move[at] and min(taken, left) > NO_MW)

    def _setter(
        self, scenario: int, period: int, price: float, share: float
    ) -> tuple[str, str | None, float] | None:
        """The kind, resource and price of a step that has a scenario's own price, at a bus that has it."""
        span, steps = self._market.span, self._market.steps
        tolerance = min(TIE_BREAK / share, _MOST_TOLERANCE)
        has_price = np.abs(self._part[scenario, period] / share - price) <= tolerance
        lost_load = span.scenario.scarcity.value_of_lost_load
        if abs(price - lost_load) <= tolerance and (self._shed_mw[scenario, period, has_price] > NO_MW).any():
            return "shed", None, lost_load
        for step in np.flatnonzero(
            (steps.rows.period == period) & (np.abs(steps.price - price) <= tolerance)
        ).tolist():
            resource = steps.rows.position[step]
            if has_price[span.bus[resource]] and self._is_within(scenario, step):
                return (
                    "offer" if steps.sells[step] else "bid",
                    span.resources[resource],
                    float(steps.price[step]),
                )
        return None

    def explain(self, found: Explanation, period: int, shares: np.ndarray, marginal: float) -> str:
        """Add the terms and the parts, and return the sentence on them."""
        phrases, weights = [], self._weight[:, self._market.day[period]]
        for scenario in np.argsort(-weights, kind="stable").tolist():
            share, name = float(weights[scenario]), self._names[scenario]
            if share < _LEAST_WEIGHT:
                continue
            amount = float(self._part[scenario, period] @ shares)
            found.parts.append(Part("scenario", name, amount))
            phrases.append(f"{weight(share)} times {money(amount / share)} in scenario {name}")
            if setter := self._setter(scenario, period, amount / share, share):
                kind, resource, price = setter
                found.terms.append(Term(kind, resource, found.time, price, share, name))
                phrases[-1] += " (load shed)" if kind == "shed" else f" (the {kind} of {resource})"
        if len(phrases) > _MOST_SHOWN:
            rest = sum(part.amount for part in found.parts[_MOST_SHOWN - 1 :])
            phrases[_MOST_SHOWN - 1 :] = [
                f"{money(rest)} from {len(phrases) - _MOST_SHOWN + 1} more scenarios"
            ]
        if abs(rest := marginal - sum(part.amount for part in found.parts)) > SAME_PRICE:
            found.parts.append(Part("schedule", None, rest))
            phrases.append(f"{money(rest)} from the schedule and scenarios of no weight")
        found.set_by, found.cause = setters(found.terms), "mean over wind scenarios"
        found.unexplained = marginal - sum(term.weight * term.price for term in found.terms)
        sentence = (
            "No single offer set it: it is a weighted mean over the wind scenarios, the sum of "
            f"{joined(phrases)}."
        )
        if abs(found.unexplained) >= HALF_CENT:
            sentence += f" Of this, {money(found.unexplained)} could not be traced to offers."
        return sentence
