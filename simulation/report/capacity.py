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
    """Those within the area, cheapest first, and without upgrades. Each has its `stake`, if any."""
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


def _of(rows: pd.DataFrame, auction: tuple[str, str, str]) -> pd.DataFrame:
    return rows[(rows[_AUCTION] == auction).all(axis=1)]


def _with_stakes(offers: pd.DataFrame, stakes: pd.DataFrame) -> pd.DataFrame:
    """Of one auction. A plant that is partly built offers what stands first, and then what would enter."""
    offers = offers.assign(stake="", lumpy=False, make_whole=0.0)
    for stake in stakes.itertuples():
        rows = offers.index[offers["name"] == stake.name]
        chosen = rows[-1:] if stake.stake == "entry" else rows[:1]
        offers.loc[chosen, ["stake", "lumpy", "make_whole"]] = stake.stake, stake.lumpy, stake.make_whole
    return offers


def _with_areas(run: Run, latest: int) -> Iterator[tuple[tuple[str, str, str], pd.DataFrame, list[Area]]]:
    """Each auction with its offers, and its areas as the upgrades bought in earlier auctions left them."""
    from agents.capacity.plants import Delivery  # These load the solver.
    from agents.capacity.upgrades import Upgrades

    scenario, rules = run.scenario, run.scenario.capacity
    assert rules is not None
    offers, upgrades = run.table("capacity_offers"), Upgrades(scenario, rules)
    built = {upgrade.name: upgrade for upgrade in rules.upgrades if upgrade.lines}
    auctions = list(dict.fromkeys(map(tuple, run.table("capacity_prices")[_AUCTION].to_numpy())))
    for number, auction in enumerate(auctions):
        day, opening = date.fromisoformat(auction[0]), date.fromisoformat(auction[2])
        own, delivery = _of(offers, auction), Delivery.of(scenario, rules, day, opening)
        if number >= len(auctions) - latest:
            areas = rules.forecast_areas(scenario.buses, scenario.assets, scenario, day, opening)
            yield auction, own, upgrades.with_import_limits(areas, delivery)
        for offer in own[own["name"].isin(list(built))].itertuples():
            upgrades.order(built[offer.name], delivery, offer.cleared_mw, offer.paid_price)


def area_auctions(run: Run, latest: int) -> Iterator[AreaAuction]:
    """For each area of the `latest` auctions, in the order in which they were held."""
    rules = run.scenario.capacity
    assert rules is not None
    results, stakes = run.table("capacity_prices"), run.table("capacity_stakes")
    chains = ancestors(rules.areas)
    for key, offers, areas in _with_areas(run, latest):
        day, auction, delivery = key
        own, cleared = _with_stakes(offers, _of(stakes, key)), _of(results, key).set_index("area")
        for area in areas:
            within = [name for name, chain in chains.items() if area.area in chain]
            supply = own[own["area"].isin(within) & (own["kind"] != "upgrade") & (own["mw"] > 0)]
            import_mw = area.cetl_mw + cleared.loc[area.area, "upgrade_mw"] if area.parent else 0.0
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
