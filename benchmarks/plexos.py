"""Why RTS-GMLC's prices differ from PLEXOS's: `python -m benchmarks.plexos FOLDER [EXPERIMENT]...`.

The folder holds `SourceData`, and the publisher's solution for 5 to 18 July 2020 in `plexos_day_ahead`.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

import simulation
from benchmarks.measure import print_table
from scenarios.scenario import Scenario

Document = dict[str, Any]

_FREE_EDGES = {"start_up_mw": None, "shut_down_mw": None}


def _published(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / "plexos_day_ahead" / f"{name}.csv", index_col=0)


def _committed_as(output: pd.DataFrame, case: Scenario) -> Document:
    """Each unit is on when it has output there, and is free to start and stop at any output."""
    units = []
    for unit in case.units:
        on = output[unit.name].to_numpy() > 1e-3
        hours = np.concatenate([on, on[-24:]])
        series = {"must_run_mw": hours * unit.lowest_mw, "available_mw": hours * unit.max_mw}
        own = {key: {"values": mw.tolist(), "minutes": 60} for key, mw in series.items()}
        units.append({"name": unit.name, "min_up_hours": 0, "min_down_hours": 0, **_FREE_EDGES, **own})
    return {"units": units}


def experiments(case: Scenario, output: pd.DataFrame) -> dict[str, Document]:
    no_battery = {"policy": {"changes": [{"action": "retire", "assets": "*STORAGE*", "date": "2020-07-05"}]}}
    no_reserve = {"reserves": [{"name": product.name, "mw": 0} for product in case.reserves]}
    neither, committed = no_battery | no_reserve, _committed_as(output, case)
    free_edges = [{"name": unit.name, **_FREE_EDGES} for unit in case.units]
    longer = neither | {"day_ahead": {"lookahead_hours": 24}}
    return {
        "defaults": {},
        "no reserve": no_reserve,
        "no reserve, no battery": neither,
        "and 24 hours of look-ahead": longer,
        "and no limit in a run's first and last hour": longer | {"units": free_edges},
        "no reserve, no battery, PLEXOS's commitment": neither | committed,
        "the same with reserve": no_battery | committed,
    }


def _rows(folder: Path, chosen: list[int]) -> Iterator[tuple[str, ...]]:
    output, theirs = _published(folder, "generation"), _published(folder, "price")
    base: Document = {"case": str(folder.resolve() / "SourceData"), "start": "2020-07-05", "days": 14}
    case = simulation.load_scenario(base["case"], {"start": base["start"]})
    coal = [unit.name for unit in case.units if unit.technology == "Coal"]
    cost = _published(folder, "cost").to_numpy().sum()
    yield (
        "PLEXOS",
        f"{cost / 1e6:.2f}",
        f"{output[coal].to_numpy().sum() / 1e3:.0f}",
        f"{theirs.to_numpy().mean():.2f}",
    )
    for number, (name, changes) in enumerate(experiments(case, output).items()):
        if chosen and number not in chosen:
            continue
        with tempfile.TemporaryDirectory() as scratch:
            document = base | {"real_time": {"enabled": False}} | changes
            (path := Path(scratch) / "scenario.yaml").write_text(yaml.safe_dump(document))
            run = simulation.run(path)
        if failures := simulation.check(run).failures:
            raise SystemExit(f"{name}: {failures}")
        dispatch, ours = run.table("dispatch"), run.prices()[theirs.columns].to_numpy()
        error = np.abs(ours - theirs.to_numpy())
        yield (
            name,
            f"{run.summary['day_ahead_cost'] / 1e6:.2f}",
            f"{dispatch.loc[dispatch['resource'].isin(coal), 'injection_mw'].sum() / 1e3:.0f}",
            f"{ours.mean():.2f}",
            f"{error.mean():.2f}",
            f"{np.corrcoef(ours.ravel(), theirs.to_numpy().ravel())[0, 1]:.3f}",
            f"{(error < 0.01).mean():.0%}",
        )


if __name__ == "__main__":
    print_table(
        ("settings", "cost, million", "coal, GWh", "mean price", "mean error", "correlation", "within 0.01"),
        _rows(Path(sys.argv[1]), [int(number) for number in sys.argv[2:]]),
    )
