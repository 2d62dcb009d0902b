"""What a backtest shows."""

from collections.abc import Iterator

import pandas as pd

from optimization.cvar import cvar
from simulation.studies.claims import judge_interval
from simulation.studies.genco_robustness import charts
from simulation.studies.genco_robustness.claims import judge_claims
from simulation.studies.genco_robustness.intervals import FEWEST_DAYS, by_day, differences
from simulation.studies.genco_robustness.settings import AT_COST, ROBUST, Backtest
from simulation.studies.kind import Chart, Findings, Frames

_VARIANT = ["strategy", "robustness", "forecast_error"]
_FEW_MARGINAL = 0.1
_THESIS_BLOCKS = 100
_SAID = {"agrees": "earns more", "disagrees": "earns less", "tie": "tie", "not tested": "too few days"}


def _totals(frames: Frames, keys: list[str], alpha: float) -> pd.DataFrame:
    best, rows = frames["perfect_foresight"].set_index("period")["perfect_foresight_profit"], []
    for key, days in frames["days"].groupby(keys, sort=False):
        profit, ceiling = days["deliverable_profit"], best.reindex(days["period"].unique()).sum(skipna=False)
        rows.append({
            **dict(zip(keys, key, strict=True)),
            "paper_profit": days["paper_profit"].sum(),
            "deliverable_profit": profit.sum(),
            "worst_day": profit.min(),
            "cvar": -cvar(-profit, 1 / len(days), alpha),
            "perfect_foresight_profit": ceiling,
            "share_of_perfect_foresight": profit.sum() / ceiling if ceiling > 0 else float("nan"),
            "missed_mwh": days["missed_mwh"].sum(),
            "largest_gap": days["gap"].max(),
        })  # fmt: skip
    return pd.DataFrame(rows)


CHARTS = (
    Chart(
        "differences",
        "Against offers at cost",
        "Mean differences on the same days. A strategy whose interval crosses zero ties with the baseline.",
        charts.against_cost,
        "differences",
    ),
    Chart(
        "profits", "Profit by strategy", "Grey ignores ramps and minimum times.", charts.profits, "strategies"
    ),
    Chart(
        "robustness",
        "Degree of robustness",
        "With the forecast as it is.",
        charts.by_robustness,
        "robustness",
    ),
    Chart(
        "forecast_error",
        "Forecast error",
        "At the first degree of robustness.",
        charts.by_forecast_error,
        "forecast_error",
    ),
    Chart("curves", "Offer curves", "On the first day.", charts.offer_curves, "curves"),
)


def _compared(settings: Backtest, daily: pd.DataFrame, pairs: list[tuple[str, str]]) -> pd.DataFrame:
    rows = differences(daily, pairs, settings.reported_confidence, settings.gap)
    return rows.assign(verdict=[_SAID[judge_interval(row.low, row.high)] for row in rows.itertuples()])


def _against_cost(settings: Backtest, daily: pd.DataFrame) -> pd.DataFrame:
    columns = ["strategy", "difference", "low", "high", "verdict"]
    pairs = [(name, AT_COST) for name in daily if name != AT_COST and AT_COST in daily]
    return _compared(settings, daily, pairs)[columns] if pairs else pd.DataFrame(columns=columns)


def _leader(settings: Backtest, daily: pd.DataFrame, totals: pd.DataFrame) -> str:
    """Of the thesis's strategies. A winner must lead each of the others by more than noise and gap."""
    first = daily.sum().idxmax()
    rows = _compared(settings, daily, [(first, rival) for rival in daily if rival != first])
    if level := rows.loc[rows["verdict"] == "tie", "rival"].tolist():
        return (
            "None of the strategies can be named best. The noise or the solver's gap could put any of these "
            f"first: {', '.join(name for name in daily if name in (first, *level))}."
        )
    return (
        f"Leaving offers at cost aside, {first} earned most: {totals.loc[first, 'deliverable_profit']:,.0f}, "
        "which is ahead of each other strategy by more than the noise and the solver's gap."
    )


def _ranking(
    settings: Backtest, daily: pd.DataFrame, against_cost: pd.DataFrame, totals: pd.DataFrame
) -> Iterator[str]:
    if AT_COST in daily:
        baseline = totals.loc[AT_COST]
        yield (
            f"Hourly offers at cost, which need no forecast, earned {baseline['deliverable_profit']:,.0f}, "
            f"against {baseline['perfect_foresight_profit']:,.0f} with perfect foresight. Their units missed "
            f"{baseline['missed_mwh']:,.0f} MWh of awards, settled at the hour's price with an "
            f"imbalance_penalty of {settings.imbalance_penalty:g}."
        )
    if len(daily) < FEWEST_DAYS:
        yield f"That is too few days to rank the strategies, which takes {FEWEST_DAYS}."
        return
    for verdict, words in (
        ("earns more", "earned more than"),
        ("tie", "tied with"),
        ("earns less", "earned less than"),
    ):
        if names := against_cost.loc[against_cost["verdict"] == verdict, "strategy"].tolist():
            yield f"These {words} offers at cost: {', '.join(names)}."
    if settings.blocks < _THESIS_BLOCKS and (against_cost["verdict"] == "earns less").any():
        yield (
            f"The curves have {settings.blocks} block(s), where the thesis has {_THESIS_BLOCKS}. Coarse "
            "curves lose profit, so more `blocks` may close some of that distance."
        )
    if len((strategies := daily.drop(columns=AT_COST, errors="ignore")).columns) > 1:
        yield _leader(settings, strategies, totals)
    yield (
        f"The intervals of a table or claim hold together with {settings.reported_confidence:.0%} "
        "confidence. They treat weeks as independent, and not days."
    )


def conclude(settings: Backtest, frames: Frames) -> Findings:
    variants, days = _totals(frames, _VARIANT, settings.reported_alpha), frames["days"]
    usual, as_is = variants["robustness"] == settings.robustness[0], variants["forecast_error"] == 1
    base = variants[usual & as_is].drop(columns=_VARIANT[1:])
    tables = {
        **frames,
        "strategies": base,
        "periods": _totals(frames, [*_VARIANT, "period"], settings.reported_alpha),
        "robustness": variants[as_is & variants["strategy"].isin(ROBUST)],
        "forecast_error": variants[usual],
    }
    daily = by_day(days, "deliverable_profit", settings.robustness[0])
    claims, tables["comparisons"] = judge_claims(settings, days)
    tables["differences"] = _against_cost(settings, daily)
    hours = frames["perfect_foresight"][["marginal_unit_hours", "unit_hours"]].sum()
    marginal = hours["marginal_unit_hours"] / hours["unit_hours"]
    answer = [
        f"The backtest covers {len(daily)} days of {'the given' if settings.prices else 'synthetic'} prices. "
        f"The price was near a unit's costs in {marginal:.0%} of the unit-hours.",
        *_ranking(settings, daily, tables["differences"], base.set_index("strategy")),
    ]
    warnings = []
    if marginal < _FEW_MARGINAL:
        warnings.append(
            f"units are marginal in only {marginal:.1%} of their hours, so their offers seldom matter; "
            "`cost_multiple` can bring their costs to the level of the prices"
        )
    if stopped := int((days["status"] != "optimal").sum()):
        warnings.append(f"on {stopped} day(s) a model stopped outside its gap; see the table 'days'")
    shown = {
        "differences": "Daily deliverable profit, against offers at cost",
        "strategies": "Strategies",
        "robustness": "By degree of robustness",
        "forecast_error": "By forecast error",
    }
    return Findings(
        answer,
        tables,
        {"strategies": base.set_index("strategy").to_dict("index"), "marginal_share": marginal},
        {name: title for name, title in shown.items() if len(tables[name])},
        warnings,
        claims=claims,
    )
