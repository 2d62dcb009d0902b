"""A retailer's hourly prices alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from agents.retailer.agent import Book
from agents.retailer.pricing import RetailPrices, set_prices
from agents.retailer.problem import RetailProblem
from gridagora.models._firm import firm_document, one_asset, strategy_keys
from gridagora.models._result import Result, by_day, result, solving
from gridagora.models._setting import Setting, Stretch, notice_for
from scenarios.kinds.retailer import CvarPricing
from simulation.streams import stream

_WITHOUT_HISTORY = {
    "spread": "spreads are drawn with a standard deviation of a quarter of the price",
    "load": "every scenario has the forecast load",
}


def _days(setting: Setting, scenario: Stretch) -> Iterator[tuple[RetailProblem, RetailPrices]]:
    strategy, timeline = scenario.agents[0].strategy, setting.timeline
    assert isinstance(strategy, CvarPricing)
    book, price = Book(scenario.retail_books[0]), timeline.values
    setting.note_idle(book.asset, "book", ["error_sd", "actual_mw"])
    for day, hours in timeline.days().items():
        notice = notice_for(scenario, hours)
        book.open(notice)
        book.set_base_price(notice, price[timeline.rows(hours)])
        for what, assumed in _WITHOUT_HISTORY.items():
            if (what == "spread" or book.asset.load_history is not None) and not book.knows(notice, what):
                setting.notes.append(f"book.{what}_history: without three whole days before a day, {assumed}")
        drawn = book.scenarios(notice, strategy, stream(scenario.seed, "retail", str(day)))
        problem = book.problem(notice, strategy, *drawn)
        with solving(f"book, on day {day}"):
            found = set_prices(problem, strategy.gap)
        if found.tolerance_binds:
            setting.notes.append("strategy.energy_tolerance limits the price changes")
        yield problem, found


def _scenario_rows(day: str | int, problem: RetailProblem, change: np.ndarray) -> pd.DataFrame:
    figures = {
        "profit": problem.profits(change),
        "flat_profit": problem.profits(0 * change),
        "gain": problem.gains(change),
        "bill": problem.bills(change),
        "flat_bill": problem.bills(0 * change),
    }
    numbers = range(1, len(problem.load_mwh) + 1)
    return pd.DataFrame(figures, pd.MultiIndex.from_product([[day], numbers], names=["day", "scenario"]))


def retail_pricing(book: Any, prices: Any, strategy: Any = "cvar", *, scenario: Any = None) -> Result:
    """Choose a retailer's hourly prices day by day, given the day-ahead `prices`.

    `book` is a row of `retail_books`, and the strategy is `cvar` with any of its settings. Scenarios of the
    spot price and the load are drawn from the book's `spread_history` and `load_history` before each day.
    It maximises the CVaR of the gain in profit over keeping the base price.

    The summary has the means over the scenarios of `profit`, `gain` and the customers' `bill`, and of
    `flat_profit` and `flat_bill` at the base price. The table `scenarios` has them by day and scenario. The
    schedule has the day-ahead `price`, the `base_price`, the `retail_price`, its `change` as a share, the
    mean `base_load_mw` and `load_mw` before and after it, and the `purchase_mw` a day ahead.

    >>> book = {"mw": 10, "base_price": 100, "elasticity": -0.5, "ramp_limit": 0.1}
    >>> tariff = models.retail_pricing(book, [20, 80], {"gap": 1e-6})
    >>> round(tariff.objective, 2), tariff.schedule["retail_price"].round().tolist()
    (22.5, [85.0, 115.0])
    """
    setting = Setting.over("retail_pricing", prices, "prices", "per MWh", scenario)
    keys = strategy_keys(strategy, ["cvar"])
    document = firm_document(setting, "retail_books", book, "book", "retailer", keys)
    checked, timeline = one_asset(setting, document, "retail_books", "book"), setting.timeline
    days, schedules, cases = list(_days(setting, checked)), [], []
    for (day, hours), (problem, found) in zip(timeline.days().items(), days, strict=True):
        columns = {
            "price": timeline.values[timeline.rows(hours)],
            "base_price": problem.base_price,
            "retail_price": problem.base_price * (1 + found.change),
            "change": found.change,
            "base_load_mw": problem.load_mwh.mean(axis=0),
            "load_mw": problem.load(found.change).mean(axis=0),
            "purchase_mw": problem.contract(found.change),
        }
        schedules.append(timeline.frame(columns, hours))
        cases.append(_scenario_rows(day, problem, found.change))
    scenarios = pd.concat(cases)
    return result(
        "maximise",
        by_day(timeline, [(found.status, found.cvar, found.bound) for _, found in days]),
        scenarios.groupby("day").mean().sum().to_dict(),
        pd.concat(schedules),
        {"scenarios": scenarios},
        [*setting.notes, *timeline.notes_on_days()],
    )
