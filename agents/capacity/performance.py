"""How far resources kept their duties to offer a day ahead, and to deliver in scarcity."""

import numpy as np
import pandas as pd

from markets.deployment import in_market, look_up
from markets.records import DAY_AHEAD, REAL_TIME, Tables
from scenarios.assets import Asset, ThermalUnit
from scenarios.kinds.capacity import CapacityRules

_KEYS = ["time", "resource"]


def _summed(rows: pd.DataFrame, table: pd.DataFrame, column: str) -> np.ndarray:
    return look_up(rows, table.groupby(_KEYS, as_index=False)[column].sum(), _KEYS, column)


class Performance:
    def __init__(
        self, tables: Tables, rules: CapacityRules, assets: list[Asset], up: set[str], minutes: int
    ) -> None:
        self._rules, self._hours = rules, minutes / 60
        counted = pd.DataFrame(
            [(a.name, *pair) for a in assets for pair in a.capacity_devices],
            columns=["resource", "device", "quantity"],
        )
        devices = tables["devices"].merge(counted.astype(tables["devices"].dtypes[counted.columns]))
        reserves = tables["reserves"][tables["reserves"]["product"].isin(up)]

        def supplied(market: str) -> pd.DataFrame:
            rows = in_market(tables["dispatch"], market)
            behind_meter = _summed(rows, in_market(devices, market), "value")
            return rows.assign(
                mw=np.where(rows["resource"].isin(counted["resource"]), behind_meter, rows["injection_mw"])
            )

        ahead, now = supplied(DAY_AHEAD), supplied(REAL_TIME)
        steps, units = (in_market(tables[name], DAY_AHEAD) for name in ("bid_steps", "unit_offers"))
        steps = steps.assign(
            room=np.where(steps["side"] == "sell", steps["mw"] - steps["cleared_mw"], steps["cleared_mw"])
        )
        stores = look_up(ahead, in_market(tables["storage_offers"], DAY_AHEAD), _KEYS, "discharge_mw", np.nan)
        standby = in_market(reserves, DAY_AHEAD).groupby(_KEYS, as_index=False)["offered_mw"].max()
        offered = ahead["mw"] + np.maximum(
            _summed(ahead, steps, "room"), look_up(ahead, standby, _KEYS, "offered_mw")
        )
        offered = np.where(np.isnan(stores), offered, stores)
        of_units = look_up(ahead, units, _KEYS, "min_mw", np.nan) + _summed(ahead, steps, "mw")
        offered = np.where(np.isnan(of_units), offered, of_units)
        # A three-part offer holds the whole unit, and an outage excuses a unit that offers curves.
        in_full = (ahead["bid_type"] == "unit") | (look_up(ahead, units, _KEYS, "available", 1) == 0)
        self._offered = pd.Series(np.where(in_full, np.inf, offered), ahead["resource"])

        prices = in_market(tables["prices"], REAL_TIME)
        price = look_up(
            now, prices.assign(price=prices["price"] - prices["adjustment"]), ["time", "bus"], "price"
        )
        delivered = (now["mw"] + _summed(now, in_market(reserves, REAL_TIME), "mw")).clip(lower=0)
        self._delivered = delivered.set_axis(now["resource"])[price >= rules.scarcity_price - 1e-6]

    def offered_share(self, asset: Asset, duty_mw: float) -> float:
        """A unit's duty is for all hours, and another resource's for its best `duration_hours`."""
        shares = np.sort((self._offered.loc[[asset.name]].to_numpy() / duty_mw).clip(0, 1))
        return float(
            (shares if isinstance(asset, ThermalUnit) else shares[-self._rules.duration_hours :]).mean()
        )

    def undelivered_mwh(self, asset: Asset, duty_mw: float) -> float:
        delivered = self._delivered[self._delivered.index == asset.name]
        return float((duty_mw - delivered).clip(lower=0).sum() * self._hours)
