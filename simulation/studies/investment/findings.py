"""The tables, the answer and the cautions of an investment study."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simulation.studies.investment import accounts
from simulation.studies.investment.accounts import MEASURES, YEAR
from simulation.studies.investment.answer import answer, opening, welfare_account
from simulation.studies.investment.comparison import compared, difference, sample_error
from simulation.studies.investment.settings import InvestmentStudy
from simulation.studies.kind import Findings, Frames

_SHOWN = {
    "last_fleet": "The fleet in the last year (MW)",
    "entrants": "What new plants earned for each MW and year, against what was expected of them",
    "sample_error": "The error of the sampled days in the last year, against all days",
    "investors": "The same by investor",
    "comparison": "Means of the judged years, and their differences from the baseline",
    "years": "Each year, as the mean of its draws",
    "fleet": "Each technology in each year",
    "changes": "Builds and retirements",
    "capacity_prices": "Capacity prices, for a MW for a day",
    "expectations": "What investors expected of one more plant, for each MW and year",
}
_UNFOLDED = ("last_fleet", "entrants", "sample_error")
# Loss of load that moves by this factor and by so many hours between the judged years' halves is no noise.
_DRIFT_FACTOR, _DRIFT_HOURS = 2.0, 1.0
_NOTABLE_ERROR_PERCENT = 5.0
# Of a plant's yearly cost.
_NOTABLE_PROFIT_SHARE = 0.5
# A year whose loss of load is this many hours above twice that of the median year is a shock.
_SHOCK_HOURS = 24.0


def _drift(judged: pd.DataFrame, confidence: float) -> Iterator[str]:
    for variant, own in judged.groupby("variant", sort=False):
        hours, years = own.set_index(["year", "draw"])["loss_of_load_hours"], own["year"].unique()
        if not (count := len(years) // 2):
            continue
        early, late = hours.loc[years[:count]], hours.loc[years[-count:]]
        change, half = difference(late.set_axis(early.index), early, confidence)
        least = min(early.mean(), late.mean())
        if abs(change) > np.nanmax([half, _DRIFT_HOURS, (_DRIFT_FACTOR - 1) * least]):
            yield (
                f"With {variant}, the fleet has not settled: loss of load moves from {early.mean():,.1f} to "
                f"{late.mean():,.1f} hours a year within the judged years. Run more `years`."
            )


def _cycles(changes: pd.DataFrame, first_judged: int) -> Iterator[str]:
    """Plants that close in the judged years, though the study built them, were a mistake that may recur."""
    built = changes[changes["action"] == "build"]
    closed = changes[(changes["action"] == "retire") & (changes["reason"] != "age")]
    undone = closed[closed["year"] >= first_judged].merge(built[["variant", "name"]])
    for variant, own in undone.groupby("variant", sort=False):
        yield (
            f"With {variant}, the fleet has not settled: {own['mw'].sum():,.0f} MW that investors built are "
            "closed again before the end of their life."
        )


def _unbuilt(expectations: pd.DataFrame, limits: pd.DataFrame, first_judged: int) -> Iterator[str]:
    """Unless a limit holds them back, investors should leave no plant unbuilt that they think would pay."""
    rows = expectations[
        (expectations["for_year"] >= first_judged) & ~expectations["variant"].isin(limits["variant"])
    ]
    rows = rows[rows["profit"] + rows["adjustment"] > _NOTABLE_PROFIT_SHARE * rows["cost"]]
    for variant, own in rows.groupby("variant", sort=False):
        best = own.iloc[int(own["profit"].argmax())]
        yield (
            f"With {variant}, the fleet has not settled: in {own['for_year'].nunique()} of the judged years, "
            "investors leave unbuilt a plant that they expect to pay well, such as "
            f"'{best['technology']}' for {best['for_year']}."
        )


def _shocks(years: pd.DataFrame, changes: pd.DataFrame) -> Iterator[str]:
    """Nobody keeps a plant open for the system's sake, and its replacements take years to build."""
    closed = changes[(changes["action"] == "retire") & (changes["reason"] != "age")]
    closed_mw = closed.groupby(["variant", "from_year"])["mw"].sum()
    for variant, own in years.groupby("variant", sort=False):
        hours = own.set_index("year")["loss_of_load_hours"]
        high = hours[hours > _DRIFT_FACTOR * hours.median() + _SHOCK_HOURS].sort_values(ascending=False)
        if shocks := [year for year in high.index if (variant, year) in closed_mw.index]:
            year = shocks[0]
            yield (
                f"With {variant}, owners close {closed_mw[variant, year]:,.0f} MW in {year}, and load is "
                f"shed for {hours[year]:,.0f} hours of that year. No operator keeps a plant open until it is "
                "replaced, so that year and the building that follows it may be far from a real system's."
            )


def _overbuilt(entrants: pd.DataFrame, first_judged: int) -> Iterator[str]:
    """New plants that lose even at the top of their intervals were built on prices that did not come."""
    if entrants.empty:
        return
    for variant, own in entrants[entrants["year"] >= first_judged].groupby("variant", sort=False):
        cost = own["cost_per_mw"] @ own["mw_years"]
        if own["high"].fillna(own["profit_per_mw"]) @ own["mw_years"] < -_NOTABLE_PROFIT_SHARE * cost:
            share = 1 + own["profit_per_mw"] @ own["mw_years"] / cost
            yield (
                f"With {variant}, new plants earn only {share:.0%} of their costs in the judged years, so "
                "the market does not pay for the fleet that it has."
            )


def _limits(limits: pd.DataFrame, first_judged: int) -> Iterator[str]:
    for variant, own in limits[limits["year"] >= first_judged].groupby("variant", sort=False):
        last = own.iloc[-1]
        yield (
            f"With {variant}, a limit on building binds in {own['year'].nunique()} of the judged years, so "
            f"the limit and not the market sets the fleet. In {last['year']}, {last['message']}."
        )


def _unbalanced(draws: pd.DataFrame) -> Iterator[str]:
    """The two sides of the welfare account come from different records, so they check each other."""
    gaps = (draws[list(accounts.GAINS)].sum(axis=1) + draws["system_cost"] - draws["emissions_cost"]).abs()
    if (gaps > 1e-6 * draws["system_cost"].abs() + 1).any():
        yield f"The parties' gains miss the system cost by up to {gaps.max():,.0f} a year, so one is wrong."


def _large_errors(errors: pd.DataFrame) -> Iterator[str]:
    certain = errors[(errors["low"] > 0) | (errors["high"] < 0)]
    for variant, own in certain[certain["error_percent"].abs() > _NOTABLE_ERROR_PERCENT].groupby("variant"):
        worst = own.iloc[int(own["error_percent"].abs().argmax())]
        yield (
            f"With {variant}, the sampled days miss {len(own)} of the last year's figures by more than "
            f"chance explains, such as {worst['measure'].replace('_', ' ')} by "
            f"{worst['error_percent']:+.0f}%. Sample more days, or set `all_days`."
        )


def _run_warnings(warnings: pd.DataFrame) -> Iterator[str]:
    for (variant, _), own in warnings.groupby(["variant", "kind"], sort=False):
        first, others = own.iloc[0], own["count"].sum() - 1
        more = f" (and {others:,} more of this kind)" if others else ""
        yield f"{variant}, {first['year']}, on the base year's {first['message']}{more}"


def _sample_error(frames: Frames, worth: pd.DataFrame, confidence: float) -> pd.DataFrame:
    full = {name.removeprefix("full_"): rows for name, rows in frames.items() if name.startswith("full_")}
    if not len(full.get("totals", ())):
        return pd.DataFrame()
    year = full["totals"]["year"].iloc[0]

    def measured(own: Frames) -> tuple[pd.DataFrame, pd.DataFrame]:
        draws, plants = accounts.by_draw(own, worth), accounts.plant_accounts(own)
        return draws[draws["year"] == year], plants[plants["year"] == year]

    return sample_error(measured(frames), measured(frames | full), confidence)


def _tables(settings: InvestmentStudy, frames: Frames, baseline: str) -> Frames:
    confidence, order = settings.confidence, {name: n for n, name in enumerate(settings.expanded())}
    frames = {
        name: rows.sort_values(
            "variant", key=lambda names: names.map(order), kind="stable", ignore_index=True
        )
        for name, rows in accounts.complete_years(frames, settings.draws).items()
        if "variant" in rows
    }
    worth = accounts.valuation(frames["totals"], baseline)
    draws, plants = accounts.by_draw(frames, worth), accounts.plant_accounts(frames)
    fleet = accounts.fleet_table(plants)
    last = fleet[fleet["year"] == fleet.groupby("variant")["year"].transform("max")]
    sizes = last.pivot_table("mw", YEAR, "technology", "sum", fill_value=0.0, sort=False)
    kept = ("changes", "expectations", "capacity_prices", "capacity_awards", "capacity_ledger", "limits")
    return {
        "years": draws.groupby(YEAR, sort=False)[list(MEASURES)].mean().reset_index(),
        "intervals": accounts.by_year(draws, confidence).assign(
            currency=frames["designs"]["currency"].iloc[0]
        ),
        "draws": draws,
        "fleet": fleet,
        "last_fleet": sizes.add_suffix("_mw").rename_axis(columns=None).reset_index(),
        "entrants": accounts.entrants_table(plants, ["technology"], confidence),
        "entrants_by_year": accounts.entrants_table(plants, ["year"], confidence),
        "investors": accounts.entrants_table(plants, ["investor"], confidence),
        "owners": accounts.owners_table(frames),
        "sample_error": _sample_error(frames, worth, confidence),
        **{name: frames[name] for name in kept if name in frames},
    }


def conclude(settings: InvestmentStudy, frames: Frames) -> Findings:
    """Only the variants that reached their last year are judged."""
    variants, designs = list(settings.expanded()), frames["designs"]
    baseline, currency = settings.baseline or variants[0], designs["currency"].iloc[0]
    if "totals" not in frames or not (frames["totals"].groupby(YEAR).size() == settings.draws).any():
        return Findings(["No year has been simulated in full, so there is no answer."], {})
    tables = _tables(settings, frames, baseline)
    last_year = int(designs["first_year"].iloc[0]) + settings.years - 1
    first_judged, draws = last_year - settings.judged + 1, tables["draws"]
    finished = draws.loc[draws["year"] == last_year, "variant"].unique()
    judged = draws[draws["variant"].isin(finished) & (draws["year"] >= first_judged)]
    tables["comparison"] = compared(judged, baseline, settings.confidence)
    cautions = [
        f"A task of {name} has failed, so its years stop early and it is left out of the answer."
        for name in variants
        if name not in finished
    ]
    cautions += dict.fromkeys(filter(None, designs["caution"]))
    cautions += [*_drift(judged, settings.confidence), *_cycles(tables["changes"], first_judged)]
    cautions += _shocks(tables["years"], tables["changes"])
    cautions += _overbuilt(tables["entrants_by_year"], first_judged)
    cautions += _unbalanced(draws)
    cautions += _unbuilt(tables["expectations"], tables["limits"], first_judged)
    cautions += _limits(tables["limits"], first_judged)
    if len(tables["sample_error"]):
        cautions += _large_errors(tables["sample_error"])
    shown = {name: title for name, title in _SHOWN.items() if len(tables[name])}
    return Findings(
        answer=answer(judged, tables, baseline, currency, settings.confidence),
        tables={name: rows for name, rows in tables.items() if len(rows.columns)},
        figures={
            str(variant): dict(zip(own["measure"], own["mean"], strict=True))
            for variant, own in (tables["comparison"].groupby("variant", sort=False) if len(judged) else ())
        },
        shown=shown,
        warnings=list(_run_warnings(frames["warnings"])),
        opening=opening(judged, tables, baseline, currency, settings.confidence) if len(judged) else None,
        cautions=cautions,
        small_tables=welfare_account(judged, baseline, currency, settings.confidence),
        folded=[name for name in shown if name not in _UNFOLDED],
    )
