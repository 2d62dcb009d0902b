"""Run one variant and replication of a study again, and keep all its results."""

import logging
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.errors import InputError, Located, listed, suggestion
from scenarios.plugins import Plugins, PluginSources
from scenarios.readers.text import hashing_inputs
from scenarios.scenario import Scenario
from scenarios.validation import validate
from simulation.folders import checked_out
from simulation.results import Run, Study
from simulation.studies.definition import study_kind
from simulation.studies.kind import Inputs
from simulation.studies.market import Replicated, load_with_burn_in, seed_of, simulate_measured
from simulation.studies.measures import measure_run
from simulation.studies.runner import begun_study, stored_frames
from simulation.studies.stored_scenarios import RERUN_KINDS, read_scenario

_MOST_TOLD = 3


def _from_settings(
    record: dict[str, Any], variant: str, plugins: Plugins, tell: Callable[[str], None]
) -> Scenario:
    """For a study of an earlier release, which stored no scenarios. Paths count from the working folder."""
    advice = (
        "an earlier release stored this study without its scenarios; run the command in the folder of the "
        "study's file, or resume the study once, which stores them"
    )
    try:
        settings = validate(study_kind(record["kind"]).settings, Located("study.json", **record["settings"]))
        with hashing_inputs() as hashes:
            scenario = load_with_burn_in(
                settings, variant, settings.expanded()[variant], Inputs(Path(), plugins)
            )
    except InputError as error:
        raise InputError(*error.problems, advice) from None
    for digest in hashes.keys() - record.get("inputs", {}).keys():
        tell(f"{hashes[digest]} is not as the study had it")
    return scenario


def _differences(stored: pd.DataFrame, found: pd.DataFrame) -> list[str]:
    """A mark-up takes a second run, and is not compared."""
    rows = stored[stored["measure"] != "price_markup"].merge(
        found, "left", on=["measure", "agent"], suffixes=("", "_now")
    )
    return [
        f"{' of '.join(filter(None, [row['measure'], row['agent']]))} was {row['value']:,.10g} and is now "
        f"{row['value_now']:,.10g}"
        for row in rows.dropna(subset=["value", "value_now"], how="all").to_dict("records")
        if not math.isclose(row["value"], row["value_now"], rel_tol=1e-9, abs_tol=1e-6)
    ]


def _chosen(folder: Path, variant: str, replication: int) -> tuple[dict[str, Any], Replicated]:
    """The study's record, and the settings that all its variants share."""
    record = begun_study(folder)
    if record is None:
        raise InputError(
            f"{folder}: not a study, as it has no study.json; a comparison's runs are stored whole"
        )
    if record.get("kind") not in RERUN_KINDS:
        raise InputError(
            f"{folder}: only market studies and tournaments can be rerun, not '{record.get('kind')}'"
        )
    shared = {key: value for key, value in record["settings"].items() if key in Replicated.model_fields}
    settings = validate(Replicated, Located(str(folder / "study.json"), **shared))
    tasks = record["tasks"] if isinstance(record.get("tasks"), list) else []
    names = list(dict.fromkeys(str(task).rpartition(", replication ")[0] for task in tasks))
    if variant not in names:
        hint = suggestion(str(variant), names) or f"; it has {listed(names)}"
        raise InputError(f"{folder}: the study has no variant '{variant}'{hint}")
    if type(replication) is not int or not 1 <= replication <= settings.replications:
        raise InputError(f"replication: expected 1 to {settings.replications}, found {replication!r}")
    return record, settings


def rerun_variant(
    folder: Path,
    variant: str,
    replication: int,
    out: Path | None,
    plugins: Plugins,
    tell: Callable[[str], None],
    overwrite: bool = False,
    progress: Callable[[float, int], None] = lambda done, total: None,
) -> tuple[Run, bool]:
    """The run, and whether it gives the study's numbers. `progress` is told the days done, of how many."""
    record, settings = _chosen(folder, variant, replication)
    if out is not None and out.resolve() == folder.resolve():
        raise InputError(f"--out {out}: is the study's own folder; choose another")
    stored = stored_frames(folder, [f"{variant}, replication {replication}"]).get("runs")
    scenario = read_scenario(folder, variant, plugins) or _from_settings(record, variant, plugins, tell)
    scenario = scenario.model_copy(update={"seed": seed_of(settings.seed, replication)})
    run, totals = simulate_measured(
        scenario,
        out,
        plugins,
        settings.burn_in_days,
        report=True,
        overwrite=overwrite,
        progress=lambda done: progress(done, scenario.days),
    )
    if settings.burn_in_days:
        tell(
            f"the run and its report include the {settings.burn_in_days} day(s) of burn-in, unlike the study"
        )
    if stored is None:
        tell("the study has no results of this run, so there is nothing to check it against")
        return run, False
    if differences := _differences(stored, measure_run(run, totals)):
        tell(
            f"the run does NOT give the study's numbers: {'; '.join(differences[:_MOST_TOLD])}. The cause "
            "may be another release of Gridagora or of a library, a changed plug-in, or a solve that met its "
            "time limit"
        )
    return run, not differences


def rerun(
    study: Study | str | Path,
    variant: str,
    replication: int = 1,
    out: str | Path | None = None,
    *,
    plugins: PluginSources = (),
    overwrite: bool = False,
    notify: Callable[[str], None] | None = None,
) -> Run:
    """Run one variant and replication of a market study or a tournament again, with all its tables.

    `study` is a study or its folder. With a folder `out`, the run is stored there with its report.
    The study's `plugins` must be given again, as a folder never runs code. `notify` is told if the run
    does not give the study's numbers, or begins with days of burn-in; by default that is logged as a warning.

    >>> import gridagora
    >>> grid = {"policy.carbon_price": [0, 40]}
    >>> study = {"scenario": "two-regions", "set": {"days": 1}, "grid": grid, "replications": 1}
    >>> found = gridagora.run_study(study, workers=1)
    >>> gridagora.rerun(found, "policy.carbon_price=40")
    <Run of 'two-regions': 1 day(s), complete>
    """
    if not isinstance(study, Study | str | os.PathLike):
        raise InputError(f"study: expected a study or its folder, found {type(study).__name__}")
    folder = study.folder if isinstance(study, Study) else Path(study)
    tell = notify or logging.getLogger("gridagora").warning
    out = checked_out(out, False, overwrite)
    run, _ = rerun_variant(folder, variant, replication, out, Plugins.read(plugins), tell, overwrite)
    return run
