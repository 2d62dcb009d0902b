"""All that ties a household to the others: its `figure`s, in thousandths of the currency.

The first two are its profit at the forecast and what its preferences add. The others are by hour: what
it loses to a full move of the selling price, of the buying price, and of the PV to each later breakpoint.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from agents.drp.day import BLOCKS, Budgets, Day

PROGRAMMES = ("curtail", "shift")
# Under the contract, a curtailment event that costs nothing stands by in the dearest hours. It is worth this
# share of what a block would fetch.
_STANDBY_WORTH = 1e-4


def reduction(model: pyo.Block, hour: int, *programmes: str) -> Any:
    """All blocks of these programmes. A Pyomo slice would look at every index to find them."""
    return sum(model.reduced[programme, block, hour] for programme in programmes for block in range(BLOCKS))


class _Terms:
    """The parts of a household's objective, at breakpoint `k` of the PV and in hour `t`."""

    def __init__(self, model: pyo.ConcreteModel, day: Day, solar: np.ndarray) -> None:
        self._model, self._day, self._solar = model, day, solar.tolist()
        self._price, self._lost = day.price.tolist(), day.lost_revenue.tolist()
        self._purchase_margin, self._sale_margin = day.purchase_margin.tolist(), day.sale_margin.tolist()
        self._pv_payment = day.pv_payment.tolist()
        #: A household without PV has one purchase, sale and restored load for all breakpoints.
        self.points = len(model.sale) // day.hours
        self._curtailment_follows = hasattr(model, "curtailed_in_shortfall")
        self._battery = getattr(model, "battery", None)

    def own(self, name: str, k: int, t: int) -> Any:
        return getattr(self._model, name)[min(k, self.points - 1), t]

    def curtailed(self, k: int, t: int) -> list[Any]:
        model = self._model
        if k and self._curtailment_follows and self._solar[0][t] > 0:
            return [model.curtailed_in_shortfall[block, t] for block in range(BLOCKS)]
        return [model.reduced["curtail", block, t] for block in range(BLOCKS)]

    def reduced(self, k: int, t: int) -> Any:
        return sum(self.curtailed(k, t)) + reduction(self._model, t, "shift")

    def discharged(self, t: int) -> Any:
        return 0 if self._battery is None else self._battery.discharge[t]

    def reduction_profit(self, k: int, t: int) -> Any:
        model, cut = self._model, self.curtailed(k, t)
        margins = [self._price[t] - model.rate[block, t] for block in range(BLOCKS)]
        return sum(
            (margin - self._lost[t]) * cut[block] + margin * model.reduced["shift", block, t]
            for block, margin in enumerate(margins)
        )

    def trade_profit(self, k: int, t: int) -> Any:
        model = self._model
        profit = self._purchase_margin[t] * self.own("purchase", k, t)
        profit += self._sale_margin[t] * self.own("sale", k, t)
        if self._day.tariff is None:
            return profit
        paid = self._pv_payment[t] * self._solar[min(k, self.points - 1)][t] * model.pv_kw * model.one
        return profit + self._lost[t] * self.own("restored", k, t) - paid

    def rule_liking(self, k: int, t: int) -> Any:
        day, liked = self._day, self._day.preferences
        own = liked.restored * self.own("restored", k, t) - liked.kept * self.own("sale", k, t)
        return own - day.reluctance * self.reduced(k, t)

    def schedule_liking(self, t: int) -> Any:
        model, day, liked, price = self._model, self._day, self._day.preferences, self._price[t]
        for_discharge = liked.discharged + liked.discharge_margin * (float(day.retail_price[t]) - price)
        liking = liked.shifted * model.shift_comfort[t] * model.payback[t] + for_discharge * self.discharged(
            t
        )
        if day.tariff is None:
            return liking
        return liking + _STANDBY_WORTH * max(price, 0) * model.block_kw[0, t] * model.running["curtail", t]


def _separate_figures(
    model: pyo.ConcreteModel, terms: _Terms, move: list[float], breakpoints: int
) -> list[Any]:
    """For rules that follow the PV alone. Only money is guarded, and each budget on its own."""
    hours, points = model.hours, terms.points
    # A price times a quantity that follows the PV is bounded with that quantity at its largest.
    most_sold, most_bought = ([model.sale[0, t] for t in hours], [model.purchase[0, t] for t in hours])
    if points > 1:
        model.most_sold, model.most_bought = most_sold, most_bought = pyo.Var(hours), pyo.Var(hours)
        model.sold = pyo.Constraint(range(points), hours, rule=lambda m, k, t: m.sale[k, t] <= m.most_sold[t])
        model.bought = pyo.Constraint(
            range(points), hours, rule=lambda m, k, t: m.purchase[k, t] <= m.most_bought[t]
        )
    # The mean over the range of PV, so that no part of a rule is left to chance.
    shares = np.convolve(np.ones(points - 1), [0.5, 0.5]) / (points - 1) if points > 1 else np.ones(1)
    liking = sum(share * terms.rule_liking(k, t) for k, share in enumerate(shares.tolist()) for t in hours)
    return [
        liking + sum(map(terms.schedule_liking, hours)),
        *(move[t] * (terms.reduced(0, t) + most_sold[t]) for t in hours),
        *(move[t] * most_bought[t] for t in hours),
        *(terms.trade_profit(0, t) - terms.trade_profit(k, t) for k in range(1, breakpoints) for t in hours),
    ]


def _joint_figures(day: Day, terms: _Terms, move: list[float], breakpoints: int) -> list[Any]:
    """For rules that follow prices too. Preferences are guarded as well, and prices at each breakpoint."""
    hours, points = range(day.hours), range(breakpoints)

    def value(k: int, t: int) -> Any:
        return terms.reduction_profit(k, t) + terms.trade_profit(k, t) + terms.rule_liking(k, t)

    def bought(k: int, t: int) -> Any:
        return terms.own("purchase", k, t) + day.preferences.discharge_margin * terms.discharged(t)

    return [
        sum(terms.rule_liking(0, t) + terms.schedule_liking(t) for t in hours),
        *(move[t] * (terms.reduced(k, t) + terms.own("sale", k, t)) for k in points for t in hours),
        *(move[t] * bought(k, t) for k in points for t in hours),
        *(value(0, t) - value(k, t) for k in points[1:] for t in hours),
    ]


def add_figures(model: pyo.ConcreteModel, day: Day, budgets: Budgets, solar: np.ndarray) -> None:
    """`solar` is by breakpoint and hour."""
    # A figure has no constant term, so money that no decision changes multiplies this.
    model.one = pyo.Var(bounds=(1, 1))
    terms, move = _Terms(model, day, solar), (budgets.price_deviation * np.abs(day.price)).tolist()
    profit = sum(terms.reduction_profit(0, t) + terms.trade_profit(0, t) for t in model.hours)
    if day.tariff is not None:
        profit += model.vehicle_bill * model.one
    if budgets.follow_prices:
        figures = [profit, *_joint_figures(day, terms, move, len(solar))]
    else:
        figures = [profit, *_separate_figures(model, terms, move, len(solar))]
    model.figure = pyo.Expression(range(len(figures)), rule=lambda _, index: figures[index])
