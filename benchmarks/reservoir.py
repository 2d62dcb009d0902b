"""A reservoir through a synthetic year, beside running its inflow through and beside perfect foresight.

python -m benchmarks.reservoir
"""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy import sparse
from scipy.optimize import linprog

import simulation

_HOURS = np.arange(8760)
_MAX_MW, _MAX_MWH, _OPENING_MWH = 150.0, 200_000.0, 120_000.0


def _inputs() -> tuple[np.ndarray, np.ndarray]:
    """Prices that are high in winter and by day, and inflow that comes with the thaw in June."""
    weather = np.random.default_rng(0).normal(0, 4, 365).repeat(24)
    price = 50 + 15 * np.cos(2 * np.pi * _HOURS / 8760) - 12 * np.cos(2 * np.pi * _HOURS / 24) + weather
    return price.round(2), (15 + 190 * np.exp(-(((_HOURS / 24 - 160) / 35) ** 2))).round(2)


def _best_income(price: np.ndarray, inflow_mw: np.ndarray) -> float:
    """Over hourly output, spill and level."""
    same = sparse.eye_array(8760)
    balance = sparse.hstack([same, same, same - sparse.eye_array(8760, k=-1)])
    bounds = np.repeat([(0, _MAX_MW), (0, np.inf), (0, _MAX_MWH)], 8760, axis=0)
    bounds[-1, 0] = _OPENING_MWH
    water = inflow_mw + _OPENING_MWH * (_HOURS == 0)
    return -float(linprog(np.append(-price, np.zeros(2 * 8760)), A_eq=balance, b_eq=water, bounds=bounds).fun)


def _report(label: str, lake: dict[str, Any], price: np.ndarray, best: float) -> None:
    document = {
        "start": "2030-01-01",
        "days": 365,
        "real_time": {"enabled": False},
        "day_ahead": {"lookahead_hours": 0},
        "output": {"days_per_file": 61},
        "buses": [{"name": "a"}],
        "units": [{"name": "gas", "bus": "a", "max_mw": 900, "marginal_cost": price.tolist()}],
        "loads": [{"name": "town", "bus": "a", "mw": 500}],
        "reservoirs": [lake],
    }
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "year.yaml")).write_text(yaml.safe_dump(document))
        began = time.process_time()
        run = simulation.run(path, Path(folder, "run"), report=False)
        seconds, passed = time.process_time() - began, simulation.check(run).passed
        water = run.table("devices").pivot(index="time", columns="quantity", values="value")
        output = run.table("dispatch").query("resource == 'lake'").set_index("time")["injection_mw"]
    income, level = run.summary["agents"]["lake"]["profit"], water["level_mwh"]
    print(f"{label}: {income:,.0f} ({income / best:.1%}); {seconds:.1f} s; audit passed: {passed}")
    print(f"  level {level.min():,.0f} to {level.max():,.0f}, closing {level.iloc[-1]:,.0f} MWh")
    print(f"  spilled {water['spill_mw'].sum():,.0f} MWh")
    print("  mean MW by month:", output.groupby(lambda hour: hour.month).mean().round().tolist())


def main() -> None:
    price, inflow_mw = _inputs()
    best, through = _best_income(price, inflow_mw), price @ inflow_mw.clip(max=_MAX_MW)
    print(f"perfect foresight: {best:,.0f}\ninflow run through: {through:,.0f} ({through / best:.1%})")
    lake = {"name": "lake", "bus": "a", "max_mw": _MAX_MW, "max_mwh": _MAX_MWH, "initial_mwh": _OPENING_MWH}
    lake["inflow_mw"] = inflow_mw.tolist()
    _report("with expected_price", lake | {"expected_price": price.tolist()}, price, best)
    _report("from past prices", lake, price, best)


if __name__ == "__main__":
    main()
