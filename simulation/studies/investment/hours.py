"""The hours that a draw simulated, as the investors are shown them."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np


@dataclass(frozen=True)
class SimulatedDay:
    """Each array has the 24 hours of the clock. `price` is by bus, and `actual_mw` by asset."""

    day: date
    weight: float
    price: Mapping[str, np.ndarray]
    actual_mw: Mapping[str, np.ndarray]


def on_clock(values: Mapping[str, np.ndarray], clock_hours: np.ndarray) -> dict[str, np.ndarray]:
    """An hour that the clock skips has the values of the next, and one that it repeats has its first."""
    positions = np.searchsorted(clock_hours, np.arange(24)).clip(max=len(clock_hours) - 1)
    return {name: hourly[positions] for name, hourly in values.items()}


def packed(days: Sequence[SimulatedDay]) -> bytes:
    """As compressed arrays, since every draw of every year is kept, and only the next decision reads it."""
    buses, assets = list(days[0].price), list(days[0].actual_mw)
    content = io.BytesIO()
    np.savez_compressed(
        content,
        names=np.array(json.dumps([buses, assets])),
        days=np.array([one.day.toordinal() for one in days]),
        weights=np.array([one.weight for one in days]),
        price=np.array([[one.price[bus] for bus in buses] for one in days]),
        actual_mw=np.array([[one.actual_mw[name] for name in assets] for one in days]),
    )
    return content.getvalue()


def unpacked(content: bytes) -> list[SimulatedDay]:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        buses, assets = json.loads(str(arrays["names"]))
        return [
            SimulatedDay(
                date.fromordinal(int(day)),
                float(weight),
                dict(zip(buses, price, strict=True)),
                dict(zip(assets, actual_mw, strict=True)),
            )
            for day, weight, price, actual_mw in zip(
                arrays["days"], arrays["weights"], arrays["price"], arrays["actual_mw"], strict=True
            )
        ]
