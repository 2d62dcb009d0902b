"""A task for each variant and day: the day at cost, and the day at the offers to which responses lead."""

import math
from datetime import date
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from markets.ledger import FIXED_ITEMS
from scenarios.errors import InputError
from scenarios.plugins import Plugins
from simulation import audit
from simulation.errors import RunError
from simulation.memory_store import MemoryStore
from simulation.results import Run
from simulation.studies.equilibrium.settings import EquilibriumStudy, Game, game_of
from simulation.studies.equilibrium.turns import Play
from simulation.studies.kind import Frames, Inputs, Task
from simulation.studies.measures import measure_run
from simulation.summary import opening_summary

if TYPE_CHECKING:
    from simulation.studies.equilibrium.day import ContestedDay


def audited_day(game: Game, plugins: Plugins, day: date, responds: bool) -> tuple[Run, "ContestedDay"]:
    """Each day has a seed of its own, or all would draw the same outages."""
    from simulation.studies.equilibrium.day import ContestedModel  # Mesa is imported only where it runs.

    seed = game.scenario.seed + (day - game.scenario.start).days
    scenario = game.scenario.model_copy(update={"start": day, "days": 1, "seed": seed})
    model = ContestedModel(scenario, plugins, game, responds)
    model.step()
    store = MemoryStore(scenario, opening_summary(scenario, {}, plugins.hashes_for(scenario.agents)))
    store.add(model.results)
    run = store.run()
    if failures := audit.check(run).failures:
        raise RunError(f"the run fails its audit: {next(iter(failures.values()))[0]}")
    return run, model.day


def _hours(run: Run) -> pd.DataFrame:
    """By hour, what consumers bought, and the mean of the prices at their buses, weighted by that."""
    consumers = [asset.name for asset in run.scenario.assets if asset.serves_consumers]
    dispatch = run.table("dispatch").query("market == 'day_ahead'")
    rows = dispatch.merge(run.table("prices"), on=["market", "time", "bus"])
    mwh = (-rows["injection_mw"]).clip(lower=0) * rows["resource"].isin(consumers)
    sums = pd.DataFrame({"mwh": mwh, "value": mwh * rows["price"]}).groupby(rows["time"]).sum()
    return pd.DataFrame({"mwh": sums["mwh"], "price": sums["value"] / sums["mwh"]})


def _operating_profit(run: Run, firm: str) -> float:
    """Before fixed and investment costs, which no offer changes and the search leaves out."""
    own = run.summary["agents"][firm]
    return float(own["profit"] - sum(own["statement"].get(item, 0.0) for item in FIXED_ITEMS))


def _firms(game: Game, play: Play, run: Run, at_cost: Run) -> pd.DataFrame:
    rows = []
    for name, best in play.deviations.items():
        profit = _operating_profit(run, name)
        if not math.isclose(profit, play.result.profit[name], rel_tol=1e-7, abs_tol=1e-4):
            raise RunError(
                f"'{name}' earns {profit:,.2f} in the audited run and {play.result.profit[name]:,.2f} in the "
                "search, at the same offers; an auction that stops at its time limit cannot be repeated"
            )
        rows.append(
            {
                "firm": name,
                "offers": game.firms[name].offers,
                "sold_mwh": play.result.sold_mwh[name],
                "profit": profit,
                "profit_at_cost": _operating_profit(at_cost, name),
                "gain_left": best.gain,
                "gain_share": best.gain / abs(profit) if abs(profit) >= 0.01 else math.nan,
                "tolerance": best.tolerance,
                "gain_at_most": best.gain_at_most,
                "proven": bool(best.proven),
                "response": best.status,
                "gap_amount": best.gap_amount,
            }
        )
    return pd.DataFrame(rows)


def _turns(play: Play) -> pd.DataFrame:
    """A row for each turn and firm."""
    return pd.DataFrame(
        {
            "turn": number + 1,
            "round": number // len(play.deviations) + 1,
            "responding": turn.firm,
            "gain": turn.gain,
            "moved": bool(turn.moved),
            "in_range": number >= play.restless_from,
            "price": turn.result.price,
            "firm": firm,
            "profit": profit,
        }
        for number, turn in enumerate(play.turns)
        for firm, profit in turn.result.profit.items()
    )


def _study_day(game: Game, plugins: Plugins, variant: str, day: date) -> Frames:
    at_cost, _ = audited_day(game, plugins, day, responds=False)
    run, contested = audited_day(game, plugins, day, responds=True)
    play, scenario = contested.play, game.scenario
    assert play is not None
    measures = measure_run(run).merge(
        measure_run(at_cost)[["measure", "agent", "value"]].rename(columns={"value": "at_cost"})
    )
    plants = [*scenario.units, *scenario.renewables]
    warnings = run.summary["warnings"]
    if scenario.day_ahead.network != "nodal" and len(scenario.buses) > 1:
        warnings.append("no firm looks for what it could gain from redispatch, though its profit counts that")
    frames = {
        "endings": pd.DataFrame({"ending": [play.ending], "tolerance": game.search.tolerance}),
        "measures": measures[measures["measure"] != "daily_profit_cvar"],
        "firms": _firms(game, play, run, at_cost),
        "turns": _turns(play),
        "hours": _hours(run).join(_hours(at_cost).add_suffix("_at_cost")).reset_index(),
        "offers": contested.final_offers(),
        "owners": pd.DataFrame([{"asset": plant.name, "agent": plant.owner} for plant in plants]),
        "warnings": pd.DataFrame({"message": warnings}, dtype=str),
    }
    key = {"variant": variant, "day": str(day)}
    return {name: rows.assign(**key)[[*key, *rows]] for name, rows in frames.items()}


def tasks(settings: EquilibriumStudy, inputs: Inputs) -> dict[str, Task]:
    """Every variant is read and checked here, before any is run."""
    games = {}
    for name, changes in settings.expanded().items():
        try:
            games[name] = game_of(settings, changes, inputs)
        except InputError as error:
            raise InputError(*(f"variant '{name}': {problem}" for problem in error.problems)) from None
    if len({tuple(game.dates) for game in games.values()}) > 1:
        raise InputError("the variants have different days, and so cannot be compared; name some in `dates`")
    inputs.check_task_count(sum(len(game.dates) for game in games.values()))
    return {
        f"{name}, {day}": partial(_study_day, game, inputs.plugins, name, day)
        for name, game in games.items()
        for day in game.dates
    }
