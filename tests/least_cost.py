"""Random synthetic systems, and their least-cost fleets by methods that share no code with the investors."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.stats import binom

STORE_HOURS, STORE_EFFICIENCY = 4, 0.85


@dataclass(frozen=True)
class Block:
    """`cost` is all that a MW costs for a year. A renewable has `weather`, as a share of its size by hour."""

    name: str
    mw: float
    cost: float
    marginal_cost: float = 0.0
    outage_rate: float = 0.0
    weather: np.ndarray | None = None
    stores: bool = False

    @property
    def table(self):
        if self.stores:
            return "storage"
        return "unit" if self.weather is None else "renewable"

    @property
    def asset(self):
        if self.stores:
            sizes = {"discharge_mw": self.mw, "max_mwh": STORE_HOURS * self.mw}
            return {"bus": "a", "charge_efficiency": STORE_EFFICIENCY, **sizes}
        if self.weather is not None:
            return {"bus": "a", "mw": self.name, "scale": self.mw, "max_mw": self.mw}
        costs = {"marginal_cost": self.marginal_cost, "outage_rate": self.outage_rate}
        return {"bus": "a", "max_mw": self.mw, **costs}


@dataclass(frozen=True)
class System:
    """Its days stand for a year of 365."""

    load_mw: np.ndarray
    blocks: tuple[Block, ...]
    value_of_lost_load: float
    #: Of the market, where there are stores.
    lookahead_hours: int = 12

    @property
    def hour_weight(self):
        return 8760 / len(self.load_mw)

    def scenario(self, counts, sunk_share=0.75, life_years=6, **more):
        """With so many plants of each block, whose lives end in turn."""
        has_stores = any(block.stores for block in self.blocks)
        tables = {"unit": [], "renewable": [], "storage": []}
        for block, count in zip(self.blocks, counts, strict=True):
            if block.weather is not None:  # A scenario keeps only the series that it uses.
                tables["renewable"].append(block.asset | {"name": f"no {block.name}", "scale": 0})
            for number in range(count):
                plant = {"name": f"{block.name}_{number}", "technology": block.name, **block.asset}
                plant |= {"owner": f"old {block.table}", "life_years": 1 + number % life_years}
                tables[block.table].append(plant | {"fixed_cost_per_mw_year": (1 - sunk_share) * block.cost})
        return {
            "start": "2030-01-07",
            "days": len(self.load_mw) // 24,
            "buses": [{"name": "a"}],
            "day_ahead": {"lookahead_hours": self.lookahead_hours if has_stores else 0, "gap": 0},
            "real_time": {"enabled": False},
            "forced_outages": any(block.outage_rate for block in self.blocks),
            "scarcity": {"value_of_lost_load": self.value_of_lost_load},
            "series": {one.name: one.weather.tolist() for one in self.blocks if one.weather is not None},
            "loads": [{"name": "town", "bus": "a", "mw": self.load_mw.tolist()}],
            "units": tables["unit"],
            "renewables": tables["renewable"],
            "storage": tables["storage"],
            **more,
        }

    def technologies(self, sunk_share=0.75, life_years=6, lead_years=1, **more):
        return [
            {
                "name": block.name,
                block.table: block.asset,
                "investment_cost_per_mw_year": sunk_share * block.cost,
                "fixed_cost_per_mw_year": (1 - sunk_share) * block.cost,
                "life_years": life_years,
                "lead_years": lead_years,
                **more,
            }
            for block in self.blocks
        ]


def random_system(
    seed,
    days=14,
    green=False,
    outages=False,
    value_of_lost_load=1500.0,
    block_mw=50.0,
    without=None,
    **market,
):
    """A peak of about 1,000 MW; base, middle and peak units; and if `green`, wind, sun and stores."""
    rng, hour = np.random.default_rng(seed), np.arange(24 * days) % 24
    shape = (
        0.62
        + 0.2 * np.exp(-(((hour - 13) / 5) ** 2))
        + rng.uniform(0.1, 0.25) * np.exp(-(((hour - 18) / 2) ** 2))
    )
    load_mw = shape * np.repeat(rng.normal(1, 0.1, days), 24) * rng.normal(1, 0.01, len(hour))
    rate = rng.uniform(0.04, 0.1, 3) * outages
    cost = np.array([330e3, 150e3, 70e3]) * rng.uniform(0.9, 1.1, 3)
    marginal_cost = np.array([15, 45, 95]) * rng.uniform(0.9, 1.1, 3)
    sizes = block_mw * rng.choice([0.8, 1, 1.2], 3)
    figures = np.transpose([sizes, cost, marginal_cost, rate]).tolist()
    blocks = [Block(name, *own) for name, own in zip(("base", "middle", "peaker"), figures, strict=True)]
    if green:
        gusts = np.interp(np.arange(len(hour)), np.arange(0, len(hour) + 1, 24), rng.beta(1.2, 2, days + 1))
        sun = np.maximum(np.cos((hour - 12) / 12 * np.pi), 0) * np.repeat(rng.uniform(0.4, 0.9, days), 24)
        blocks += [
            Block("wind", 1.5 * block_mw, 8760 * gusts.mean() * rng.uniform(38, 46), weather=gusts.round(6)),
            Block("sun", 1.5 * block_mw, 8760 * sun.mean() * rng.uniform(35, 48), weather=sun.round(6)),
            Block("store", 0.6 * block_mw, 80e3 * rng.uniform(0.85, 1.1), stores=True),
        ]
    return System(
        (1000 * load_mw / load_mw.max()).round(3),
        tuple(b for b in blocks if b.name != without),
        value_of_lost_load,
        **market,
    )


def expansion_lp(system, shed_price=None):
    """The least-cost number of each block, with no outages.

    Where the market looks ahead, stores begin and end the year half full, and are run with perfect foresight.
    Where it does not, they end each day as they began it.
    """
    hours, count = len(system.load_mw), len(system.blocks)
    eye = sparse.eye_array(hours)
    carries = system.blocks[-1].stores and system.lookahead_hours
    cycle = hours if carries else 24
    rise = sparse.kron(sparse.eye_array(hours // cycle), np.eye(cycle) - np.roll(np.eye(cycle), -1, 1), "csr")
    # By hour: what is shed, and then each block's output, with a store's charging and level after it.
    costs, limits = [shed_price or system.value_of_lost_load], [np.zeros((hours, count))]
    balance, storing = [eye], [0 * eye]
    for index, block in enumerate(system.blocks):
        size = np.zeros((hours, count))
        size[:, index] = block.mw * (1 if block.weather is None else block.weather)
        costs += [0, 0, 0] if block.stores else [block.marginal_cost]
        limits += [size, size, STORE_HOURS * size] if block.stores else [size]
        balance += [eye, -eye, 0 * eye] if block.stores else [eye]
        storing += [eye, -STORE_EFFICIENCY * eye, rise] if block.stores else [0 * eye]
    half_full = np.zeros(count + hours * len(costs))
    if carries:
        half_full[[count - 1, -1]] = -STORE_HOURS * system.blocks[-1].mw / 2, 1
    none = sparse.csr_array((hours, count))
    flows = hours * (len(costs) - 1)
    result = linprog(
        np.concatenate(
            [[b.cost * b.mw for b in system.blocks], np.repeat(costs, hours) * system.hour_weight]
        ),
        A_ub=sparse.hstack(
            [
                -sparse.csr_array(np.vstack(limits[1:])),
                sparse.csr_array((flows, hours)),
                sparse.eye_array(flows),
            ]
        ),
        b_ub=np.zeros(flows),
        A_eq=sparse.vstack(
            [sparse.hstack([none, *balance]), sparse.hstack([none, *storing]), half_full[None]]
        ),
        b_eq=np.concatenate([system.load_mw, np.zeros(hours + 1)]),
    )
    assert result.status == 0
    return result.x[:count]


def expected_cost(system, counts, shed_price=None):
    """A year's cost and loss-of-load hours, exactly, over all states of outage. There must be no stores."""
    net_mw, cost = system.load_mw, sum(n * b.mw * b.cost for b, n in zip(system.blocks, counts, strict=True))
    units = []
    for block, count in zip(system.blocks, counts, strict=True):
        if block.weather is None:
            units.append((block, count))
        else:
            net_mw = net_mw - count * block.mw * block.weather
    net_mw = np.sort(net_mw)
    above = np.append(net_mw[::-1].cumsum()[::-1], 0)

    def beyond(supply_mw):
        """The MWh and the hours of a year above each supply."""
        first = np.searchsorted(net_mw, supply_mw + 1e-9)
        hours = len(net_mw) - first
        return np.array([above[first] - hours * supply_mw, hours]) * system.hour_weight

    supply_mw, chance = np.zeros(1), np.ones(1)
    left = beyond(supply_mw) @ chance
    for block, count in sorted(units, key=lambda pair: pair[0].marginal_cost):
        running = np.arange(count + 1)
        supply_mw = np.add.outer(supply_mw, running * block.mw).ravel()
        chance = np.outer(chance, binom.pmf(running, count, 1 - block.outage_rate)).ravel()
        before, left = left, beyond(supply_mw) @ chance
        cost += block.marginal_cost * (before[0] - left[0])
    return cost + (shed_price or system.value_of_lost_load) * left[0], left[1]


def merit_order_profits(system, counts):
    """A year's profit of one block of each kind. All must be units with no outages, the cheapest first."""
    mw, cost, running = np.transpose([(b.mw, b.cost, b.marginal_cost) for b in system.blocks])
    last = np.searchsorted(np.cumsum(mw * counts), system.load_mw - 1e-6)
    price = np.append(running, system.value_of_lost_load)[last]
    return mw * (np.maximum(price - running[:, None], 0).sum(axis=1) * system.hour_weight - cost)


def least_cost_mix(system, shed_price=None):
    """That of the LP; or with outages, the whole numbers that no change of one of each block improves."""
    counts = expansion_lp(system, shed_price)
    if not any(block.outage_rate for block in system.blocks):
        return counts
    counts = counts.round().astype(int)
    while True:
        near = [counts + step for step in itertools.product((0, -1, 1), repeat=len(counts))]
        best = min(
            (one for one in near if one.min() >= 0), key=lambda one: expected_cost(system, one, shed_price)[0]
        )
        if (best == counts).all():
            return counts
        counts = best
