"""What became of each day-ahead reserve award in real time."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from markets.records import DAY_AHEAD, REAL_TIME, Tables
from scenarios.rules import ReserveProduct
from scenarios.tables import SCHEMAS


def by_interval(day_ahead: pd.DataFrame, minutes: int) -> pd.DataFrame:
    """Hourly rows repeated for each real-time interval of their hour."""
    offsets = pd.to_timedelta(np.tile(np.arange(0, 60, minutes), len(day_ahead)), unit="m")
    rows = day_ahead.iloc[np.repeat(np.arange(len(day_ahead)), 60 // minutes)].reset_index(drop=True)
    return rows.assign(time=(rows["time"] + offsets).astype(day_ahead["time"].dtype))


def in_market(table: pd.DataFrame, market: str) -> pd.DataFrame:
    return table[table["market"] == market].drop(columns="market")


def look_up(
    rows: pd.DataFrame, table: pd.DataFrame, keys: list[str], column: str, absent: float = 0.0
) -> np.ndarray:
    """For each of `rows`, the value that `table` has under the same keys."""
    found = rows[keys].merge(table[[*keys, column]], on=keys, how="left")[column]
    return found.astype(float).fillna(absent).to_numpy()


def _able_mw(awards: pd.DataFrame, tables: Tables) -> np.ndarray:
    """The most reserve that each resource's real-time bid leaves it able to give."""
    keys, dispatch = ["time", "resource"], in_market(tables["dispatch"], REAL_TIME)
    steps = in_market(tables["bid_steps"], REAL_TIME).groupby(keys, as_index=False)["mw"].sum()
    dispatch = dispatch.assign(
        able=look_up(dispatch, steps, keys, "mw") * dispatch["on"].fillna(True).astype(float)
    )
    dispatch.loc[dispatch["bid_type"] == "storage", "able"] = np.inf
    return look_up(awards, dispatch, keys, "able")


def _calls(tables: Tables) -> pd.DataFrame:
    """What each interruptible load offered to cut in real time, and what was cut."""
    keys, dispatch = ["time", "resource"], in_market(tables["dispatch"], REAL_TIME)
    steps = in_market(tables["bid_steps"], REAL_TIME)
    first = steps[steps["step"] == 1].merge(dispatch.loc[dispatch["bid_type"] == "interruptible", keys])
    return first.assign(cut_mw=first["mw"] - first["cleared_mw"])


def deploy(tables: Tables, products: Mapping[str, ReserveProduct], minutes: int) -> pd.DataFrame:
    """Reserve is deployed where a resource moved from its schedule in the product's direction.

    A product that is held in real time counts only as far as it was given up there; the fastest
    product counts first. A product that is not held is undelivered where the resource is off, or no
    longer offers the megawatts. Of an interruptible load, only the cut counts.
    """
    hourly = in_market(tables["reserves"], DAY_AHEAD)
    awards = by_interval(hourly[hourly["mw"] > 0], minutes).rename(columns={"mw": "awarded_mw"})
    keys = ["time", "resource"]
    rules = [products[name] for name in awards["product"]]
    sign = np.array([1 if rule.direction == "up" else -1 for rule in rules])
    held = np.array([rule.held_in_real_time for rule in rules], bool)
    scheduled = by_interval(in_market(tables["dispatch"], DAY_AHEAD), minutes)
    actual = in_market(tables["dispatch"], REAL_TIME)
    moved = look_up(awards, actual, keys, "injection_mw") - look_up(awards, scheduled, keys, "injection_mw")
    kept = look_up(awards, in_market(tables["reserves"], REAL_TIME), [*keys, "product"], "mw")
    calls = _calls(tables)
    on_call = awards["resource"].isin(calls["resource"]).to_numpy()
    awards = awards.assign(
        sign=sign,
        moved=np.maximum(np.where(on_call, look_up(awards, calls, keys, "cut_mw"), sign * moved), 0),
        able=np.where(on_call, look_up(awards, calls, keys, "mw"), _able_mw(awards, tables)),
        released=np.where(held, 0, awards["awarded_mw"]),
        given_up=np.where(held, np.maximum(awards["awarded_mw"] - kept, 0), 0),
        response=[rule.response_minutes or np.inf for rule in rules],
    ).sort_values([*keys, "response", "product"])

    def served_in_turn(wanted: pd.Series, supply: pd.Series) -> pd.Series:
        before = wanted.groupby([awards[key] for key in (*keys, "sign")]).cumsum() - wanted
        return np.minimum(wanted, np.maximum(supply - before, 0))

    ready = served_in_turn(awards["released"], awards["able"])
    awards["undelivered_mw"] = awards["released"] - ready
    awards["deployed_mw"] = served_in_turn(
        ready + awards["given_up"], awards["moved"].where(awards["able"] > 0, 0)
    )
    return awards[SCHEMAS["deployment"].names].reset_index(drop=True)
