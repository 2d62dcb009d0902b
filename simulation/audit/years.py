"""What a study over years adds to its runs: duties that were sold before them, and a year's money."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from scenarios.kinds.capacity import CapacityRules
from scenarios.scenario import Scenario
from simulation.audit.report import MW, AuditReport
from simulation.results import Run, actual_minutes

_DAYS = 365
_OPERATOR = "operator:capacity"
_MONEY = "a year's capacity money"
# Of sums for a year, which reach billions.
_TOLERANCE = 1.0


def _delivered_mw(run: Run, day: date) -> pd.DataFrame:
    """By time and resource: output, or that of the devices which count, and the up-reserve held."""

    def actual(table: str) -> pd.DataFrame:
        rows = run.frame(table, [day])
        return rows[rows["market"] == run.markets[-1]]

    mw = actual("dispatch").pivot(index="time", columns="resource", values="injection_mw")
    if behind_meters := [asset for asset in run.scenario.assets if asset.capacity_devices]:
        devices = actual("devices")
        for asset in behind_meters:
            own = devices[devices["resource"] == asset.name]
            own = own[pd.MultiIndex.from_frame(own[["device", "quantity"]]).isin(asset.capacity_devices)]
            mw[asset.name] = own.groupby("time")["value"].sum().reindex(mw.index, fill_value=0.0)
    if upward := [product.name for product in run.scenario.reserves if product.direction == "up"]:
        held = actual("reserves")
        by_resource = held[held["product"].isin(upward)].groupby(["time", "resource"])["mw"].sum()
        mw += by_resource.unstack().reindex_like(mw).fillna(0.0)
    return mw.clip(lower=0)


def check_undelivered(
    run: Run,
    rules: CapacityRules,
    duty_mw: Mapping[str, float],
    claimed_mwh: Mapping[date, Mapping[str, float]],
    report: AuditReport,
) -> None:
    """`claimed_mwh` has, by day and seller, the energy on which the penalty is taken."""
    bus_of, names = {asset.name: asset.bus for asset in run.scenario.assets}, list(duty_mw)
    for day, claimed in claimed_mwh.items():
        prices = run.frame("prices", [day])
        marginal = prices["price"] - prices["adjustment"]
        prices = prices[(prices["market"] == run.markets[-1]) & (marginal >= rules.scarcity_price - 1e-6)]
        expected = np.zeros(len(names))
        if len(prices):
            mw = _delivered_mw(run, day)
            for number, name in enumerate(names):
                scarce = prices.loc[prices["bus"] == bus_of[name], "time"]
                short_mw = (duty_mw[name] - mw.loc[scarce, name]).clip(lower=0)
                expected[number] = short_mw.sum() * actual_minutes(run.scenario) / 60
        report.equal(
            "duties in scarcity",
            "the energy not delivered",
            [claimed.get(name, 0.0) for name in names],
            expected,
            24 * MW,
            lambda number, day=day: f"{day} '{names[number]}'",
        )


def check_capacity_money(
    scenario: Scenario,
    rules: CapacityRules,
    tables: Mapping[str, pd.DataFrame],
    report: AuditReport,
) -> None:
    """`tables` has a year's `capacity_awards` and `capacity_prices`, and one draw's `resources` and
    `capacity_ledger`."""
    ledger, awards = tables["capacity_ledger"], tables["capacity_awards"]
    price = tables["capacity_prices"].set_index("area")["price"]
    owners = pd.Series({asset.name: asset.owner for asset in scenario.assets})
    names, theirs = owners.index, ledger[ledger["account"] != _OPERATOR]

    def by_name(rows: pd.DataFrame, key: str, values: pd.Series) -> np.ndarray:
        return values.groupby(rows[key]).sum().reindex(names, fill_value=0.0).to_numpy(float)

    def compare(item: str, expected: np.ndarray) -> None:
        rows = theirs[theirs["item"] == item]
        found = by_name(rows, "resource", rows["amount"])
        report.equal(_MONEY, item, found, expected, _TOLERANCE, lambda number: f"'{names[number]}'")

    paid = awards["area"].map(price).astype(float)
    payment = by_name(awards, "name", _DAYS * awards["cleared_mw"] * paid)
    beyond_price = (awards["offer_price"] - paid).clip(lower=0)
    make_whole = by_name(awards, "name", _DAYS * awards["cleared_mw"] * beyond_price)
    resources = tables["resources"]
    penalty = rules.penalty * by_name(resources, "resource", resources["undelivered_mwh"])
    compare("capacity_payment", payment)
    compare("capacity_make_whole", make_whole)
    compare("capacity_penalty", -penalty)

    consumed, area_of = (
        by_name(resources, "resource", resources["consumed_mwh"]),
        rules.area_of(scenario.buses),
    )
    shares = consumed * [price[area_of[asset.bus]] for asset in scenario.assets]
    shares = shares if shares.any() else consumed
    owed = (payment + make_whole - penalty).sum()
    compare("capacity_charge", -owed * shares / (shares.sum() or 1.0))
    wrong = theirs[theirs["account"] != theirs["resource"].map(owners)]
    report.require(_MONEY, wrong.empty, f"not posted to the owner: {wrong['resource'].tolist()[:3]}")
    report.equal(_MONEY, "the sum of all entries", ledger["amount"].sum(), 0, _TOLERANCE, "the year")
    left = ledger.loc[ledger["account"] == _OPERATOR, "amount"].sum()
    report.equal(_MONEY, "what the operator keeps", left, 0, _TOLERANCE, "the year")
    report.at_most(
        _MONEY, "the MW sold", awards["cleared_mw"], awards["credit_mw"], MW,
        lambda row: f"'{awards['name'].iloc[row]}'",
    )  # fmt: skip
