"""The pivotal test, against cases on paper and a plain linear program in bus angles."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from markets.grid import Grid
from markets.pivotal import NOBODY, PivotalTest, Positions
from markets.shedding import Shedding
from scenarios.grid import Bus, DcLink, Line
from tests.support import ONE_BUS, triangle


def positions(*resources):
    """Each is a bus, a seller, and its most injection by period."""
    bus, seller, mw = zip(*resources, strict=True)
    most_mw = np.array(np.broadcast_arrays(*map(np.atleast_1d, mw)), float)
    return Positions(bus=np.array(bus), seller=np.array(seller), sellers=max(seller) + 1, most_mw=most_mw)


def pocket(*limits_mw, **security):
    lines = [
        Line(name=f"in{n}", from_bus="out", to_bus="in", reactance=0.1, limit_mw=mw)
        for n, mw in enumerate(limits_mw)
    ]
    return Shedding(Grid([Bus(name="out"), Bus(name="in")], lines, **security))


def test_a_seller_in_a_load_pocket_is_pivotal_once_demand_passes_the_line():
    market = positions((0, 0, 500), (0, 1, 500), (1, 2, 40), (1, NOBODY, [-99, -100, -101, -200]))
    assert PivotalTest(pocket(100), market).alone().tolist() == [
        [False] * 4,
        [False] * 4,
        [False, False, True, True],
    ]


def test_the_loss_of_a_line_counts_under_n_minus_1():
    market = positions((0, 0, 500), (0, 1, 500), (1, 2, 90), (1, NOBODY, [-110, -130]))
    assert not PivotalTest(pocket(100, 100), market).alone().any()
    secure = pocket(100, 100, outages=["in0"], emergency_factor=1.2)
    assert PivotalTest(secure, market).alone()[2].tolist() == [False, True]


def test_a_seller_whose_power_cannot_arrive_is_not_pivotal_in_a_shortage():
    market = positions((0, 0, 100), (0, 1, 100), (1, 2, 40), (1, NOBODY, -400))
    assert PivotalTest(pocket(100), market).alone()[:, 0].tolist() == [False, False, True]


def test_a_seller_can_be_pivotal_by_its_place_in_a_loop():
    """Two thirds of a's power to c take the limited line, and a third of b's. So a alone brings 90 MW."""
    market = positions((0, 0, 500), (1, 1, 500), (2, NOBODY, [-89, -91]))
    assert PivotalTest(Shedding(triangle(60)), market).alone().tolist() == [[False, False], [False, True]]


def test_on_one_bus_three_pivotal_suppliers_is_the_residual_supply_index_of_three():
    rng = np.random.default_rng(0)
    supply, demand = rng.uniform(10, 100, (7, 50)), rng.uniform(50, 300, 50)
    market = positions(*((0, firm, mw) for firm, mw in enumerate(supply)), (0, NOBODY, -demand))
    failed = PivotalTest(Shedding(ONE_BUS), market).jointly(3, np.ones((1, 8), bool))
    for firm, own in enumerate(supply):
        residual = np.sort(np.delete(supply, firm, axis=0), axis=0)[:-2].sum(axis=0)
        assert (failed[firm] == (residual < demand)).all(), own
    assert 0.2 < failed.mean() < 0.8


def test_small_rivals_in_a_pocket_are_jointly_pivotal_though_larger_firms_stand_outside():
    outside = [(0, firm, 500) for firm in range(4)]
    market = positions(*outside, (1, 4, 40), (1, 5, 30), (1, NOBODY, -120))
    test = PivotalTest(pocket(100), market)
    system, at_bus = market.bus >= 0, market.bus == 1
    assert not test.jointly(2, np.array([system])).any()
    assert test.jointly(2, np.array([system, at_bus]))[:, 0].tolist() == [False] * 4 + [True] * 2


def random_grid(rng):
    names = [f"b{n}" for n in range(rng.integers(3, 7))]
    pairs = list(combinations(names, 2))

    def ends():
        return dict(zip(("from_bus", "to_bus"), pairs[rng.integers(len(pairs))], strict=True))

    lines = [
        Line(
            name=f"line{n}",
            **ends(),
            reactance=rng.uniform(0.05, 0.3),
            limit_mw=rng.uniform(25, 120),
            shift_degrees=rng.choice([0, 0, 0.3]),
        )
        for n in range(rng.integers(2, 2 * len(names)))
    ]
    links = [DcLink(name="link", **ends(), limit_mw=30, loss_share=rng.choice([0, 0.1]))][: rng.integers(2)]
    outages = [line.name for line in lines[: rng.choice([0, 3])]]
    return Grid([Bus(name=name) for name in names], lines, links, outages=outages, emergency_factor=1.2)


def least_shed_mw(grid, market, period, gone):
    """With a column for each resource, and a set of angles for the intact grid and for each outage."""
    buses, most = len(grid.buses), market.most_mw[:, period]
    at = np.eye(buses)
    supply = most.clip(min=0) * ~np.isin(market.seller, gone)
    columns = [at[bus] for bus in market.bus] + [-at[bus] for bus in market.bus]
    bounds = [*zip(-market.optional_mw[:, period], supply, strict=True), *((0, mw) for mw in (-most).clip(0))]
    for link in grid.dc_links:
        one, other = at[grid.index[link.from_bus]], at[grid.index[link.to_bus]]
        columns += [(1 - link.loss_share) * other - one, (1 - link.loss_share) * one - other]
        bounds += [(0, link.limit_mw)] * 2
    states = [None, *grid.outages]
    equal, equal_to, within, within_to = [], [], [], []
    for number, lost in enumerate(states):
        lines = [line for position, line in enumerate(grid.lines) if position != lost]
        across = np.array([at[grid.index[x.from_bus]] - at[grid.index[x.to_bus]] for x in lines])
        susceptance = np.array([100 / line.reactance for line in lines])
        shifted = -susceptance * np.radians([line.shift_degrees for line in lines])
        flow = np.kron(np.eye(len(states))[number], susceptance[:, None] * across)
        equal.append(np.hstack([np.transpose(columns), -across.T @ flow]))
        equal_to.append(across.T @ shifted)
        limit = np.array([line.limit_mw for line in lines]) * (1 if lost is None else 1.2)
        for sign in (1, -1):
            within.append(np.hstack([np.zeros((len(lines), len(columns))), sign * flow]))
            within_to.append(limit - sign * shifted)
    bounds += [(None, None)] * buses * len(states)
    cost = np.zeros(len(bounds))
    cost[len(most) : 2 * len(most)] = -1
    rows = np.vstack(within), np.hstack(within_to), np.vstack(equal), np.hstack(equal_to)
    return linprog(cost, *rows, bounds=bounds).fun - most.clip(max=0).sum()


@pytest.mark.parametrize("seed", range(10))
def test_on_a_random_meshed_grid_the_flags_are_those_of_a_plain_linear_program(seed):
    rng = np.random.default_rng(seed)
    grid, firms, periods = random_grid(rng), 4, 3
    most_mw = np.vstack([rng.uniform(0, 150, (9, periods)), -rng.uniform(0, 70, (3, periods))])
    market = Positions(
        bus=rng.integers(len(grid.buses), size=12),
        seller=np.append(np.arange(9) % firms, [NOBODY] * 3),
        sellers=firms,
        most_mw=most_mw,
        optional_mw=rng.choice([0, 0, 20], most_mw.shape),
    )
    shedding, size_mw = Shedding(grid), market.supply_mw()
    alone, jointly = np.zeros((2, firms, periods), bool)
    for period in range(periods):
        with_all = least_shed_mw(grid, market, period, [])
        without = [least_shed_mw(grid, market, period, [firm]) for firm in range(firms)]
        for firm in range(firms):
            rival = max(set(range(firms)) - {firm}, key=lambda other: size_mw[other, period])
            alone[firm, period] = without[firm] > with_all + 1e-3
            jointly[firm, period] = least_shed_mw(grid, market, period, [firm, rival]) > without[rival] + 1e-3
    # Neither a wrong schedule nor what was kept from an earlier test changes an answer.
    for schedule in (
        None,
        (rng.uniform(-50, 50, most_mw.shape), np.full((len(grid.dc_links), periods), 9.0)),
    ):
        test = PivotalTest(shedding, market, schedule)
        assert (test.alone() == alone).all()
        assert (test.jointly(2, np.ones((1, 12), bool)) == alone | jointly).all()
