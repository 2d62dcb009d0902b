"""A year's money of the capacity market: what sellers are paid and pay back, and what load is charged."""

import pandas as pd

from markets.ledger import CAPACITY, Ledger
from scenarios.kinds.capacity import CapacityRules
from scenarios.scenario import Scenario


def settle_capacity(
    scenario: Scenario,
    rules: CapacityRules,
    awards: pd.DataFrame,
    prices: pd.DataFrame,
    resources: pd.DataFrame,
) -> pd.DataFrame:
    """Rows of `account`, `resource`, `item` and the `amount` received, for both sides of every payment.

    As in a run, load pays what is left after penalties, in proportion to consumption times its area's price.
    """
    ledger, assets = Ledger(""), {asset.name: asset for asset in scenario.assets}
    own = resources[resources["resource"].isin(assets)].groupby("resource").sum(numeric_only=True)
    for award in awards.to_dict("records"):
        name, owner = award["name"], str(assets[award["name"]].owner)
        ledger.post("capacity_payment", name, CAPACITY, owner, award["payment"])
        ledger.post("capacity_make_whole", name, CAPACITY, owner, award["make_whole"])
    for name, mwh in own["undelivered_mwh"].items():
        ledger.post(
            "capacity_penalty", str(name), str(assets[str(name)].owner), CAPACITY, mwh * rules.penalty
        )
    total = -sum(ledger.statements[CAPACITY].values())
    area_of, price = rules.area_of(scenario.buses), dict(zip(prices["area"], prices["price"], strict=True))
    shares = own["consumed_mwh"] * [price[area_of[assets[name].bus]] for name in own.index]
    shares = shares if shares.any() else own["consumed_mwh"]
    for name, share in shares[shares > 0].items():
        amount = total * share / shares.sum()
        ledger.post("capacity_charge", str(name), str(assets[str(name)].owner), CAPACITY, amount)
    rows = [
        {"account": account, "resource": resource, "item": item, "amount": amount}
        for account, by_resource in ledger.by_resource.items()
        for resource, items in by_resource.items()
        for item, amount in items.items()
    ]
    return pd.DataFrame(rows, columns=["account", "resource", "item", "amount"]).astype({"amount": float})
