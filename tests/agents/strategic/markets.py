"""Small synthetic markets with one price maker, named `firm`, and what it earns in them."""

import numpy as np

import gridagora
from tests.support import column


def plant(name, mw, cost, bus="a", **more):
    return {"name": name, "bus": bus, "max_mw": mw, "marginal_cost": cost, **more}


def market(units, loads, strategy=(), **more):
    """One day with no real time. The firm owns the plants whose names begin with `own`."""
    firm = {"name": "firm", "kind": "genco", "assets": ["own*"]}
    firm["strategy"] = {"name": "price_maker", **dict(strategy)}
    return {
        "start": "2030-01-07",
        "buses": [{"name": "a"}],
        "units": units,
        "loads": [{"owner": "buyer", **load} for load in loads],
        "agents": [firm],
        "real_time": {"enabled": False},
        **more,
        "day_ahead": {"gap": 0, "lookahead_hours": 0, **more.get("day_ahead", {})},
    }


def audited(document):
    run = gridagora.run(document)
    assert gridagora.check(run).failures == {}
    return run


def price(run, bus="a", market="day_ahead"):
    rows = run.table("prices")
    return rows.loc[(rows["market"] == market) & (rows["bus"] == bus), "price"].to_numpy(float)


def sold(run, resource, market="day_ahead"):
    return column(run, resource, "injection_mw", market)


def profit(run, agent="firm"):
    return run.summary["agents"][agent]["profit"]


def figure(run, name, agent="firm"):
    rows = run.table("decisions")
    return rows.loc[(rows["agent"] == agent) & (rows["figure"] == name), "value"].to_numpy(float)


def linear_demand(top_price, mw, steps, bus="a"):
    """Its price falls evenly from `top_price` to 0 over `mw`."""
    prices = top_price * (1 - (np.arange(steps) + 0.5) / steps)
    responsive = [{"share": (1 - 1e-9) / steps, "price": float(value)} for value in prices]
    return {"name": "load", "bus": bus, "mw": mw, "responsive": responsive}
