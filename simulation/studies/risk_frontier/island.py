"""A synthetic island with the totals of Paterakis and others' table IV. It is not Crete."""

from dataclasses import dataclass

import numpy as np

from agents.operator.wind import fitted_errors, reduced_cases
from markets.bids import Bid, CurveBid, ReserveOffer, SelfSchedule, StandbyOffer, UnitOffer
from markets.grid import Grid
from markets.stochastic.auction import TwoStageAuction
from markets.terms import AuctionTerms
from optimization.autoregression import relative_errors
from optimization.interruption import InterruptionLimits
from optimization.unit_limits import UnitLimits, UnitState
from scenarios.grid import Bus, Line
from scenarios.kinds.stochastic import BALANCING
from scenarios.rules import ReserveProduct
from simulation.streams import stream
from simulation.studies.synthetic import DAILY_SHAPE

PEAK_MW, WIND_MW, LOST_LOAD = 626.2, 186.0, 1000.0
# Units, their MW in all, the range of their marginal costs, their minimum time and their least output.
_FLEET = {
    "engine": (6, 142, 69.96, 163.45, 1, 0.4),
    "steam": (7, 196, 76.89, 166.08, 6, 0.45),
    "combined": (1, 110, 147.75, 147.75, 4, 0.4),
    "turbine": (11, 299, 124.21, 284.73, 1, 0.2),
}
CHEAPEST_ENERGY = min(cheapest for _, _, cheapest, *_ in _FLEET.values())
_STATIONS, _WIND_BUSES, _BUSES = (0, 7, 13), (3, 10, 16), 19
# The buses with the most load, and their shares of it, which add up to the paper's 47%.
_TOWNS = {9: 0.15, 1: 0.08, 5: 0.08, 12: 0.08, 15: 0.08}
_CHORDS = ((0, 9), (2, 15), (4, 12), (7, 17), (6, 13))


@dataclass(frozen=True)
class Response:
    """Providers that manage `load_share` of the island's load, and offer a tenth of what they manage."""

    recovery_rate: float = 0.9
    capacity_price: float = 5.0
    exercise_price: float = 10.0
    recovery_hours: int = 0
    interruptions: int | None = None
    load_share: float = 0.15


def island_grid() -> Grid:
    ends = [*((bus, (bus + 1) % _BUSES) for bus in range(_BUSES)), *_CHORDS]
    lines = [
        Line(name=f"{a}-{b}", from_bus=str(a), to_bus=str(b), reactance=0.05, limit_mw=150) for a, b in ends
    ]
    return Grid([Bus(name=str(bus)) for bus in range(_BUSES)], lines)


def _units(hours: int) -> list[Bid]:
    units: list[Bid] = []
    for kind, (count, total, cheapest, dearest, minimum, least) in _FLEET.items():
        size, low = total / count, least * total / count
        limits = UnitLimits(low, ((size - low) / 2,) * 2, min_up_hours=minimum, min_down_hours=minimum)
        for number, first in enumerate(np.linspace(cheapest, max(dearest / 1.1, cheapest), count)):
            prices, always = np.array([first, min(1.1 * first, dearest)]), np.ones(hours, bool)
            reserve = np.full(hours, size - low), np.full(hours, prices[-1] / 4)
            on = kind != "turbine"
            units.append(UnitOffer(
                resource=f"{kind} {number + 1}", bus=str(_STATIONS[len(units) % 3]), limits=limits,
                state=UnitState(on, 24, low * on), min_output_cost=np.full(hours, 1.1 * first * low),
                step_price=np.tile(prices, (hours, 1)), start_cost=(4 * minimum * size,), must_run=~always,
                available=always, reserves=tuple(ReserveOffer(name, *reserve) for name in BALANCING.values()),
            ))  # fmt: skip
    return units


def _provider(name: str, bus: int, mw: np.ndarray, response: Response) -> Bid:
    """As in the paper's costs, its down-reserve is free."""
    none, window = np.zeros((len(mw), 0)), response.recovery_hours
    limits = InterruptionLimits(
        cut_mw=mw / 10,
        rebound_mw=np.pad(mw, (0, window), "edge") / 10,
        interruptions=response.interruptions,
        recovery_rate=response.recovery_rate,
        window_hours=window,
    )
    reserves = (
        ReserveOffer(BALANCING["up"], mw / 10, np.full(len(mw), response.capacity_price)),
        ReserveOffer(BALANCING["down"], mw / 10, np.zeros(len(mw))),
    )
    return StandbyOffer(
        resource=name, bus=str(bus), side="buy", firm_mw=mw, step_mw=none, step_price=none, limits=limits,
        reserves=reserves, exercise_price=response.exercise_price, unrecovered_price=LOST_LOAD,
        rebound_price=np.full(len(mw) + window, 150.0),
    )  # fmt: skip


def _loads(total_mw: np.ndarray, response: Response | None) -> list[Bid]:
    """Providers take over the load bus by bus, the largest first, until they have their share."""
    others = [bus for bus in range(_BUSES) if bus not in _TOWNS]
    shares = _TOWNS | dict.fromkeys(others, (1 - sum(_TOWNS.values())) / len(others))
    left = response.load_share if response else 0.0
    bids: list[Bid] = []
    for number, (bus, share) in enumerate(shares.items(), 1):
        managed = min(share, round(left, 9))
        left -= managed
        if response and managed > 0:
            name = "provider" if number == 1 else f"provider {number}"
            bids.append(_provider(name, bus, managed * total_mw, response))
        bids.append(
            SelfSchedule(resource=f"load {bus}", bus=str(bus), injection_mw=(managed - share) * total_mw)
        )
    return bids


def island_auction(
    hours: int,
    scenarios: int,
    gap: float,
    confidence: float = 0.99,
    response: Response | None = None,
    share: float = 1.0,
    seed: int = 0,
    error_correlation: float = 0.92,
) -> TwoStageAuction:
    """The last `hours` of a day. The wind's errors are fitted to 60 synthetic days.

    As in the paper, the wind farms make no offer of their own: any of their capacity may be scheduled.
    """
    rng, load, size = stream(seed, "island"), PEAK_MW * DAILY_SHAPE[-hours:], WIND_MW / len(_WIND_BUSES)
    shared = relative_errors(rng, 24 * 60, 0.2, error_correlation)
    history = size * np.array([shared + relative_errors(rng, 24 * 60, 0.06, 0.8) for _ in _WIND_BUSES])
    forecast, names = (
        size * (0.5 + 0.12 * np.cos(np.arange(24)[-hours:] * np.pi / 12)),
        [f"wind {bus}" for bus in _WIND_BUSES],
    )
    paths = np.clip(forecast + fitted_errors(history, 24, 1000, 2, rng)[:, :, -hours:], 0, size)
    steps = {
        "firm_mw": np.zeros(hours),
        "step_mw": np.full((hours, 1), size),
        "step_price": np.zeros((hours, 1)),
    }
    bids = _units(hours)
    bids += [
        CurveBid(resource=name, bus=str(bus), side="sell", reserves=(), **steps)
        for name, bus in zip(names, _WIND_BUSES, strict=True)
    ]
    bids += _loads(load, response)
    products = {name: ReserveProduct(name=name, direction=way, mw=0) for way, name in BALANCING.items()}
    auction = TwoStageAuction(
        island_grid(), AuctionTerms(hours, products=products, value_of_lost_load=LOST_LOAD, gap=gap)
    )
    auction.take(bids, {}, reduced_cases(names, paths, scenarios, rng), hours, confidence, share)
    return auction
