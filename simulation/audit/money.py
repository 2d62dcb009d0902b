"""Each payment from its price and quantity, and the ledger's sums."""

import numpy as np
import pandas as pd

from simulation.audit.kinds.base import Expected
from simulation.audit.report import MONEY, AuditReport
from simulation.audit.stored_day import StoredDay, StoredMarket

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
    "as_bid_energy": "operator:uplift",
    "as_bid_charge": "operator:uplift",
    "redispatch_energy": "operator:uplift",
    "redispatch_charge": "operator:uplift",
    "production_cost": "outside:suppliers",
    "retail_revenue": "outside:customers",
    "carbon_cost": "outside:government",
    "renewable_support": "outside:government",
}


def consumption(day: StoredDay) -> np.ndarray:
    now = day.actual
    taken = (np.maximum(-now.dispatch("injection_mw"), 0) * ~now.bid_is("storage")).sum(axis=1)
    return np.where(taken > 1e-6, taken, 0)


def pro_rata(amount: float, weights: np.ndarray) -> np.ndarray:
    return amount * weights / weights.sum() if weights.any() else np.zeros(len(weights))


def _add_reserves(due: dict[str, np.ndarray], day: StoredDay) -> None:
    ahead, now, taken = day.day_ahead, day.actual, consumption(day)
    regions = [day.scenario.buses[bus].region for bus in now.bus_of]
    for product in day.scenario.reserves:
        award, price = ahead.reserve(product.name), ahead.product_result(product.name, "price")
        paid = {
            "day_ahead_reserve": award @ price,
            "reserve_refund": -day.deployment(product.name, "undelivered_mw")
            @ day.by_interval(price)
            * now.hours,
        }
        if product.held_in_real_time and day.has_real_time:
            change = now.reserve(product.name) - day.by_interval(award)
            paid["real_time_reserve"] = change @ now.product_result(product.name, "price") * now.hours
        for item, amounts in paid.items():
            due[item] += amounts
        inside = taken * [not product.regions or region in product.regions for region in regions]
        due["reserve_charge"] -= pro_rata(np.sum(list(paid.values())), inside if inside.any() else taken)


def _energy_cost(market: StoredMarket) -> np.ndarray:
    held = sum(market.reserve(p.name) * market.reserve(p.name, "offer_price") for p in market.products)
    return (market.dispatch("offer_cost") - held).sum(axis=1)


def _add_as_bid(due: dict[str, np.ndarray], day: StoredDay) -> None:
    sold, price = day.sold, day.day_ahead.resource_price
    steps, units = sold.tables["bid_steps"], sold.bid_is("unit").all(axis=1)
    position, extra = sold.by_resource("self_schedules", "mw").copy(), np.zeros_like(price)
    for _, rows in steps[steps["side"] == "sell"].groupby("step"):
        mw, asked = (sold.spread(rows, "resource", sold.resources, rows[c]) for c in ("cleared_mw", "price"))
        extra += ((position + mw).clip(min=0) - position.clip(min=0)) * (asked - price)
        position += mw
    due["as_bid_energy"] = np.where(units, _energy_cost(sold) - due["day_ahead_energy"], extra.sum(axis=1))
    due["as_bid_charge"] = -pro_rata(due["as_bid_energy"].sum(), consumption(day))


def _add_redispatch(due: dict[str, np.ndarray], day: StoredDay, regulated: dict[str, float]) -> None:
    final, sold = day.day_ahead, day.sold
    offered = _energy_cost(final) - _energy_cost(sold)
    shed = sold.dispatch("curtailed_mw").clip(max=0) - final.dispatch("curtailed_mw").clip(max=0)
    change = [regulated.get(name, cost) for name, cost in zip(final.resources, offered, strict=True)]
    due["redispatch_energy"] = change + (shed * final.resource_price).sum(axis=1)
    due["redispatch_charge"] = -pro_rata(due["redispatch_energy"].sum(), consumption(day))


def _add_make_whole(due: dict[str, np.ndarray], day: StoredDay) -> None:
    ahead, now = day.day_ahead, day.actual
    failed = (now.by_resource("unit_offers", "available", absent=1) == 0) & (
        day.by_interval(ahead.dispatch("on")) == 1
    )
    barred = failed.any(axis=1)
    for market in day.markets:
        barred |= market.by_resource("unit_offers", "must_run").any(axis=1)
    # Redispatch is paid for apart. In real time a unit with curves offers at cost, which is what it was paid.
    as_offered = _energy_cost(ahead) - _energy_cost(day.sold)
    curves = (ahead.unit_curves & ahead.bid_is("unit")).any(axis=1)
    in_real_time = np.where(curves, due["redispatch_energy"], as_offered)
    income = np.zeros(len(now.resources))
    earnings = {
        "day_ahead": (as_offered, ["day_ahead_energy", "day_ahead_reserve", "as_bid_energy"]),
        "real_time": (in_real_time, ["real_time_energy", "real_time_reserve", "reserve_refund"]),
    }
    for market in day.markets:
        redispatched, items = earnings[market.name]
        income += sum(due[item] for item in items)
        loss = np.maximum(market.dispatch("offer_cost").sum(axis=1) - redispatched - income, 0)
        due[f"{market.name}_make_whole"] = payment = loss * (market.bid_is("unit").any(axis=1) & ~barred)
        due["uplift_charge"] -= pro_rata(payment.sum(), consumption(day))
        income += payment


def _due(day: StoredDay, regulated: dict[str, float]) -> dict[str, np.ndarray]:
    """By item, what each resource's owner should have received."""
    ahead, now = day.day_ahead, day.actual
    due = {item: np.zeros(len(now.resources)) for item in _OTHER_SIDE}
    position = ahead.dispatch("injection_mw")
    due["day_ahead_energy"] = (day.sold.dispatch("injection_mw") * ahead.resource_price).sum(axis=1)
    deviation = now.dispatch("injection_mw") - day.by_interval(position)
    due["real_time_energy"] = (deviation * now.resource_price).sum(axis=1) * now.hours
    _add_reserves(due, day)
    if day.scenario.day_ahead.pricing == "pay_as_bid":
        _add_as_bid(due, day)
    if day.sold is not ahead:
        _add_redispatch(due, day, regulated)
    _add_make_whole(due, day)
    operations = day.tables["operations"].set_index("resource").loc[now.resources]
    due["production_cost"] = -operations["production_cost"].to_numpy()
    due["retail_revenue"] = operations["retail_revenue"].to_numpy()
    due["carbon_cost"] = -operations["emissions_t"].to_numpy() * day.conditions.carbon_price
    for name in day.conditions.support:
        delivered = now.dispatch("injection_mw")[now.row[name]] * now.hours
        due["renewable_support"][now.row[name]] = delivered @ day.by_interval(day.top_up(name))
    return due


def check_money(day: StoredDay, of_kinds: Expected, regulated: dict[str, float], report: AuditReport) -> None:
    ledger, due, expected = day.tables["ledger"], _due(day, regulated), dict(of_kinds.ledger)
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

    moved = day.day_ahead.dispatch("injection_mw") - day.sold.dispatch("injection_mw")
    stated = day.tables["redispatch"].groupby("resource").sum(numeric_only=True)
    for column, values in (
        ("up_mwh", moved.clip(min=0).sum(axis=1)),
        ("down_mwh", -moved.clip(max=0).sum(axis=1)),
        ("payment", due["redispatch_energy"]),
    ):
        rows = stated[column].reindex(day.actual.resources, fill_value=0)
        report.equal("payments", f"the redispatch {column}", rows, values, MONEY, day.of_resource)

    def balances(totals: pd.Series, what: str) -> None:
        report.equal(
            "ledger sums", "the sum", totals, 0, MONEY, lambda i: f"{day.date} {what} {totals.index[i]}"
        )

    balances(ledger.groupby("entry")["amount"].sum(), "entry")
    report.equal("ledger sums", "the sum", ledger["amount"].to_numpy().sum(), 0, MONEY, f"{day.date} ledger")
    if consumption(day).any():
        accounts = ledger.groupby("account")["amount"].sum()
        balances(accounts[accounts.index.str.startswith("operator:")], "account")
