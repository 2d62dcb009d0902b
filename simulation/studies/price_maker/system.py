"""The hub of Nasiri and others, and convex markets for it. What their table D.4 lacks is synthetic."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.mes.hub import HubState, Outcome
from agents.mes.market_estimate import as_supply
from agents.mes.planning import Site
from agents.strategic.market import Market
from markets.auction import Auction
from markets.bids import Bid, CurveBid, SelfSchedule
from markets.grid import Grid
from markets.terms import AuctionTerms
from scenarios.grid import Bus, Line
from scenarios.ieee_grids import pglib_case
from scenarios.kinds.hub_devices import HydrogenOfftake
from scenarios.kinds.mes import Hub
from scenarios.readers.matpower import read_matpower
from scenarios.rules import Scarcity
from simulation.studies.synthetic import DAILY_SHAPE

WHOLE_DAY = np.arange(24)
#: As in the paper, the hub's mean demand is then above the most that its CHP unit makes.
PEAK_DEMAND_MW = 200.0
_CASES = {24: ("case24_ieee_rts", "20"), 118: ("case118_ieee", "59")}
_SIX_LINES = ((1, 2, 0.17, 200), (1, 4, 0.258, 100), (2, 3, 0.037, 100), (2, 4, 0.197, 100),
(3, 6, 0.018, 100), (4, 5, 0.037, 100), (5, 6, 0.14, 100))  # fmt: skip


def _store(
    low: float, high: float, first: float, rate: float, into: float, out: float, **more: float
) -> dict[str, float]:
    sizes = {"min_mwh": low, "max_mwh": high, "initial_mwh": first, "charge_mw": rate, "discharge_mw": rate}
    return {**sizes, "charge_efficiency": into, "discharge_efficiency": out, **more}


def paper_site(
    bus: str,
    hydrogen: bool = True,
    shiftable: float = 0.1,
    peak_demand_mw: float = PEAK_DEMAND_MW,
    hours: np.ndarray = WHOLE_DAY,
    gas_price: float | None = None,
    offtake: HydrogenOfftake | None = None,
) -> Site:
    """`hours` are the day's hours by the clock. A thousand cubic feet of gas count as 0.3 MWh."""
    noisy = {"mw": 0, "error_sd": 0.05}
    chp = {
        "region": [(0, 155), (110, 125), (60, 46), (0, 60)],
        "initial_mw": 60,
        "start_gas_mwh": 30,
        "stop_gas_mwh": 20,
    }
    devices: dict[str, Any] = {
        "chp": chp
        | {"ramp_up_mw_per_hour": 40, "ramp_down_mw_per_hour": 40, "start_up_mw": 46, "shut_down_mw": 46},
        "boiler": {"max_mw": 20, "efficiency": 2},
        "heat_store": _store(10, 180, 30, 30, 0.95, 0.95),
        "gas_store": _store(90, 540, 93, 900, 0.9, 0.9),
        "hydrogen_store": _store(
            40, 180, 42, 30, 0.8, 0.75, min_charge_mw=10, min_discharge_mw=10, charge_cost=0.5
        )
        if hydrogen
        else None,
        "hydrogen_offtake": offtake if hydrogen else None,
        "shifting": {"share": shiftable, "up_cost": 1, "down_cost": 1} if shiftable else None,
        "wind": {"mw": 0},
    }
    demands = {
        "electricity_demand": peak_demand_mw * DAILY_SHAPE[hours],
        "heat_demand": 85 + 20 * np.cos((hours - 5) * np.pi / 12),
        "gas_demand": 40 * DAILY_SHAPE[hours],
    }
    hub = Hub.model_validate(
        {"name": "hub", "bus": bus, "import_mw": 150, **devices, **dict.fromkeys(demands, noisy)}
    )
    gas = (
        np.where((hours >= 8) & (hours < 22), 10.0, 7.5)
        if gas_price is None
        else np.full(len(hours), gas_price)
    )
    wind = 20 + 12 * np.cos((hours - 2) * np.pi / 12)
    return Site(hub, HubState.initial(hub), Outcome(gas, wind, demands))


def _seller(name: str, bus: str, mw: Any, prices: Any) -> Bid:
    step_mw, step_price = (np.tile(np.array(values, float), (24, 1)) for values in (mw, prices))
    return CurveBid(
        resource=name, bus=bus, side="sell", firm_mw=np.zeros(24), step_mw=step_mw, step_price=step_price
    )


@dataclass(frozen=True, eq=False)
class System:
    """The others' bids, and the hub's bus."""

    grid: Grid
    bids: list[Bid]
    bus: str

    def market(self, limit_mw: float = 150) -> Market:
        hours = np.ones(next(len(bid.firm_mw) for bid in self.bids if isinstance(bid, CurveBid)), bool)
        supplies = [as_supply(bid, hours, 0.0 * hours) for bid in self.bids]
        return Market(
            self.grid, supplies, Scarcity(), [self.bus], np.array([-limit_mw]), np.array([limit_mw])
        )

    def prices(self, purchase_mw: np.ndarray) -> np.ndarray:
        """From the real auction."""
        own, scarcity = SelfSchedule(resource="hub", bus=self.bus, injection_mw=-purchase_mw), Scarcity()
        terms = AuctionTerms(
            len(purchase_mw),
            value_of_lost_load=scarcity.value_of_lost_load,
            surplus_price=scarcity.surplus_price,
        )
        return np.asarray(Auction(self.grid, terms).clear([*self.bids, own]).price[self.grid.index[self.bus]])


def system(buses: int) -> System:
    """On the PGLib grids, each generator offers its whole range in three steps along its cost curve."""
    if buses == 6:
        lines = [
            Line(name=f"{a}-{b}", from_bus=str(a), to_bus=str(b), reactance=x, limit_mw=mw)
            for a, b, x, mw in _SIX_LINES
        ]
        offers = (
            ("1", (120, 60, 40), (13.5, 15, 17.1)),
            ("2", (40, 30, 30), (26.25, 29, 33)),
            ("6", (40, 40, 40), (38, 44.1, 52)),
        )
        sellers, demand, bus = (
            [_seller(f"gen_{at}", at, mw, p) for at, mw, p in offers],
            {"3": 120.0, "4": 110.0},
            "5",
        )
        grid = Grid([Bus(name=str(n)) for n in range(1, 7)], lines)
    else:
        case, bus = read_matpower(pglib_case(_CASES[buses][0])), _CASES[buses][1]
        grid, demand = (
            Grid(map(Bus.model_validate, case.grid["buses"]), map(Line.model_validate, case.grid["lines"])),
            case.demand_mw,
        )
        sellers = [
            _seller(
                g.name,
                g.bus,
                [g.max_mw / 3] * 3,
                np.diff([g.cost(g.max_mw * k / 3) for k in range(4)]) * 3 / g.max_mw + [0, 1e-6, 2e-6],
            )
            for g in case.generators
            if g.max_mw > 0
        ]
    loads = [
        SelfSchedule(resource=f"load_{at}", bus=at, injection_mw=-mw * DAILY_SHAPE)
        for at, mw in demand.items()
        if mw
    ]
    return System(grid, [*sellers, *loads], bus)
