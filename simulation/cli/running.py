"""The commands that solve."""

import json
from pathlib import Path
from typing import Annotated

import typer

from simulation.cli.display import progress_bar, show_answer, show_summary, show_table, tell
from simulation.cli.options import (
    AsJson,
    Days,
    Out,
    Overwrite,
    PluginFiles,
    Resume,
    Seed,
    Settings,
    Source,
    Start,
    load,
    one_of,
    overrides,
)
from simulation.cli.start_up import load_libraries

_MOST_WARNINGS = 20
_MOST_STUDY_WARNINGS = 3


def _warn(warnings: list[str], most: int = _MOST_WARNINGS) -> None:
    for warning in warnings[:most]:
        tell(f"warning: {warning}")
    if len(warnings) > most:
        tell(f"warning: {len(warnings) - most} more are in summary.json")


def _warn_of_old_exports(out: Path, overwrite: bool) -> None:
    """They are left, as the user may have worked on them."""
    for path in (out / "csv", out / "results.xlsx"):
        if overwrite and path.exists():
            tell(f"warning: {path} is older than these results; `export --overwrite` renews an export")


def run(
    scenario: Source,
    out: Out,
    start: Start = None,
    days: Days = None,
    seed: Seed = None,
    settings: Settings = None,
    plugins: PluginFiles = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    report: Annotated[bool, typer.Option(help="Audit the run and write report.html.")] = True,
) -> None:
    """Simulate a scenario."""
    load_libraries()
    loaded = load(scenario, settings, plugins, start=start, days=days, seed=seed)
    from simulation import runner

    with progress_bar("day") as show:
        summary = runner.run(
            loaded,
            out,
            plugins=plugins or (),
            resume=resume,
            overwrite=overwrite,
            report=report,
            progress=lambda done: show(done, loaded.days),
        ).summary
    _warn(summary["warnings"][len(loaded.notes) :])
    _warn_of_old_exports(out, overwrite)
    show_summary(summary)
    tell(f"The audit passed. Open {out / 'report.html'}" if report else f"Results are in {out}")


def study(
    source: Annotated[str, typer.Argument(metavar="STUDY", help="A built-in name or a YAML file.")],
    out: Out,
    settings: Settings = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; default: one for each core.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this dask cluster.")] = None,
    worker_wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long a cluster may be without workers.")
    ] = 600,
    plugins: PluginFiles = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Run a study, and report its answer."""
    from simulation.studies.opening import Opening
    from simulation.studies.runner import run_study

    with progress_bar("task") as show:
        found = run_study(
            source,
            out,
            overrides=overrides(settings),
            plugins=plugins or (),
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            overwrite=overwrite,
            progress=show,
            worker_wait=worker_wait,
            notify=lambda message: tell(f"warning: {message}"),
        )
    summary = found.summary
    _warn([text for text in summary["warnings"] if text not in summary["cautions"]], _MOST_STUDY_WARNINGS)
    _warn_of_old_exports(out, overwrite)
    if "claims" in found.table_names:
        for claim in found.table("claims").itertuples():
            print(f"[{claim.verdict}] {claim.claim}\n    paper: {claim.paper}\n    here:  {claim.found}")
        print()
    show_answer(summary["answer"], Opening.stored(summary, found.table).get("opening"))
    for name, cause in summary["failed"].items():
        tell(f"error: {name}: {cause}")
    tell(f"Open {out / 'report.html'}")
    raise typer.Exit(1 if summary["failed"] else 0)


def rerun(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A market study or a tournament.")],
    variant: Annotated[str, typer.Option(metavar="NAME", help="The variant, or the strategy.")],
    out: Out,
    replication: Annotated[int, typer.Option(metavar="N", help="Counted from 1.")] = 1,
    plugins: PluginFiles = None,
    overwrite: Overwrite = False,
) -> None:
    """Repeat one run of a study, with all its results."""
    load_libraries()
    from scenarios.plugins import Plugins
    from simulation.studies.rerun import rerun_variant

    notes: list[str] = []
    with progress_bar("day") as show:
        run, is_same = rerun_variant(
            folder, variant, replication, out, Plugins.read(plugins), notes.append, overwrite, show
        )
    _warn(run.summary["warnings"])
    _warn_of_old_exports(out, overwrite)
    show_summary(run.summary)
    _warn(notes)
    if is_same:
        tell("The run gives the study's numbers.")
    tell(f"The audit passed. Open {out / 'report.html'}")


def clear(
    case: Annotated[
        Path,
        typer.Argument(help="A MATPOWER .m file, a pglib-uc .json file, or a PyPSA .nc file or CSV folder."),
    ],
    gap: Annotated[
        float | None,
        typer.Option(
            metavar="G", help="The relative gap of a unit commitment; default: 0.01, or 1e-5 for PyPSA."
        ),
    ] = None,
    angle_limits: Annotated[bool, typer.Option(help="Enforce a MATPOWER case's angle limits.")] = True,
    snapshots: Annotated[
        int | None, typer.Option(metavar="N", help="PyPSA: clear only the first N snapshots.")
    ] = None,
    shedding_price: Annotated[
        float | None, typer.Option(metavar="P", help="PyPSA: let load be shed at this price.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Clear one auction on a benchmark case."""
    from simulation.single_auction import clear_case

    result = clear_case(case, gap, angle_limits, snapshots, shedding_price)
    for warning in result["warnings"]:
        tell(f"warning: {warning}")
    if as_json:
        print(json.dumps(result, indent=2))
        return
    rows = [
        *((key.capitalize(), f"{result[key]:,.2f}") for key in ("objective", "bound")),
        ("Gap", f"{result['gap']:.3%}"),
    ]
    if result.get("shed_mwh"):
        rows.append(("Shed (MWh)", f"{result['shed_mwh']:,.2f}"))
    label = "Mean price" if "snapshots" in result else "Price"
    for bus, prices in result.get("lmp", {}).items():
        known = [price for price in (prices if isinstance(prices, list) else [prices]) if price is not None]
        rows.append((f"{label} at bus {bus}", f"{sum(known) / len(known):,.4f}" if known else "none"))
    show_table(("", ""), rows)


def capacity(
    areas: Annotated[Path, typer.Argument(metavar="AREAS.csv")],
    offers: Annotated[Path, typer.Argument(metavar="OFFERS.csv")],
    rules: Annotated[str, typer.Option(metavar="nested|flat", help="The rule set.")] = "nested",
    as_json: AsJson = False,
) -> None:
    """Clear one capacity auction."""
    from simulation.capacity_auction import clear_files

    result = clear_files(areas, offers, one_of("--rules", rules, "nested", "flat"))
    for warning in result["warnings"]:  # All of them, as there is no summary.json.
        tell(f"warning: {warning}")
    if as_json:
        print(json.dumps(result, indent=2))
        return
    columns = ("prices", "cleared_mw", "upgrade_mw", "shortfall_mw")
    rows = [(area, *(f"{result[column][area]:,.2f}" for column in columns)) for area in result["prices"]]
    show_table(("Area", "Price", "Cleared (MW)", "Upgrades (MW)", "Short (MW)"), rows)
    totals = result["costs"] | {
        key: result[key] for key in ("payment", "make_whole_payment", "consumers_gain")
    }
    show_table(
        ("For a day", ""),
        [(key.replace("_", " ").capitalize(), f"{value:,.2f}") for key, value in totals.items()],
    )
