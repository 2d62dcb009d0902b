"""Small synthetic markets and bids that several tests build on."""

import os
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import simulation
from markets.bids import CurveBid, SelfSchedule, UnitOffer
from markets.grid import Grid
from optimization.unit_limits import UnitLimits, UnitState
from scenarios.grid import Bus, Line
from simulation.results import table_path

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("GRIDAGORA_SHARED", ROOT.parent / "shared"))
ONE_BUS = Grid([Bus(name="a")])
LONG_OFF = UnitState(on=False, hours=100)


def shared(relative):
    """A path among the outside data. Without it the test is skipped, or fails where the data is required."""
    path = SHARED / relative
    if not path.exists():
        stop = pytest.fail if os.environ.get("GRIDAGORA_REQUIRE_SHARED") else pytest.skip
        stop(f"needs the outside data in {path}")
    return path


def write_scenario(folder, **document):
    folder.mkdir(parents=True, exist_ok=True)
    document = {"start": "2030-01-07", "buses": [{"name": "a"}], **document}
    (folder / "scenario.yaml").write_text(yaml.safe_dump(document), encoding="utf-8")
    return folder / "scenario.yaml"


def simulate(folder, **document):
    """Run a scenario, exactly solved unless it says otherwise, and insist that it passes the audit."""
    document["day_ahead"] = {"gap": 0, **document.get("day_ahead", {})}
    document["real_time"] = {"gap": 0, **document.get("real_time", {})}
    run = simulation.run(write_scenario(folder, **document), folder / "run", report=False)
    assert simulation.check(run.folder).failures == {}
    return run


def column(run, resource, name, market="real_time", table="dispatch"):
    rows = run.table(table)
    return rows.loc[(rows["market"] == market) & (rows["resource"] == resource), name].to_numpy(float)


def same_tables(one, other):
    """Whether two runs hold exactly the same results, apart from timings."""
    return all(
        one.table(name)
        .drop(columns="seconds", errors="ignore")
        .equals(other.table(name).drop(columns="seconds", errors="ignore"))
        for name in one.table_names
    )


def triangle(limit_ac=None):
    """Three buses joined by equal lines, with `a` as the reference."""
    limits = {"ab": None, "bc": None, "ac": limit_ac}
    lines = [Line(name=n, from_bus=n[0], to_bus=n[1], reactance=0.1, limit_mw=mw) for n, mw in limits.items()]
    return Grid([Bus(name=name) for name in "abc"], lines)


def curve(name, mw, price, bus="a", side="sell", periods=1, **more):
    """The same steps in every period."""
    steps = {
        "step_mw": np.tile(np.array(mw, float), (periods, 1)),
        "step_price": np.tile(np.array(price, float), (periods, 1)),
    }
    return CurveBid(resource=name, bus=bus, side=side, firm_mw=np.zeros(periods), **steps, **more)


def demand(*mw, bus="a", name="load"):
    return SelfSchedule(resource=name, bus=bus, injection_mw=-np.array(mw, float))


def unit(
    name, periods, limits: UnitLimits, price, min_output_cost=0.0, start_cost=(0.0,), state=LONG_OFF, **more
):
    more = {"bus": "a", "must_run": np.zeros(periods, bool), "available": np.ones(periods, bool), **more}
    return UnitOffer(
        resource=name,
        limits=limits,
        state=state,
        min_output_cost=np.full(periods, float(min_output_cost)),
        step_price=np.tile(np.array(price, float), (periods, 1)),
        start_cost=start_cost,
        **more,
    )


@contextmanager
def changed(run, table, edit, day=0):
    """One stored table as `edit` returns it, for as long as the block lasts."""
    path = table_path(run.folder, table, run.days[day])
    original = path.read_bytes()
    edit(pd.read_parquet(path)).to_parquet(path, index=False)
    try:
        yield
    finally:
        path.write_bytes(original)


def caught(run, table, name, where=None, by=1.0, day=0):
    """The audit's failures once the first fitting row has `by` added in one column."""

    def edit(rows):
        rows.loc[(rows.query(where) if where else rows).index[0], name] += by
        return rows

    with changed(run, table, edit, day):
        return simulation.check(run.folder).failures
