"""Two-settlement payments for one day, from its tables. docs/markets.md states the rules."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from markets.deployment import by_interval, in_market, look_up
from markets.grid import Grid
from markets.ledger import ENERGY, RESERVE, TRANSMISSION, UPLIFT, Ledger
from markets.records import DAY_AHEAD, REAL_TIME, ZONAL, Tables
from scenarios.rules import ReserveProduct
from scenarios.tables import SCHEMAS

# Less than this is the rounding error of a unit that exactly breaks even.
_SMALLEST_LOSS = 1e-6


def _value(rows: pd.DataFrame, quantity: str, prices: pd.DataFrame, key: str, hours: float) -> pd.DataFrame:
    """Each row's resource and `key`, with its quantity valued at `prices`."""
    amount = rows[quantity] * look_up(rows, prices, ["time", key], "price") * hours
    return rows[["resource", key]].assign(amount=amount)


def _negated(values: pd.DataFrame) -> pd.DataFrame:
    return values.assign(amount=-values["amount"])


def _energy_cost(market: Tables) -> pd.Series:
    """Each resource's offered cost without that of its reserve."""
    reserves = market["reserves"]
    held = (reserves["mw"] * reserves["offer_price"]).groupby(reserves["resource"]).sum()
    return market["dispatch"].groupby("resource")["offer_cost"].sum().sub(held, fill_value=0)


class Settlement:
    """Posts the day's market payments. The operator ends even, unless nobody consumed anything."""

    def __init__(
        self, ledger: Ledger, tables: Tables, grid: Grid, products: Mapping[str, ReserveProduct], minutes: int
    ) -> None:
        self._ledger, self._grid, self._products, self._minutes = ledger, grid, products, minutes
        self._deployment, self._hours = tables["deployment"], minutes / 60
        needed = ("dispatch", "prices", "reserves", "reserve_prices", "unit_offers")
        self._ahead = {name: in_market(tables[name], DAY_AHEAD) for name in needed}
        #: The auction whose awards were sold; redispatch may have changed them since.
        stage = ZONAL if (tables["dispatch"]["market"] == ZONAL).any() else DAY_AHEAD
        self._sold = {
            n: in_market(tables[n], stage) for n in ("dispatch", "reserves", "bid_steps", "self_schedules")
        }
        #: What redispatch added to each resource's cost, at its offers in each market.
        self._redispatched_cost = dict.fromkeys(
            (DAY_AHEAD, REAL_TIME), _energy_cost(self._ahead) - _energy_cost(self._sold)
        )
        self._actual = {name: in_market(tables[name], REAL_TIME) for name in needed}
        resources = tables["dispatch"].drop_duplicates("resource").set_index("resource")
        self._owner, self._bus = resources["agent"].to_dict(), resources["bus"].to_dict()
        self._earned = {market: pd.Series(0.0, resources.index) for market in (DAY_AHEAD, REAL_TIME)}

    def _pay(self, item: str, account: str, market: str, amounts: pd.Series) -> float:
        for resource, amount in amounts.items():
            self._ledger.post(item, resource, account, self._owner[resource], amount)
        self._earned[market] = self._earned[market].add(amounts, fill_value=0)
        return float(amounts.sum())

    def _pay_values(self, item: str, account: str, market: str, values: pd.DataFrame) -> float:
        return self._pay(item, account, market, values.groupby("resource")["amount"].sum())

    def _two_settlements(self, table: str, quantity: str, prices: str, key: str) -> dict[str, pd.DataFrame]:
        """Positions at day-ahead prices, and what differs from them at real-time prices."""
        position, price = self._ahead[table], self._actual[prices]
        sold = self._sold[table] if table == "dispatch" else position
        delivered = _value(self._actual[table], quantity, price, key, self._hours)
        promised = _value(by_interval(position, self._minutes), quantity, price, key, self._hours)
        return {
            DAY_AHEAD: _value(sold, quantity, self._ahead[prices], key, 1.0),
            REAL_TIME: pd.concat([delivered, _negated(promised)]),
        }

    def energy(self) -> None:
        """Buyers pay more than sellers get where lines bind; the grid's owners have the difference."""
        for market, values in self._two_settlements("dispatch", "injection_mw", "prices", "bus").items():
            paid = self._pay_values(f"{market}_energy", ENERGY, market, values)
            self._ledger.post(f"{market}_congestion_rent", "", ENERGY, TRANSMISSION, -paid)

    def reserves(self) -> None:
        values = self._two_settlements("reserves", "mw", "reserve_prices", "product")
        prices = by_interval(self._ahead["reserve_prices"], self._minutes)
        refunds = _negated(_value(self._deployment, "undelivered_mw", prices, "product", self._hours))
        for market, amounts in values.items():
            self._pay_values(f"{market}_reserve", RESERVE, market, amounts)
        self._pay_values("reserve_refund", RESERVE, REAL_TIME, refunds)
        costs = pd.concat([*values.values(), refunds]).groupby("product")["amount"].sum()
        charges = [self._shares(self._products[name]) * cost for name, cost in costs.items()]
        if charges:
            self._charge("reserve_charge", RESERVE, pd.concat(charges).groupby(level=0).sum())

    def pay_as_bid(self) -> pd.Series:
        """Move each priced sale from the marginal price to the price asked; consumers have the rest."""
        sold, keys = self._sold["dispatch"], ["time", "resource"]
        sold = sold.assign(price=look_up(sold, self._ahead["prices"], ["time", "bus"], "price"))
        units = sold[sold["resource"].isin(self._ahead["unit_offers"]["resource"])]
        earned = (units["price"] * units["injection_mw"]).groupby(units["resource"]).sum()
        steps = self._sold["bid_steps"]
        steps = steps[(steps["side"] == "sell") & ~steps["resource"].isin(earned.index)]
        reached = steps.groupby(keys)["cleared_mw"].cumsum() + look_up(
            steps, self._sold["self_schedules"], keys, "mw"
        )
        sale = np.minimum(reached.clip(lower=0), steps["cleared_mw"])
        on_curves = (
            (sale * (steps["price"] - look_up(steps, sold, keys, "price"))).groupby(steps["resource"]).sum()
        )
        amounts = (_energy_cost(self._sold)[earned.index] - earned).add(on_curves, fill_value=0)
        total = self._pay("as_bid_energy", UPLIFT, DAY_AHEAD, amounts)
        self._charge("as_bid_charge", UPLIFT, self._shares(None) * total)
        return amounts

    def redispatch(self, regulated: Mapping[str, float]) -> pd.DataFrame:
        """Pay each change in cost: the `regulated` one where there is one, else as offered."""
        final, keys = self._ahead["dispatch"], ["time", "resource"]
        moved = final["injection_mw"] - look_up(final, self._sold["dispatch"], keys, "injection_mw")
        shed = np.minimum(look_up(final, self._sold["dispatch"], keys, "curtailed_mw"), 0) - final[
            "curtailed_mw"
        ].clip(upper=0)
        refund = shed * look_up(final, self._ahead["prices"], ["time", "bus"], "price")
        rows = pd.DataFrame(
            {"up_mwh": moved.clip(lower=0), "down_mwh": (-moved).clip(lower=0), "payment": refund}
        )
        rows = rows.groupby(final["resource"]).sum()
        changes = pd.Series({**self._redispatched_cost[DAY_AHEAD].to_dict(), **regulated})
        rows["payment"] += changes
        # A curve's premium is not asked again in real time, where the unit offers at cost.
        curves = final.loc[final["bid_type"] == "curve", "resource"]
        self._redispatched_cost[REAL_TIME] = changes.where(
            changes.index.isin(curves), self._redispatched_cost[DAY_AHEAD]
        )
        for resource, amount in rows["payment"].items():
            self._ledger.post("redispatch_energy", resource, UPLIFT, self._owner[resource], amount)
        self._charge("redispatch_charge", UPLIFT, self._shares(None) * rows["payment"].sum())
        return rows.reset_index().assign(day=self._ledger.day)[SCHEMAS["redispatch"].names]

    def make_whole(self) -> None:
        """A unit that the operator committed recovers its offered cost over the day, in each market."""
        offers = pd.concat([self._ahead["unit_offers"], self._actual["unit_offers"]])
        scheduled = by_interval(self._ahead["dispatch"], self._minutes)
        now = self._actual["unit_offers"]
        failed = now[~now["available"] & (look_up(now, scheduled, ["time", "resource"], "on") > 0)]
        barred = {*offers.loc[offers["must_run"], "resource"], *failed["resource"]}
        total = 0.0
        for market, tables in ((DAY_AHEAD, self._ahead), (REAL_TIME, self._actual)):
            units = tables["dispatch"]
            units = units[units["resource"].isin(set(tables["unit_offers"]["resource"]) - barred)]
            cost = units.groupby("resource")["offer_cost"].sum()
            cost -= self._redispatched_cost[market][cost.index]
            loss = (
                cost - (self._earned[DAY_AHEAD] + self._earned[REAL_TIME] * (market == REAL_TIME))[cost.index]
            )
            total += self._pay(f"{market}_make_whole", UPLIFT, market, loss[loss > _SMALLEST_LOSS])
        self._charge("uplift_charge", UPLIFT, self._shares(None) * total)

    def _shares(self, product: ReserveProduct | None) -> pd.Series:
        """Each resource's share of the day's consumption, in the product's regions if they have any."""
        dispatch = self._actual["dispatch"]
        dispatch = dispatch[dispatch["bid_type"] != "storage"]
        taken = (-dispatch["injection_mw"]).clip(lower=0).groupby(dispatch["resource"]).sum()
        taken = taken[taken > 1e-6]
        if product is not None:
            inside = [name for name in taken.index if product.covers(self._grid.bus(self._bus[name]).region)]
            taken = taken[inside] if inside else taken
        return taken / taken.sum()

    def _charge(self, item: str, account: str, amounts: pd.Series) -> None:
        for resource, amount in amounts.items():
            self._ledger.post(item, resource, self._owner[resource], account, amount)
