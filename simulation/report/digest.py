"""A run boiled down, some days at a time, to what its figures need."""

from collections import defaultdict
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from simulation.results import Run, actual_minutes

_HOURLY_UP_TO_DAYS = 31
_OTHER_SUPPLY = {
    "storage": "storage",
    "reservoir": "hydro",
    "interconnector": "imports and exports",
    "hub": "hubs and virtual plants",
    "virtual_plant": "hubs and virtual plants",
}


class Digest:
    """Frames by time have hourly rows, in the market's zone and without it."""

    def __init__(self, run: Run) -> None:
        self._run, scenario = run, run.scenario
        self._source = {a.name: _OTHER_SUPPLY.get(a.asset_type, "demand") for a in scenario.assets}
        self._source |= {unit.name: (unit.fuel or "other").lower() for unit in scenario.units}
        self._source |= {plant.name: (plant.fuel or "other").lower() for plant in scenario.renewables}
        parts = defaultdict(list)
        for days in run.spans:
            for name, rows in self._span(days).items():
                parts[name].append(rows)
        self.prices, self.dispatch, self.reserves, self.bids, price_sums, self.congested = (
            pd.concat(rows) for rows in parts.values()
        )
        #: The mean a day ahead, by bus.
        self.bus_prices = price_sums.sum(min_count=1) / len(self.prices)

    def _hour(self, rows: pd.DataFrame) -> pd.Series:
        origin = pd.Timestamp(self._run.scenario.settled_hours.start * 60, unit="s", tz="UTC")
        return (origin + (rows["time"] - origin).dt.floor("h")).rename("time")

    def _span(self, days: list[date]) -> dict[str, pd.DataFrame]:
        def table(name: str, *markets: str) -> pd.DataFrame:
            rows = self._run.frame(name, days)
            return rows[rows["market"].isin(markets)]

        markets = self._run.markets
        prices, dispatch = table("prices", *markets), table("dispatch", *markets)
        by_bus = prices.groupby([self._hour(prices), "market", "bus"])["price"].mean()
        now, ahead = (dispatch[dispatch["market"] == market] for market in (markets[-1], "day_ahead"))
        sources = (
            now.groupby([self._hour(now), now["resource"].map(self._source)])["injection_mw"]
            .sum()
            .unstack(fill_value=0)
        )
        steps, flows = table("bid_steps", "day_ahead"), table("flows", "day_ahead")
        sells, keys = steps["side"] == "sell", ["time", "resource"]
        steps = steps.assign(up=np.where(sells, steps["mw"], 0), down=np.where(sells, 0, steps["mw"]))
        bids = ahead.set_index(keys)[["agent", "injection_mw"]].join([
            steps.groupby(keys)[["up", "down"]].sum(),
            table("self_schedules", "day_ahead").set_index(keys)["mw"],
            table("unit_offers", "day_ahead").set_index(keys)[["min_mw", "available"]].astype(float),
            table("storage_offers", "day_ahead").set_index(keys)[["charge_mw", "discharge_mw"]],
        ]).fillna({"available": 1}).fillna(0)  # fmt: skip
        bids["most"] = (bids["mw"] + bids["up"] + bids["min_mw"]) * bids["available"] + bids["discharge_mw"]
        bids["least"] = bids["mw"] - bids["down"] - bids["charge_mw"]
        return {
            "prices": by_bus.groupby(["time", "market"]).agg(["mean", "min", "max"]).unstack(),
            "dispatch": sources * actual_minutes(self._run.scenario) / 60,
            "reserves": table("reserve_prices", "day_ahead").set_index("time"),
            "bids": bids.groupby(["time", "agent"])[["least", "most", "injection_mw"]]
            .sum()
            .reset_index("agent"),
            "price_sums": by_bus.xs("day_ahead", level="market").groupby("bus").sum(min_count=1).to_frame().T,
            "congested": (flows["shadow_price"].abs() > 1e-6).groupby(flows["branch"]).sum().to_frame().T,
        }

    @property
    def time_label(self) -> str:
        means = ", daily means" if len(self._run.days) > _HOURLY_UP_TO_DAYS else ""
        return f"Time ({self._run.scenario.timezone}{means})"

    def over_time(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Indexed by the middle of each hour, or of each day in a long run."""
        rows = rows.tz_convert(self._run.scenario.timezone).tz_localize(None)
        if len(self._run.days) <= _HOURLY_UP_TO_DAYS:
            return rows.set_axis(rows.index + pd.Timedelta(minutes=30))
        return rows.groupby(rows.index.floor("D") + pd.Timedelta(hours=12)).mean()


digest = lru_cache(1)(Digest)
