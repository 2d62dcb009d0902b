"""The plant of SeyyedMahdavi and others, in MW and for a MWh.

Tariff, contracts and curtailable loads are theirs. Generators, store, feeder, load and prices are synthetic.
As in their sections 4.2 and 4.3, the plant depends on the pool: at the peak, its load exceeds all that its
devices and contracts can give.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from agents.vpp.model import Outlook
from optimization.autoregression import relative_errors
from scenarios.kinds.vpp import VirtualPlant
from simulation.streams import stream

_KW = 1000
_LEVELS = {
    "valley": range(8),
    "shoulder": (8, 9, 14, 15, 16, 17, 22, 23),
    "peak": (10, 11, 12, 13, 18, 19, 20, 21),
}
# By load level. Power is in kW, and prices are for a kWh.
_TARIFF = (8, 9, 11)
_CONTRACTS = {"sell": ((40, 6.2), (60, 9.3), (80, 14.7)), "buy": ((30, 6.1), (50, 8.9), (70, 12.6))}
_TYPICAL_LOAD = (420, 540, 640)
_TYPICAL_PRICE = (6.6, 9.1, 13.0)
# The least and the most kW, the cost of a kWh, and the minimum time.
_GENERATORS = (
    (10, 42.5, 7.5, 3), (17.5, 57.5, 9.2, 4), (15, 55, 10.5, 3), (10, 37.5, 8.4, 2),
    (12.5, 40, 11.6, 2), (7.5, 30, 12.8, 1), (12.5, 45, 9.9, 3), (7.5, 32.5, 13.5, 1),
)  # fmt: skip
_RESERVE_PRICE_SHARE = 0.12


def _generators(money: float) -> Iterator[dict[str, Any]]:
    for number, (low, high, cost, hours) in enumerate(_GENERATORS, 1):
        yield {
            "name": f"DG{number}",
            "bus": str(number + 1),
            "min_mw": low / _KW,
            "max_mw": high / _KW,
            "marginal_cost": cost * _KW * money,
            "min_up_hours": hours,
            "min_down_hours": hours,
            "start_cost": 40 * money,
            "ramp_up_mw_per_hour": 2 * high / _KW,
            "gives_reserve": number in (1, 4, 8),
        }


def _curtailable_loads(money: float) -> Iterator[dict[str, Any]]:
    for node, kw, cost in (("4", 30, 3), ("7", 40, 1.5)):
        yield {
            "name": f"load {node}",
            "bus": node,
            "max_mw": kw / _KW,
            "marginal_cost": cost * _KW * money,
            "quadratic_cost": 0.01 * _KW**2 * money,
        }


def _contracts(money: float) -> Iterator[dict[str, Any]]:
    for side, terms in _CONTRACTS.items():
        for (level, hours), (kw, price) in zip(_LEVELS.items(), terms, strict=True):
            yield {
                "name": f"{side} {level}",
                "side": side,
                "counterparty": "outside:trader",
                "mw": kw / _KW,
                "price": price * _KW * money,
                "hours": tuple(hours),
            }


def _feeder() -> dict[str, Any]:
    line = {"resistance_ohm": 2.5, "reactance_ohm": 1.8, "load_weight": 1, "reactive_ratio": 0.3}
    ends = enumerate((1, 2, 3, 4, 2, 6, 7, 8), 2)
    return {"kilovolts": 11, "lines": [{"from_node": str(a), "to_node": str(b), **line} for b, a in ends]}


def paper_plant(with_feeder: bool = False, balances: str = "separate", money: float = 1.0) -> VirtualPlant:
    """`money` multiplies every cost and every contract's price."""
    store = {
        "name": "store",
        "bus": "5",
        "discharge_mw": 0.02,
        "max_mwh": 0.08,
        "charge_efficiency": 0.9,
        "gives_reserve": False,
    }
    devices = {
        "generators": list(_generators(money)),
        "stores": [store],
        "curtailable_loads": list(_curtailable_loads(money)),
    }
    if not with_feeder:
        devices = {kind: [device | {"bus": "root"} for device in own] for kind, own in devices.items()}
    return VirtualPlant.model_validate(
        {
            "name": "plant",
            "bus": "grid",
            "import_mw": 1,
            "export_mw": 1,
            "customers": {"mw": 0},
            "contracts": list(_contracts(money)),
            "balances": balances,
            "feeder": _feeder() if with_feeder else None,
            **devices,
        }
    )


def money_at(price: np.ndarray) -> float:
    """The factor that brings the paper's money to the level of these prices."""
    return float(np.abs(price).mean() / (np.mean(_TYPICAL_PRICE) * _KW))


def _by_level(typical: tuple[float, ...], clock: np.ndarray) -> np.ndarray:
    of_hour = {hour: value for hours, value in zip(_LEVELS.values(), typical, strict=True) for hour in hours}
    return np.array([of_hour[hour] for hour in clock], float)


def _noisy(typical: tuple[float, ...], clock: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.asarray(_by_level(typical, clock) * (1 + relative_errors(rng, len(clock), 0.09, 0.7)))


def _outlook(clock: np.ndarray, load_kw: np.ndarray, price: np.ndarray, money: float) -> Outlook:
    return Outlook(
        clock_hours=clock,
        load_mw=load_kw / _KW,
        price=price,
        reserve_price=_RESERVE_PRICE_SHARE * price.clip(min=0),
        tariff=_by_level(_TARIFF, clock) * _KW * money,
    )


def synthetic_week(days: int = 7, seed: int = 0) -> Outlook:
    clock, rng = np.arange(24 * days) % 24, stream(seed, "plant week")
    load_kw = _noisy(_TYPICAL_LOAD, clock, rng)
    return _outlook(clock, load_kw, _noisy(_TYPICAL_PRICE, clock, rng) * _KW, 1.0)


def week_at(price: np.ndarray, clock: np.ndarray, seed: int) -> Outlook:
    """The synthetic load at the user's prices, with the tariff brought to their level."""
    return _outlook(clock, _noisy(_TYPICAL_LOAD, clock, stream(seed, "plant week")), price, money_at(price))
