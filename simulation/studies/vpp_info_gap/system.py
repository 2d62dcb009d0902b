"""The plant of SeyyedMahdavi and others, in MW and for a MWh.

Tariff, contracts and curtailable loads are theirs. Generators, store, feeder, load and prices are synthetic.
"""

import numpy as np

from agents.vpp.model import Outlook
from optimization.autoregression import relative_errors
from scenarios.kinds.vpp import VirtualPlant
from simulation.streams import stream

_LEVELS = {
    "valley": range(8),
    "shoulder": (8, 9, 14, 15, 16, 17, 22, 23),
    "peak": (10, 11, 12, 13, 18, 19, 20, 21),
}
_TARIFF = (8, 9, 11)
_CONTRACTS = {"sell": ((40, 6.2), (60, 9.3), (80, 14.7)), "buy": ((30, 6.1), (50, 8.9), (70, 12.6))}
# The least and the most kW, the cost of a kWh, and the minimum time.
_GENERATORS = (
    (20, 85, 7.5, 3), (35, 115, 9.2, 4), (30, 110, 10.5, 3), (20, 75, 8.4, 2),
    (25, 80, 11.6, 2), (15, 60, 12.8, 1), (25, 90, 9.9, 3), (15, 65, 13.5, 1),
)  # fmt: skip
_KW = 1000


def paper_plant(with_feeder: bool = False) -> VirtualPlant:
    def node(number: int) -> str:
        return str(number) if with_feeder else "root"

    generators = [
        {
            "name": f"DG{n}",
            "bus": node(n + 1),
            "min_mw": low / _KW,
            "max_mw": high / _KW,
            "marginal_cost": cost * _KW,
        }
        | {
            "min_up_hours": hours,
            "min_down_hours": hours,
            "start_cost": 40,
            "ramp_up_mw_per_hour": 2 * high / _KW,
            "gives_reserve": n in (1, 4, 8),
        }
        for n, (low, high, cost, hours) in enumerate(_GENERATORS, 1)
    ]
    cuts = [
        {
            "name": f"load {n}",
            "bus": node(n),
            "max_mw": kw / _KW,
            "marginal_cost": cost * _KW,
            "quadratic_cost": 0.01 * _KW**2,
        }
        for n, kw, cost in ((4, 30, 3), (7, 40, 1.5))
    ]
    contracts = [
        {
            "name": f"{side} {level}",
            "side": side,
            "counterparty": "outside:trader",
            "mw": kw / _KW,
            "price": price * _KW,
            "hours": tuple(hours),
        }
        for side, terms in _CONTRACTS.items()
        for (level, hours), (kw, price) in zip(_LEVELS.items(), terms, strict=True)
    ]
    line = {"resistance_ohm": 2.5, "reactance_ohm": 1.8, "load_weight": 1, "reactive_ratio": 0.3}
    lines = [
        {"from_node": str(a), "to_node": str(b), **line} for b, a in enumerate((1, 2, 3, 4, 2, 6, 7, 8), 2)
    ]
    store = {
        "name": "store",
        "bus": node(5),
        "discharge_mw": 0.02,
        "max_mwh": 0.08,
        "charge_efficiency": 0.9,
        "gives_reserve": False,
    }
    parts = {"generators": generators, "curtailable_loads": cuts, "contracts": contracts, "stores": [store]}
    feeder = {"kilovolts": 11, "lines": lines} if with_feeder else None
    return VirtualPlant.model_validate(
        {
            "name": "plant",
            "bus": "grid",
            "import_mw": 1,
            "export_mw": 1,
            "customers": {"mw": 0},
            "feeder": feeder,
            **parts,
        }
    )


def synthetic_week(days: int = 7, seed: int = 0) -> Outlook:
    clock, rng = np.arange(24 * days) % 24, stream(seed, "plant week")
    level = np.array([next(k for k, hours in enumerate(_LEVELS.values()) if hour in hours) for hour in clock])
    load, price = (
        np.take(typical, level) * (1 + relative_errors(rng, len(clock), 0.09, 0.7))
        for typical in ((420, 540, 640), (6.6, 9.1, 13.0))
    )
    return Outlook(
        clock_hours=clock,
        load_mw=load / _KW,
        price=price * _KW,
        reserve_price=0.12 * price * _KW,
        tariff=np.take(_TARIFF, level) * float(_KW),
    )
