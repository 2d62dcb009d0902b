"""Published offers, as they would have been had a unit or a store had another size."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.forecast.offers import Record

_MONEY_AND_MW = ("min_output_cost", "start_cost", "shut_down_cost", "most_mw", "firm", "step_mw")


def _times(values: Any, factor: Any) -> Any:
    return np.multiply(values, factor).tolist()


def _with_mw_times(figures: dict[str, Any], ratio: float) -> dict[str, Any]:
    return figures | {key: _times(value, ratio) for key, value in figures.items() if "_mw" in key}


def _resized(record: Record, ratio: float) -> Record:
    record = record | {key: _times(record[key], ratio) for key in _MONEY_AND_MW if key in record}
    record["reserves"] = [[product, _times(rows, [ratio, 1])] for product, rows in record["reserves"]]
    if "limits" in record:
        record["limits"] = _with_mw_times(record["limits"], ratio)
    if "end_value" in record:
        record["end_value"] = _times(record["end_value"], [ratio, 1, 1])
    outline = {"unit": [ratio, 1], "storage": [1, 1, ratio, 1, 1], "curve": ratio}[record["kind"]]
    return record | {"outline": _times(record["outline"], outline)}


def resized_offers(saved: dict[str, Any], ratios: Mapping[str, float]) -> dict[str, Any]:
    """From what `PublishedOffers.save` returns. A renewable plant's offers are shares, and need no ratio."""
    offers, states, levels_mwh = (dict(saved[part]) for part in ("offers", "states", "levels_mwh"))
    for name, ratio in ratios.items():
        if name in offers:
            offers[name] = [_resized(record, ratio) for record in offers[name]]
        if name in states:
            states[name] = _with_mw_times(states[name], ratio)
        if name in levels_mwh:
            levels_mwh[name] *= ratio
    return {"offers": offers, "states": states, "levels_mwh": levels_mwh}
