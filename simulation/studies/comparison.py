"""Compare runs that are finished already."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from scenarios.base import LARGEST
from scenarios.errors import InputError
from scenarios.writer import scenario_files
from simulation.folders import writing_to
from simulation.results import open_run
from simulation.studies.account import account_of
from simulation.studies.conclusion import store_findings
from simulation.studies.contest import SOCIAL_COST_OF_CARBON, Contest
from simulation.studies.kind import Findings
from simulation.studies.learning import learning_curves
from simulation.studies.measures import measure_run
from simulation.studies.reactions import describe
from simulation.studies.variant_findings import compare_variants


def _label(folder: Path, short: bool) -> str:
    """A folder's name may hold bytes that are no text."""
    name = folder.name if short and folder.name else str(folder)
    return name.encode(errors="backslashreplace").decode()


def compare_runs(
    folders: Sequence[Path],
    out: Path | None = None,
    overwrite: bool = False,
    social_cost_of_carbon: float | None = None,
) -> Findings:
    """Runs that differ only in their seed are replications of one variant. The first run's is the
    baseline."""
    if out is not None and out.resolve() in [folder.resolve() for folder in folders]:
        raise InputError(f"--out {out}: is one of the runs that are compared; choose another folder")
    social_cost = SOCIAL_COST_OF_CARBON if social_cost_of_carbon is None else social_cost_of_carbon
    if not 0 <= social_cost <= LARGEST:
        raise InputError(f"--social-cost-of-carbon: expected 0 to {LARGEST:g}, found {social_cost:g}")
    variants: dict[int, str] = {}
    scenarios = {}
    parts = defaultdict(list)
    warnings, seen, runs = [], set(), [open_run(folder) for folder in folders]
    short = len({folder.name for folder in folders}) == len(folders)
    for folder, run in zip(folders, runs, strict=True):
        if run.summary.get("status") != "complete":
            raise InputError(f"{folder}: the run is not complete")
        if run.days != runs[0].days:
            raise InputError(
                f"{folder}: it covers other days than {folders[0]}, so their totals do not compare"
            )
        files, seed = scenario_files(run.scenario.model_copy(update={"seed": 0})), run.summary["seed"]
        plugins = [digest for name, digest in run.summary["inputs"].items() if name not in files]
        name = variants.setdefault(hash((*files.values(), *plugins)), _label(folder, short))
        if (name, seed) in seen:  # The same inputs again are no further evidence.
            name = _label(folder, short=False)
        if (name, seed) in seen:  # The folder was given twice.
            continue
        seen.add((name, seed))
        scenarios[name] = run.scenario
        own = {"runs": measure_run(run), **account_of(run), "learning_curves": learning_curves(run)}
        for frame, rows in own.items():
            if rows is not None:
                parts[frame].append(rows.assign(variant=name, replication=seed))
        warnings += [f"{_label(folder, short)}: {warning}" for warning in run.summary["warnings"]]
    frames = {frame: pd.concat(own, ignore_index=True) for frame, own in parts.items()}
    rows = frames["runs"]
    baseline, seeds = rows["variant"].iloc[0], rows.groupby("variant")["replication"].agg(set)
    if unpaired := [name for name, own in seeds.items() if not own & seeds[baseline]]:
        raise InputError(
            f"{unpaired[0]}: shares no seed with {baseline}, so a difference could be mere chance; "
            f"use the same --seed"
        )
    frames |= {"warnings": pd.DataFrame({"message": warnings}), **describe(scenarios)}
    findings = compare_variants(Contest(frames, baseline, social_cost_of_carbon=social_cost))
    if out is not None:
        record = {
            "kind": "market",
            "name": "comparison",
            "description": ", ".join(seeds.index),
            "settings": {},
            "inputs": {},
        }
        with writing_to(out, None, overwrite, ["report.html"]) as own_files:
            store_findings(own_files, record, findings, len(runs), {})
    return findings
