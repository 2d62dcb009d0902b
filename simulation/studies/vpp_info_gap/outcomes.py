"""What the tested schedules earn when the prices miss their forecast."""

import numpy as np
import pandas as pd

from simulation.streams import stream

BELOW, ABOVE, EITHER = INSIDE = "below the forecast", "above it", "either side"
UP, DOWN, BOTH = "upward spikes", "downward spikes", "both kinds of spike"
REAL_TIME = "real-time prices"
# Each kind of spike strikes this share of the hours, and moves the price by this multiple of itself.
_SPIKE_SHARE, _SPIKE_SIZE = 0.1, 2.0


def _errors(radius: float, shape: tuple[int, int], seed: int) -> dict[str, np.ndarray]:
    """By path and hour, as shares: three kinds within the radius, and three that add spikes to the third."""
    rng = stream(seed, "outcomes")
    inside, chance = radius * rng.uniform(-1, 1, shape), rng.random(shape)
    up = np.where(chance < _SPIKE_SHARE, _SPIKE_SIZE, 0)
    down = np.where(chance > 1 - _SPIKE_SHARE, -_SPIKE_SIZE, 0)
    return {
        BELOW: -np.abs(inside),
        ABOVE: np.abs(inside),
        EITHER: inside,
        UP: inside + up,
        DOWN: inside + down,
        BOTH: inside + up + down,
    }


def draw_profits(hours: pd.DataFrame, radius: float, draws: int, seed: int) -> pd.DataFrame:
    """A row for each path of prices, with the profit of each strategy."""
    schedules = dict(list(hours.groupby("strategy")))
    forecast = schedules["robust"]["price"].to_numpy()
    errors = _errors(min(radius, 1.0), (draws, len(forecast)), seed)
    paths = {name: forecast + error * np.abs(forecast) for name, error in errors.items()}
    if "real_time_price" in hours:
        paths[REAL_TIME] = schedules["robust"]["real_time_price"].to_numpy()[None]
    tables = []
    for name, prices in paths.items():
        profits = {
            strategy: prices @ own["pool_mw"].to_numpy() + own["other_profit"].iloc[0]
            for strategy, own in schedules.items()
        }
        tables.append(pd.DataFrame({"prices": name, "draw": np.arange(len(prices)) + 1, **profits}))
    return pd.concat(tables, ignore_index=True)


def summarise(draws: pd.DataFrame, targets: pd.Series) -> pd.DataFrame:
    """By outcome: each strategy's mean profit, and the share of paths on which it meets its target."""
    met = {f"{strategy}_share_on_target": draws[strategy] >= target for strategy, target in targets.items()}
    return draws.drop(columns="draw").assign(**met).groupby("prices", sort=False).mean().reset_index()
