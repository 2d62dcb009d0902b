"""A backcast as a page of charts and tables."""

from pathlib import Path

import pandas as pd

from simulation.backcast.charts import CHARTS
from simulation.backcast.scores import Backcast, score, scores_by
from simulation.report.page import section, show_number, write_page

PAGE = "backcast.html"
_BY_PERIOD = (
    "hours", "correlation", "mae", "rmse", "bias", "negative_hours", "history_negative_hours",
    "baseline_correlation", "baseline_mae", "baseline_rmse",
)  # fmt: skip
_LABELS = {
    "hours": "Hours",
    "correlation": "Correlation",
    "mae": "Mean absolute error",
    "rmse": "RMSE",
    "bias": "Bias",
    "mean": "Mean",
    "standard_deviation": "Standard deviation",
    "negative_hours": "Negative hours",
    "shared_negative_hours": "Negative when history is",
}


def show_score(name: str, value: float) -> str:
    if pd.isna(value):
        return "none"
    return (
        f"{value:,}"
        if name.endswith("hours")
        else f"{value:.3f}"
        if name == "correlation"
        else show_number(value, 1)
    )


def overview(result: Backcast) -> pd.DataFrame:
    """The overall scores as text: of the run, of yesterday's price, and what history itself has."""
    run = score(result.rows)
    baseline = score(result.rows, "yesterday")
    return pd.DataFrame(
        {
            "Score": label,
            "Run": show_score(name, run[name]),
            "Yesterday's price": show_score(name, baseline[name]),
            "History": show_score(name, run[f"history_{name}"]) if f"history_{name}" in run else "",
        }
        for name, label in _LABELS.items()
    )


def verdict(rows: pd.DataFrame) -> list[str]:
    """The run's scores in sentences, and how it does against the baseline on the hours that both have."""
    found = {name: show_score(name, value) for name, value in score(rows).items()}
    sentences = [
        f"Over {found['hours']} hours the mean absolute error is {found['mae']}, the RMSE {found['rmse']}, "
        f"the bias {found['bias']} and the correlation {found['correlation']}.",
        f"History has {found['history_negative_hours']} negative hours and the run "
        f"{found['negative_hours']}, of which {found['shared_negative_hours']} are the same hours.",
    ]
    if len(both := rows.dropna(subset="yesterday")):
        run, baseline = (show_score("mae", score(both, c)["mae"]) for c in ("simulated", "yesterday"))
        sentences.append(
            f"On the {len(both):,} hours that have one, yesterday's price has a mean absolute error of "
            f"{baseline}, against the run's {run}."
        )
    return sentences


def period_table(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    return scores_by(rows, key)[[key, *_BY_PERIOD]]


def write_backcast_page(folder: Path, name: str, result: Backcast) -> None:
    rows = result.rows
    baseline = "The baseline is the historical price of 24 hours earlier."
    write_page(
        folder,
        PAGE,
        title=f"Backcast of {name}",
        subtitle=result.subject,
        answer=verdict(rows),
        sections=[
            section("Scores", "The bias is the price less history's.", table=overview(result)),
            *(section(title, caption, draw(rows)) for title, caption, draw in CHARTS.values()),
            section("By month", baseline, table=period_table(rows, "month")),
            section("By hour", baseline, table=period_table(rows, "hour")),
            section("Warnings", "" if result.warnings else "None.", lines=result.warnings),
        ],
    )
