"""Compare runs that are finished already."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from scenarios.errors import InputError
from scenarios.writer import scenario_files
from simulation.folders import writing_to
from simulation.results import open_run
from simulation.studies.conclusion import store_findings
from simulation.studies.kind import Findings
from simulation.studies.learning import learning_curves
from simulation.studies.measures import measure_run
from simulation.studies.pairing import compare_variants
from simulation.studies.reactions import describe


def _label(folder: Path, short: bool) -> str:
    """A folder's name may hold bytes that are no text."""
    name = folder.name if short and folder.name else str(folder)
    return name.encode(errors="backslashreplace").decode()


def compare_runs(folders: Sequence[Path], out: Path | None = None, overwrite: bool = False) -> Findings:
    """Runs that differ only in their seed are replications of one variant. The first run's is the
    baseline."""
    if out is not None and out.resolve() in [folder.resolve() for folder in folders]:
        raise InputError(f"--out {out}: is one of the runs that are compared; choose another folder")
    variants: dict[int, str] = {}
    scenarios, curves = {}, []
    parts, warnings, seen, runs = [], [], set(), [open_run(folder) for folder in folders]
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
        seen.add((name, seed))
        parts.append(measure_run(run).assign(variant=name, replication=seed))
        scenarios[name] = run.scenario
        if (own_curves := learning_curves(run)) is not None:
            curves.append(own_curves.assign(variant=name, replication=seed))
        warnings += [f"{_label(folder, short)}: {warning}" for warning in run.summary["warnings"]]
    rows = pd.concat(parts, ignore_index=True)
    baseline, seeds = rows["variant"].iloc[0], rows.groupby("variant")["replication"].agg(set)
    if unpaired := [name for name, own in seeds.items() if not own & seeds[baseline]]:
        raise InputError(
            f"{unpaired[0]}: shares no seed with {baseline}, so a difference could be mere chance; "
            f"use the same --seed"
        )
    frames = {"runs": rows, "warnings": pd.DataFrame({"message": warnings}), **describe(scenarios)}
    if curves:
        frames["learning_curves"] = pd.concat(curves, ignore_index=True)
    findings = compare_variants(frames, baseline, 0.95)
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
