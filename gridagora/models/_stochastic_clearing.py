"""The day-ahead auction over wind scenarios, alone."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from agents.operator.design import MarketDesign
from agents.operator.risk_aware import RiskAwareClearer
from agents.operator.rounds import Round
from gridagora.models._energy_auction import AUCTION_RULES, auction_result, checked_market
from gridagora.models._market import Market, market_setting
from gridagora.models._result import Result, solving
from gridagora.models._setting import Setting, refuse_other_keys
from gridagora.models._timeline import Timeline
from optimization.pareto import Point
from scenarios.errors import InputError
from scenarios.kinds.stochastic import StochasticRules
from scenarios.python_values import plain
from scenarios.rows import Rows

_MOST_POINTS = 100
_NOTICEABLE_MWH = 1e-6


def _day_ahead(rules: Any) -> dict[str, Any]:
    keys = {} if rules is None else plain(rules, "rules")
    refuse_other_keys(keys, [*AUCTION_RULES, *StochasticRules.model_fields], "rules")
    of_the_auction = {key: keys.pop(key) for key in AUCTION_RULES if key in keys}
    return {**of_the_auction, "clearing": "stochastic", "stochastic": keys}


def _scenario_mw(rows: Rows, timeline: Timeline) -> pd.DataFrame:
    groups = pd.DataFrame(rows.columns("scenario_dispatch")).groupby(["scenario", "resource"], sort=False)
    return timeline.frame({label: own["injection_mw"].to_numpy() for label, own in groups})


def _front(setting: Setting, points: list[Point]) -> pd.DataFrame:
    rows = [(point.cost, point.risk, point.gap, point.status) for point in points]
    index = pd.RangeIndex(1, len(rows) + 1, name="point")
    front = pd.DataFrame(rows, index, ["expected_cost", "cvar", "gap", "status"])
    for number, status in front.loc[front["status"] != "optimal", "status"].items():
        setting.notes.append(f"point {number} of the front ended with the status '{status}'")
    return front


def stochastic_clearing(
    market: Any, demand: Any, rules: Any = None, *, points: int = 0, scenario: Any = None
) -> Result:
    """Clear energy and balancing reserve over wind scenarios, in one auction over all the hours of `demand`.

    `market` and `demand` are as for `energy_auction`. `rules` has the keys of `day_ahead.stochastic`, and may
    have `gap` and `time_limit_seconds`. The scenarios are `supplied` there, or drawn from the plants' errors.

    It minimises a weighted mean of the expected cost and the CVaR of the cost. At the default
    `risk_aversion` of 0 that is the expected cost, and at 1 it is the CVaR but for a weight of 0.1%. Between
    them, the method `epsilon_constraint` limits the CVaR, and gives it only a small weight.
    The summary has `expected_cost`, `cvar` and `value_at_risk`. The rest is as for `energy_auction`, with
    more tables: `scenarios` has each one's `probability`, `cost`, `shed_mwh` and `spilled_mwh`, and
    `scenario_mw` is by scenario and asset. With 2 or more `points`, the table `front` has up to so many pairs
    of `expected_cost` and `cvar`, from the least cost to the least risk.

    >>> market = {"units": [{"name": "gas", "max_mw": 100, "marginal_cost": 40, "reserve_price": 5}],
    ...           "renewables": [{"name": "wind", "mw": 30}]}
    >>> winds = [{"name": "calm", "probability": 0.5, "mw": {"wind": 10}},
    ...          {"name": "gale", "probability": 0.5, "mw": {"wind": 50}}]
    >>> cleared = models.stochastic_clearing(market, [80], {"supplied": winds})
    >>> cleared.table("scenarios")["cost"].round().to_dict()
    {'calm': 3000.0, 'gale': 1400.0}
    """
    setting = market_setting("stochastic_clearing", demand, scenario)
    if not isinstance(points, int | np.integer) or points == 1 or not 0 <= points <= _MOST_POINTS:
        raise InputError(f"points: expected 0 for no front, or 2 to {_MOST_POINTS}, found {points!r:.60}")
    checked, timeline = checked_market(setting, market, demand, _day_ahead(rules)), setting.timeline
    clearers: list[RiskAwareClearer] = []

    def clearer(round_: Round) -> RiskAwareClearer:
        clearers.append(RiskAwareClearer(checked, round_))
        return clearers[-1]

    auction = Market(checked, replace(MarketDesign.of(checked), clearer=clearer))
    outcome = auction.clear()
    auction.operator.accept_day_ahead()
    rows = auction.operator.journal.rows
    cases = pd.DataFrame(rows.columns("scenario_costs")).set_index("scenario")
    if (shed_mwh := cases["shed_mwh"].max()) > _NOTICEABLE_MWH:
        setting.notes.append(f"a scenario sheds {shed_mwh:,.3f} MWh, at the value of lost load")
    tables = {
        "scenarios": cases[["probability", "cost", "shed_mwh", "spilled_mwh"]],
        "scenario_mw": _scenario_mw(rows, timeline),
    }
    if points:
        with solving("market"):
            tables["front"] = _front(setting, clearers[-1].front(int(points)))
    summary = {name: rows.columns("risk")[name][0] for name in ("expected_cost", "cvar", "value_at_risk")}
    return auction_result(setting, checked, auction, outcome, summary, tables)
