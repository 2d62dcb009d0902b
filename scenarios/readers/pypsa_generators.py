"""The generators of a PyPSA network as units, renewables and interconnectors."""

from typing import Any

import numpy as np

from scenarios.readers.pypsa_conversion import Conversion, varies


class Generators:
    """Power is at the bus, so a generator's `sign`, which may stand for kW, is multiplied out."""

    def __init__(self, conversion: Conversion) -> None:
        self._conversion, self._plant = conversion, conversion.network.generators
        plant = self._plant
        sign = plant.number("sign")
        plant.refuse(sign == 0, "sign is 0")
        self._scale, set_mw = np.abs(sign), plant.series("p_set")
        ends = [plant.scaled(share, "p_nom") for share in ("p_min_pu", "p_max_pu")]
        self._committed = plant.flag("committable")
        is_set = ~np.isnan(set_mw) & ~self._committed[:, None]
        plant.refuse(~self._committed[:, None] & (ends[0] > ends[1] + 1e-7), "p_min_pu is above p_max_pu")
        plant.refuse(
            is_set & ((set_mw < ends[0] - 1e-7) | (set_mw > ends[1] + 1e-7)), "p_set is out of range"
        )
        low, high = (sign[:, None] * np.where(is_set, set_mw, end) for end in ends)
        self._low, self._high = np.where(sign[:, None] > 0, (low, high), (high, low))
        self._built = self._low.any(axis=1) | self._high.any(axis=1)
        self._size = self._scale * plant.number("p_nom")
        self._cost = plant.series("marginal_cost") / sign[:, None]
        self._quadratic = conversion.constant(plant, "marginal_cost_quadratic", self._built) / sign**2
        co2 = conversion.network.by_carrier(plant, "co2_emissions")
        efficiency = conversion.constant(plant, "efficiency", self._built & (co2 != 0))
        plant.refuse((co2 != 0) & (efficiency <= 0), "efficiency must be above 0")
        self._co2 = co2 / np.where(co2 == 0, 1, efficiency) / self._scale
        self._ramps = {
            way: conversion.constant(plant, f"ramp_limit_{way}", self._built) for way in ("up", "down")
        }
        self._is_ramped = ~(np.isnan(self._ramps["up"]) & np.isnan(self._ramps["down"]))
        self._commitment = {
            key: conversion.constant(plant, key, self._built & self._committed)
            for key in ("start_up_cost", "shut_down_cost", "stand_by_cost")
        }
        for key in ("min_up_time", "min_down_time", "up_time_before", "down_time_before", "p_init"):
            self._commitment[key] = plant.number(key)
        for key in ("start_up", "shut_down"):
            self._commitment[key] = plant.number(f"ramp_limit_{key}") * self._size

    def _commitment_fields(self, row: int) -> dict[str, Any]:
        given = {key: values[row] for key, values in self._commitment.items()}
        hours = self._conversion.hours[0]
        fields = {
            "start_cost": given["start_up_cost"],
            "shut_down_cost": given["shut_down_cost"],
            "no_load_cost": given["stand_by_cost"],
            "min_up_hours": given["min_up_time"] * hours,
            "min_down_hours": given["min_down_time"] * hours,
            **{f"{key}_mw": given[key] for key in ("start_up", "shut_down") if not np.isnan(given[key])},
        }
        if given["down_time_before"] > 0 or given["up_time_before"] <= 0:
            return fields | {"initial_on": False, "initial_hours": given["down_time_before"] * hours or None}
        if np.isnan(mw := given["p_init"] * self._scale[row]):
            if self._is_ramped[row] and given["up_time_before"] >= given["min_up_time"]:
                return fields  # Nothing ties it to the past, so the warm-up finds its output.
            mw = min(self._low[row, 0], self._high[row].max())
        return fields | {
            "initial_on": True,
            "initial_hours": given["up_time_before"] * hours,
            "initial_mw": mw,
        }

    def _unit_fields(self, row: int) -> dict[str, Any]:
        high = self._high[row]
        fields = {
            "max_mw": high.max(),
            "available_mw": high if high.min() < high.max() else None,
            "min_mw" if self._committed[row] else "must_run_mw": np.minimum(self._low[row], high.max()),
            "quadratic_cost": self._quadratic[row],
            "co2_t_per_mwh": max(self._co2[row], 0),
        }
        for way, shares in self._ramps.items():
            if not np.isnan(shares[row]):
                fields[f"ramp_{way}_mw_per_hour"] = shares[row] * self._size[row] / self._conversion.hours[0]
        return fields | self._commitment_fields(row) if self._committed[row] else fields

    def _object(self, buys: np.ndarray, is_plain: np.ndarray) -> None:
        conversion, plant, built = self._conversion, self._plant, self._built
        committed = built & self._committed
        conversion.note_unbuilt(plant, built)
        conversion.leave_out(plant, built, "e_sum_min", "e_sum_max")
        conversion.leave_out(plant, committed, "p_set")
        conversion.refuse(plant, built & np.isinf(self._size), "an infinite p_nom")
        conversion.refuse(plant, built & (self._co2 < 0), "negative co2_emissions", "they count as 0")
        conversion.refuse(plant, buys & ~is_plain, "negative output with commitment, ramps or emissions")
        forced = ((self._low > 0) | (self._high < 0)).any(axis=1) & (self._low != self._high).any(axis=1)
        conversion.refuse(plant, buys & forced, "a range of output that is negative and does not include 0")
        conversion.refuse(
            plant,
            committed & (self._low > self._high.max(axis=1)[:, None]).any(axis=1),
            "a p_min_pu above every p_max_pu",
        )
        if len(set(conversion.hours)) > 1:
            timed = committed & (np.maximum(*(self._commitment[f"min_{s}_time"] for s in self._ramps)) > 1)
            conversion.refuse(
                plant, timed | (built & self._is_ramped), "a limit in snapshots of unequal length"
            )
        for way, key in (("up", "start_up"), ("down", "shut_down")):
            reach = self._low.min(axis=1) + self._ramps[way] * self._size / conversion.hours[0]
            if (slower := committed & (reach < np.fmin(self._commitment[key], self._high.max(axis=1)))).any():
                conversion.note(
                    f"ramp_limit_{key} is cut to the minimum plus an hour's ramp for {plant.named(slower)}"
                )

    def convert(self) -> None:
        conversion, plant, low, high = self._conversion, self._plant, self._low, self._high
        is_plain = ~self._committed & ~self._is_ramped & (self._co2 == 0) & (self._quadratic == 0)
        buys, follows_weather = (low < 0).any(axis=1), is_plain & varies(high)
        self._object(buys, is_plain)
        buses, carriers = plant.text("bus"), plant.text("carrier")
        plant.bus()
        for row in np.flatnonzero(self._built).tolist():
            carrier, cost = carriers[row] or None, self._cost[row]
            table, fields = "units", {"fuel": carrier, "marginal_cost": cost}
            if buys[row] and (low[row] == high[row]).all():
                table, fields = "interconnectors", {"export_mw": -low[row]}
            elif buys[row]:
                limits = {"import_limit_mw": high[row], "export_limit_mw": -low[row]}
                table, fields = "interconnectors", {"price": cost, **limits}
            elif follows_weather[row]:
                table = "renewables"
                fields |= {
                    "mw": high[row],
                    "min_mw": low[row],
                    "max_mw": max(self._size[row], high[row].max()),
                }
            else:
                fields |= self._unit_fields(row)
            conversion.add(table, plant, row, bus=buses[row], technology=carrier, **fields)
        if buys.any():
            conversion.note(f"generators that can take power count as interconnectors: {plant.named(buys)}")
