"""What the study shows."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulation.report.style import MARKERS, add_legend, label_axes, new_figure
from simulation.studies.kind import Chart, Findings, Frames
from simulation.studies.risk_frontier.fronts import RiskFrontier

Tables = Mapping[str, pd.DataFrame]
_MAIN = "epsilon constraint"


def _draw(axes: Axes, rows: pd.DataFrame, title: str = "") -> None:
    for (variant, own), marker in zip(rows.groupby("variant", sort=False), MARKERS, strict=False):
        axes.plot(
            own["expected_cost"] / 1000, own["cvar"] / 1000, ":", marker=marker, mfc="none", label=variant
        )
    label_axes(axes, "Expected cost ($ thousand)", "CVaR ($ thousand)", title)


def fronts(tables: Tables) -> Figure:
    figure, (front, spread) = new_figure(columns=2, height=3.8)
    _draw(front, tables["fronts"].query("sweep == 'method'"))
    front.legend(frameon=False, fontsize=9)
    rows = tables["scenarios"][tables["scenarios"]["variant"] == _MAIN]
    for point, label, colour in (
        (rows["point"].min(), "least cost", "#009E73"),
        (rows["point"].max(), "least risk", "#CC79A7"),
    ):
        own = rows[rows["point"] == point].sort_values("cost")
        spread.step(
            own["cost"] / 1000,
            own["probability"].cumsum(),
            where="post",
            marker=".",
            color=colour,
            label=label,
        )
    label_axes(spread, "Cost ($ thousand)", "Probability of no more (share)")
    add_legend(figure, [spread])
    return figure


def effects(tables: Tables) -> Figure:
    figure, panels = new_figure(2, 2, height=6.4)
    for axes, (sweep, rows) in zip(
        panels, tables["fronts"].query("sweep != 'method'").groupby("sweep", sort=False), strict=False
    ):
        _draw(axes, rows, str(sweep).capitalize())
        axes.legend(frameon=False, fontsize=9)
    return figure


CHARTS = (
    Chart("fronts", "Both fronts", "With the cost distribution at the two ends.", fronts, "main_fronts"),
    Chart("effects", "Demand-side reserve", "One setting is varied in each panel.", effects, "fronts"),
)


def conclude(settings: RiskFrontier, frames: Frames) -> Findings:
    rows = frames["fronts"]
    main, ends = (
        rows[rows["variant"] == _MAIN],
        rows.groupby(["sweep", "variant"], sort=False)[["expected_cost", "cvar"]].min(),
    )
    cheap, safe, counts = main.iloc[0], main.iloc[-1], rows["variant"].value_counts()
    saved = cheap["expected_cost"] - ends.loc["recovery", "expected_cost"]
    answer = [
        f"On a synthetic island, the safest schedule lowers the CVaR by "
        f"{cheap['cvar'] - safe['cvar']:,.0f} and raises "
        f"the expected cost of {cheap['expected_cost']:,.0f} by "
        f"{safe['expected_cost'] - cheap['expected_cost']:,.0f}.",
        f"The epsilon-constraint method finds {counts[_MAIN]} efficient points, and the weighted "
        f"sum {counts.get('weighted sum', 0)}.",
        f"Demand-side reserve saves {saved.min():,.0f} to {saved.max():,.0f} of the expected cost, "
        f"depending on its recovery.",
        f"Each point is proven to {rows['gap'].max():.2%}, or about "
        f"{rows['gap'].max() * cheap['expected_cost']:,.0f}.",
    ]
    stopped = int((rows["status"] != "optimal").sum())
    return Findings(
        answer,
        {
            **frames,
            "main_fronts": rows[rows["sweep"] == "method"],
            "ends": ends.add_prefix("least_").reset_index(),
        },
        {"front": main[["expected_cost", "cvar"]].to_dict("records")},
        {"main_fronts": "Both fronts, without demand-side reserve", "ends": "The ends of every front"},
        [f"{stopped} point(s) stopped outside the gap; see the table 'fronts'"] * bool(stopped),
    )
