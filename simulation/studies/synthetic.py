"""Made-up prices and shapes, for the studies that must run without any file."""

from datetime import date

import numpy as np

from optimization.autoregression import relative_errors
from scenarios.clock import midnight
from scenarios.series import TimeSeries
from simulation.streams import stream

#: A working day's demand as a share of its peak, by hour.
DAILY_SHAPE = np.interp(
    np.arange(24), [0, 3, 5, 8, 13, 18, 21, 23], [0.62, 0.55, 0.62, 0.88, 0.9, 1, 0.85, 0.67]
)
#: The output of each kW of PV on a clear day, by hour.
SUN = (0.8 * np.sin(np.pi * (np.arange(24) - 5.5) / 13).clip(min=0) ** 1.5).round(3)


def synthetic_prices(days: int, peak: float = 36.0, seed: int = 0) -> TimeSeries:
    """A daily shape with cheaper weekends and persistent noise, from Monday 7 January 2030 in UTC."""
    weekend = np.repeat(np.where(np.arange(days) % 7 < 5, 1.0, 0.85), 24)
    noise = relative_errors(stream(seed, "prices"), 24 * days, 0.15, 0.9)
    values = peak * np.tile(DAILY_SHAPE**1.8, days) * weekend * np.exp(noise)
    return TimeSeries(midnight(date(2030, 1, 7), "UTC"), 60, values.round(2), "synthetic prices")
