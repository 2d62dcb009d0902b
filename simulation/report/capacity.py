"""The capacity auctions of a run, area by area, as the page and the figure draw them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from scenarios.capacity_areas import Area, ancestors
from scenarios.kinds.capacity import CapacityRules
from simulation.results import Run

_AUCTION = ["day", "auction", "delivery"]


@dataclass(frozen=True)
class AreaAuction:
    """Prices are for a MW for a day."""

    day: str
    auction: str
    delivery: str
    area: str
    price: float
    import_mw: float
    """What an area within another may count from outside. Its own offers stand to the right of that."""
    offers: pd.DataFrame
    """Those within the area, cheapest first, and without upgrades."""
    demand_mw: list[float]
    demand_price: list[float]


def _demand_line(area: Area, rules: CapacityRules, reach_mw: float) -> tuple[list[float], list[float]]:
    """Its corners from 0 MW on. The flat rules buy blocks, each at the price of its right end."""
    from markets.capacity.book import Book, demand_curve  # That loads the solver.

    mw, prices = demand_curve(area, Book.of([area], []))
    if area.price_floor:
        mw = [*mw[:-1], max(mw[-2], reach_mw) * 1.05]
    if rules.rules == "flat":
        mw, prices = np.repeat([0.0, *mw], 2)[1:-1].tolist(), np.repeat(prices, 2).tolist()
    else:
        mw, prices = [0.0, *mw], [prices[0], *prices]
    return (mw, prices) if area.price_floor else ([*mw, mw[-1]], [*prices, 0.0])


def _upgraded_mw(earlier: pd.DataFrame, rules: CapacityRules, area: str, delivery: str) -> float:
    """What earlier auctions have added to an area's import limit in a period."""
    total = 0.0
    for upgrade in rules.upgrades:
        if upgrade.lines and upgrade.area == area:
            orders = earlier[(earlier["name"] == upgrade.name) & (earlier["delivery"] <= delivery)]
            total += orders["cleared_mw"].sum()
    return total


def area_auctions(run: Run, latest: int) -> Iterator[AreaAuction]:
    """For each area of the `latest` auctions, in the order in which they were held."""
    scenario, rules = run.scenario, run.scenario.capacity
    assert rules is not None
    offers, results = run.table("capacity_offers"), run.table("capacity_prices")
    chains = ancestors(rules.areas)
    held = results[_AUCTION].drop_duplicates().tail(latest)
    for day, auction, delivery in held.itertuples(index=False):
        own = offers[(offers["day"] == day) & (offers["delivery"] == delivery)]
        earlier = offers[(offers["day"] < day) | ((offers["day"] == day) & (offers["delivery"] < delivery))]
        cleared = results[(results["day"] == day) & (results["delivery"] == delivery)].set_index("area")
        dates = date.fromisoformat(day), date.fromisoformat(delivery)
        for area in rules.forecast_areas(scenario.buses, scenario.assets, scenario, *dates):
            within = [name for name, chain in chains.items() if area.area in chain]
            supply = own[own["area"].isin(within) & (own["kind"] != "upgrade") & (own["mw"] > 0)]
            import_mw = 0.0
            if area.parent:
                import_mw = area.cetl_mw + cleared.loc[area.area, "upgrade_mw"]
                import_mw += _upgraded_mw(earlier, rules, area.area, delivery)
            demand_mw, demand_price = _demand_line(area, rules, import_mw + supply["mw"].sum())
            yield AreaAuction(
                day=day,
                auction=auction,
                delivery=delivery,
                area=area.area,
                price=float(cleared.loc[area.area, "price"]),
                import_mw=float(import_mw),
                offers=supply.sort_values(["price", "cleared_mw"], ascending=[True, False], kind="stable"),
                demand_mw=demand_mw,
                demand_price=demand_price,
            )
