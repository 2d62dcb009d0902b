"""What a backtest shows."""

import pandas as pd

from optimization.cvar import cvar
from simulation.studies.genco_robustness import charts
from simulation.studies.genco_robustness.settings import ROBUST, Backtest
from simulation.studies.kind import Chart, Findings, Frames

_VARIANT = ["strategy", "robustness", "forecast_error"]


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
    richest, safest = (base.loc[base[column].idxmax()] for column in ("deliverable_profit", "worst_day"))
    answer = [
        f"Over {days['day'].nunique()} days of {'the given' if settings.prices else 'synthetic'} prices, "
        f"{richest['strategy']} earned most with schedules that its units can deliver: "
        f"{richest['deliverable_profit']:,.0f}, against {richest['perfect_foresight_profit']:,.0f} with "
        "perfect foresight.",
        f"{safest['strategy']} had the best worst day, at {safest['worst_day']:,.0f}.",
        "This is one history, so a small difference between strategies may be chance.",
    ]
    stopped = int((days["status"] != "optimal").sum())
    return Findings(
        answer,
        tables,
        {"strategies": base.set_index("strategy").to_dict("index")},
        {
            "strategies": "Strategies",
            "robustness": "By degree of robustness",
            "forecast_error": "By forecast error",
        },
        [f"on {stopped} day(s) a model stopped outside its gap; see the table 'days'"] * bool(stopped),
    )
