"""Each payment from its price and quantity, and the ledger's sums."""

import numpy as np
import pandas as pd

from simulation.audit.kinds.base import Expected
from simulation.audit.report import MONEY, AuditReport
from simulation.audit.stored_day import StoredDay

_OTHER_SIDE = {
    "day_ahead_energy": "operator:energy",
    "real_time_energy": "operator:energy",
    "day_ahead_reserve": "operator:reserve",
    "real_time_reserve": "operator:reserve",
    "reserve_refund": "operator:reserve",
    "reserve_charge": "operator:reserve",
    "day_ahead_make_whole": "operator:uplift",
    "real_time_make_whole": "operator:uplift",
    "uplift_charge": "operator:uplift",
    "production_cost": "outside:suppliers",
    "retail_revenue": "outside:customers",
    "carbon_cost": "outside:government",
    "renewable_support": "outside:government",
}


def _consumption(day: StoredDay) -> np.ndarray:
    now = day.real_time
    taken = (np.maximum(-now.dispatch("injection_mw"), 0) * ~now.bid_is("storage")).sum(axis=1)
    return np.where(taken > 1e-6, taken, 0)


def _pro_rata(amount: float, weights: np.ndarray) -> np.ndarray:
    return amount * weights / weights.sum() if weights.any() else np.zeros(len(weights))


def _add_reserves(due: dict[str, np.ndarray], day: StoredDay) -> None:
    (ahead, now), taken = day.markets, _consumption(day)
    regions = [day.scenario.buses[bus].region for bus in now.bus_of]
    for product in day.scenario.reserves:
        award, price = ahead.reserve(product.name), ahead.product_result(product.name, "price")
        paid = {
            "day_ahead_reserve": award @ price,
            "reserve_refund": -day.deployment(product.name, "undelivered_mw")
            @ day.by_interval(price)
            * now.hours,
        }
        if product.held_in_real_time:
            change = now.reserve(product.name) - day.by_interval(award)
            paid["real_time_reserve"] = change @ now.product_result(product.name, "price") * now.hours
        for item, amounts in paid.items():
            due[item] += amounts
        inside = taken * [not product.regions or region in product.regions for region in regions]
        due["reserve_charge"] -= _pro_rata(np.sum(list(paid.values())), inside if inside.any() else taken)


def _add_make_whole(due: dict[str, np.ndarray], day: StoredDay) -> None:
    ahead, now = day.markets
    failed = (now.by_resource("unit_offers", "available", absent=1) == 0) & (
        day.by_interval(ahead.dispatch("on")) == 1
    )
    barred = failed.any(axis=1)
    for market in day.markets:
        barred |= market.by_resource("unit_offers", "must_run").any(axis=1)
    income = np.zeros(len(barred))
    for market, items in (
        (ahead, ["day_ahead_energy", "day_ahead_reserve"]),
        (now, ["real_time_energy", "real_time_reserve", "reserve_refund"]),
    ):
        income += sum(due[item] for item in items)
        loss = np.maximum(market.dispatch("offer_cost").sum(axis=1) - income, 0)
        due[f"{market.name}_make_whole"] = payment = loss * (market.bid_is("unit").any(axis=1) & ~barred)
        due["uplift_charge"] -= _pro_rata(payment.sum(), _consumption(day))
        income += payment


def _due(day: StoredDay) -> dict[str, np.ndarray]:
    """By item, what each resource's owner should have received."""
    ahead, now = day.markets
    due = {item: np.zeros(len(now.resources)) for item in _OTHER_SIDE}
    position = ahead.dispatch("injection_mw")
    due["day_ahead_energy"] = (position * ahead.resource_price).sum(axis=1)
    deviation = now.dispatch("injection_mw") - day.by_interval(position)
    due["real_time_energy"] = (deviation * now.resource_price).sum(axis=1) * now.hours
    _add_reserves(due, day)
    _add_make_whole(due, day)
    operations = day.tables["operations"].set_index("resource").loc[now.resources]
    due["production_cost"] = -operations["production_cost"].to_numpy()
    due["retail_revenue"] = operations["retail_revenue"].to_numpy()
    due["carbon_cost"] = -operations["emissions_t"].to_numpy() * day.conditions.carbon_price
    for name, support in day.conditions.support.items():
        row = now.row[name]
        reference = day.by_interval(ahead.resource_price[row]).clip(min=0) * (support.kind != "premium")
        due["renewable_support"][row] = (
            now.dispatch("injection_mw")[row] @ (support.price - reference) * now.hours
        )
    return due


def check_money(day: StoredDay, of_kinds: Expected, report: AuditReport) -> None:
    ledger, due, expected = day.tables["ledger"], _due(day), dict(of_kinds.ledger)
    for item, amounts in due.items():
        for asset, amount in zip(day.scenario.assets, amounts.tolist(), strict=True):
            if amount:
                expected[item, asset.name, str(asset.owner)] = amount
                expected[item, asset.name, _OTHER_SIDE[item]] = -amount
    for market in day.markets:
        rent, item = -due[f"{market.name}_energy"].sum(), f"{market.name}_congestion_rent"
        expected[item, "", "outside:transmission"], expected[item, "", "operator:energy"] = rent, -rent
    posted = ledger.groupby(["item", "resource", "account"], dropna=False)["amount"].sum().to_dict()
    keys = sorted(posted.keys() | expected.keys(), key=str)
    found, right = ([amounts.get(key, 0.0) for key in keys] for amounts in (posted, expected))
    report.equal(
        "payments",
        "the amount",
        found,
        right,
        MONEY,
        lambda i: "{} {} of '{}' to '{}'".format(day.date, *keys[i]),
    )

    def balances(totals: pd.Series, what: str) -> None:
        report.equal(
            "ledger sums", "the sum", totals, 0, MONEY, lambda i: f"{day.date} {what} {totals.index[i]}"
        )

    balances(ledger.groupby("entry")["amount"].sum(), "entry")
    report.equal("ledger sums", "the sum", ledger["amount"].to_numpy().sum(), 0, MONEY, f"{day.date} ledger")
    if _consumption(day).any():
        accounts = ledger.groupby("account")["amount"].sum()
        balances(accounts[accounts.index.str.startswith("operator:")], "account")
