"""Make the synthetic series of the scenario `base-year`.

python -m benchmarks.synthetic_year > scenarios/examples/base-year/year.csv
"""

import numpy as np
import pandas as pd

from optimization.autoregression import relative_errors
from simulation.streams import stream
from simulation.studies.synthetic import DAILY_SHAPE


def synthetic_year() -> pd.DataFrame:
    """Load as a share of its peak, and wind and sun as shares of their size. Cold spells are calm."""
    times = pd.date_range("2030-01-01", periods=366 * 24, freq="h")
    hour, count = times.hour.to_numpy(), len(times)
    winter = np.cos(2 * np.pi * (times.dayofyear.to_numpy() - 20) / 365)
    cold, breeze, cloud = (
        relative_errors(stream(0, name), count, 1.0, persistence)
        for name, persistence in (("cold", 0.99), ("breeze", 0.97), ("cloud", 0.96))
    )
    load = DAILY_SHAPE[hour] * np.where(times.dayofweek < 5, 1.0, 0.88)
    load *= 1 + 0.1 * winter + 0.03 * (1.2 + winter) * cold
    wind = 0.95 / (1 + np.exp(0.85 - 0.4 * winter - 1.3 * breeze + 0.3 * cold))
    daylight_hours = 12 - 3.5 * winter
    height = np.cos(np.pi * ((hour - 12) / daylight_hours).clip(-0.5, 0.5))
    solar = (0.68 - 0.22 * winter) * height**1.3 / (1 + np.exp(cloud - 1.3))
    shares = pd.DataFrame({"load": load / load.max(), "wind": wind, "solar": solar}, times)
    return shares.round(3).rename_axis("time")


if __name__ == "__main__":
    print(synthetic_year().to_csv(float_format="%.3g", date_format="%Y-%m-%d %H:%M"), end="")
