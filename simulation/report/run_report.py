"""The report of one run: text and tables that read as they are, and the data that its scripts draw."""

from typing import Any

from scenarios.errors import InputError
from simulation.audit import check
from simulation.audit.report import AuditReport
from simulation.labels import capitalised, market_label
from simulation.overviews import HEADLINE_TOTALS
from simulation.report import tables
from simulation.report.contents import page_blocks
from simulation.report.grid_layout import has_coordinates
from simulation.report.held import ReadTwice
from simulation.report.market_time import MarketClock, show_day
from simulation.report.opening import Opening
from simulation.report.page import TEMPLATES, section, show_number, write_page
from simulation.report.scripting import scripts
from simulation.report.survey import Survey
from simulation.results import Run


def _subtitle(run: Run) -> str:
    summary, count = run.summary, len(run.days)
    days = "No finished day"
    if count:
        days = show_day(run.days[0]) + (f" to {show_day(run.days[-1])} ({count:,} days)" if count > 1 else "")
    if summary["status"] != "complete":
        days += f", of {summary['days']:,} days asked for: the run is not complete"
    return f"{days}. Times are in {run.scenario.timezone}. Seed {summary['seed']}. {run.scenario.description}"


def _notable(survey: Survey, clock: MarketClock) -> list[dict[str, Any]]:
    return [
        {
            "time": clock.show(period.explanation.time),
            "at": clock.hours_since_start(period.explanation.time),
            "market": survey.run.markets.index(period.explanation.market),
            "reasons": capitalised("; ".join(period.reasons)),
            "price": period.explanation.price,
            "cause": period.explanation.cause,
            "market_label": market_label(period.explanation.market),
            "sentences": period.explanation.sentences,
        }
        for period in survey.notable.found()
    ]


def _explorer(run: Run) -> dict[str, Any]:
    survey, clock = Survey(run), MarketClock(run)
    return {
        "mean_price": show_number(survey.markets["day_ahead"].mean_price) or "none",
        "opening": Opening(survey, clock).paragraphs(),
        "notable": _notable(survey, clock),
        "days": len(run.days),
        "days_with_details": survey.days_with_details,
        "auction": survey.auction,
        "has_coordinates": has_coordinates(run.scenario),
        "congestion": tables.congestion(survey),
        "capacity": list(tables.capacity(run)),
        "fleet_changes": tables.fleet_changes(run),
        "agents": tables.agents(survey),
        "further": list(tables.further(run)),
        "blocks": page_blocks(survey, clock),
        "scripts": scripts(),
    }


def write_run_report(run: Run) -> AuditReport:
    """Returns the audit that it states."""
    run = ReadTwice(run)
    assert run.folder is not None
    audit, summary, currency = check(run), run.summary, run.scenario.currency
    findings = [f"{name}: {finding}" for name, found in audit.failures.items() for finding in found]
    tiles = [
        (label.format(currency=currency), f"{round(summary[key]):,}")
        for key, label in HEADLINE_TOTALS.items()
    ]
    try:
        explorer = _explorer(run) if run.days else None
    except (InputError, ArithmeticError, LookupError, TypeError, ValueError):
        if not findings:
            raise
        explorer = None  # The tables are too damaged to be drawn, and the page must still say what is wrong.
    if explorer:
        tiles.insert(0, (f"Mean day-ahead price ({currency}/MWh)", explorer["mean_price"]))
    write_page(
        run.folder,
        template=TEMPLATES / "run.html",
        title=summary["scenario"],
        subtitle=_subtitle(run),
        scenario=run.scenario,
        tiles=tiles,
        audit=audit,
        compared=sum(audit.compared.values()),
        findings=section("What the audit found", lines=findings),
        warnings=section("Warnings", "" if summary["warnings"] else "None.", lines=summary["warnings"]),
        warning_count=len(summary["warnings"]),
        page=explorer,
    )
    return audit
