"""The day-ahead auction alone, against the forecast or over wind scenarios."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gridagora.models._market import Market, market_document, market_setting
from gridagora.models._result import Result, one_solve, result
from gridagora.models._setting import Setting, refuse_other_keys
from gridagora.models._timeline import Timeline
from markets.outcome import Outcome
from scenarios.python_values import plain
from scenarios.scenario import Scenario

AUCTION_RULES = ("gap", "time_limit_seconds")
_NOTICEABLE_MWH = 1e-6


def checked_market(setting: Setting, market: Any, demand: Any, day_ahead: Mapping[str, Any]) -> Scenario:
    setting.paths |= {"day_ahead.stochastic": "rules", "day_ahead": "rules"}
    return setting.scenario(market_document(setting, market, demand, day_ahead=day_ahead))


def _tables(
    scenario: Scenario, market: Market, outcome: Outcome, timeline: Timeline
) -> dict[str, pd.DataFrame]:
    grid, awards = market.operator.grid, outcome.awards
    branches = [branch.name for branch in (*grid.lines, *grid.dc_links)]

    held = {
        (product, asset.name): awards[asset.name].reserve_mw[product]
        for product in outcome.reserves
        for asset in scenario.assets
        if product in awards[asset.name].reserve_mw
    }
    return {
        "prices": timeline.by_name(list(grid.index), outcome.price),
        "flow_mw": timeline.by_name(branches, outcome.flow_mw),
        "shadow_prices": timeline.by_name(branches, outcome.shadow_price),
        "on": timeline.frame({unit.name: awards[unit.name].on for unit in scenario.units}),
        "level_mwh": timeline.frame({store.name: awards[store.name].level_mwh for store in scenario.storage}),
        "reserve_mw": timeline.frame(held),
        "reserve_prices": timeline.frame({name: own.price for name, own in outcome.reserves.items()}),
    }


def shortfalls(outcome: Outcome) -> dict[str, float]:
    curtailed = outcome.awards.curtailed_mw
    return {
        "shed_mwh": -curtailed.clip(max=0).sum(),
        "spilled_mwh": curtailed.clip(min=0).sum(),
        "reserve_shortfall_mwh": sum(own.shortfall_mw.sum() for own in outcome.reserves.values()),
    }


def shortfall_warnings(outcome: Outcome) -> Iterator[str]:
    sentences = (
        "{:,.3f} MWh of demand are shed, at the value of lost load",
        "{:,.3f} MWh of supply cannot come down, and are spilled at the surplus price",
        "reserve falls short by {:,.3f} MWh, at its shortfall price",
    )
    for sentence, mwh in zip(sentences, shortfalls(outcome).values(), strict=True):
        if mwh > _NOTICEABLE_MWH:
            yield sentence.format(mwh)


def auction_result(
    setting: Setting,
    scenario: Scenario,
    market: Market,
    outcome: Outcome,
    summary: Mapping[str, float],
    tables: Mapping[str, pd.DataFrame],
) -> Result:
    report, timeline = outcome.report, setting.timeline
    told = [f"the operator {warning}" for warning in market.operator.journal.warnings]
    return result(
        "minimise",
        one_solve(setting.function, report.status, report.objective, report.bound),
        {**summary, **shortfalls(outcome)},
        timeline.frame({asset.name: outcome.awards[asset.name].injection_mw for asset in scenario.assets}),
        {**_tables(scenario, market, outcome, timeline), **tables},
        [*shortfall_warnings(outcome), *told, *market.notes, *setting.notes],
    )


def energy_auction(market: Any, demand: Any, rules: Any = None, *, scenario: Any = None) -> Result:
    """Commit, dispatch and price a market in one auction over all the hours of `demand`.

    `market` is a table of `units`, or a dict with any of a scenario's `units`, `renewables`, `loads`,
    `storage`, `interruptible_loads`, `buses`, `lines`, `dc_links`, `reserves`, `security` and `base_mva`.
    All offer at cost. `demand` is in MW; on a grid it is a DataFrame with a column for each bus that has
    any. `rules` may have the `gap` and the `time_limit_seconds` of `day_ahead`.

    It minimises the cost of the offers less the value of the bids, with the penalties for any shortfall.
    The summary has that `offer_cost` without penalties, `shed_mwh`, `spilled_mwh` and
    `reserve_shortfall_mwh`. The schedule has each asset's MW, with demand below zero. The tables are
    `prices` by bus, `flow_mw` and `shadow_prices` by line, `on` by unit, `level_mwh` by store,
    `reserve_prices` by product, and `reserve_mw` by product and asset.

    >>> units = pd.DataFrame({"max_mw": [80, 50], "marginal_cost": [20, 45]}, ["coal", "gas"])
    >>> cleared = models.energy_auction(units, [60, 100])
    >>> cleared.objective, cleared.table("prices")["market"].tolist()
    (3700.0, [20.0, 45.0])
    """
    setting = market_setting("energy_auction", demand, scenario)
    day_ahead = {} if rules is None else plain(rules, "rules")
    refuse_other_keys(day_ahead, AUCTION_RULES, "rules")
    checked = checked_market(setting, market, demand, day_ahead)
    auction = Market(checked)
    outcome = auction.clear()
    auction.operator.accept_day_ahead()
    return auction_result(
        setting, checked, auction, outcome, {"offer_cost": outcome.awards.offer_cost.sum()}, {}
    )
