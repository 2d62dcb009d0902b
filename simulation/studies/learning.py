"""Learning curves, and whether learning has settled over the measured days."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import stdtrit

from scenarios.errors import listed
from simulation.mean_price import mean_price, purchases
from simulation.report.style import COLOURS, GREY, add_legend, label_axes, new_figure, plain
from simulation.results import Run
from simulation.studies.kind import Chart
from simulation.studies.measures import currency_of

_FIGURES = ["offer_price", "markup_amount", "markup", "regret"]
_LEAST_DAYS = 5
# As shares: of profit, and the others of the price. docs/studies.md states the test.
_SMALL_REGRET, _SMALL_DRIFT, _SMALL_SCATTER = 0.01, 0.05, 0.1
# Offers cycle where regret passes this share of profit, and their scatter this share of the price.
_LARGE_REGRET, _CYCLING_SCATTER = 0.1, 0.01
_CONFIDENCE = 0.95
_MOST_DRAWN = 6
_AT_REST, _NO_TREND, _CYCLING = "at rest", "no trend", "cycling"
_TOO_FEW, _UNRECORDED = "too few days", "not recorded"


def _curves(run: Run, days: list[date], learners: list[str]) -> pd.DataFrame:
    decisions, ledger, prices = (run.frame(name, days) for name in ("decisions", "ledger", "prices"))
    rows = pd.MultiIndex.from_product([learners, map(str, days)], names=["agent", "day"])
    figures = decisions.groupby(["agent", "day", "figure"], observed=True)["value"].mean().unstack("figure")
    curves = figures.reindex(index=rows, columns=_FIGURES).astype(float).rename_axis(columns=None)
    profits = ledger.groupby(["account", "day"], observed=True)["amount"].sum()
    curves["profit"] = profits.reindex(rows).fillna(0.0).to_numpy()
    bought = purchases(run.scenario, run.frame("dispatch", days), prices).loc["day_ahead"]
    by_day = bought.groupby(bought.index.tz_convert(run.scenario.timezone).date.astype(str))
    market_price = by_day.apply(mean_price).fillna(by_day["price"].mean())
    curves = curves.reset_index()
    return curves.assign(market_price=curves["day"].map(market_price))


def learning_curves(run: Run, burn_in_days: int = 0) -> pd.DataFrame | None:
    """A row for each agent that learns and each day. Offers are plain means over its plants."""
    learners = [agent.name for agent in run.scenario.agents if getattr(agent.strategy, "learns", False)]
    if not learners:
        return None
    curves = pd.concat([_curves(run, span, learners) for span in run.spans], ignore_index=True)
    curves.insert(2, "day_number", curves["day"].map({str(day): n for n, day in enumerate(run.days, 1)}))
    curves.insert(3, "measured", curves["day_number"] > burn_in_days)
    return curves


def _trend(daily: pd.Series) -> tuple[float, bool]:
    """The least-squares line's rise from the first day to the last, and whether it is more than noise."""
    days = daily.index.to_numpy(float) - np.mean(daily.index)
    slope = days @ daily.to_numpy() / (days @ days)
    residuals = daily.to_numpy() - daily.mean() - slope * days
    error = np.sqrt(residuals @ residuals / (len(days) - 2) / (days @ days))
    return slope * np.ptp(days), bool(abs(slope) > stdtrit(len(days) - 2, (1 + _CONFIDENCE) / 2) * error)


def _regret_share(rows: pd.DataFrame) -> float:
    """Over the days on which a regret was recorded."""
    known = rows[rows["regret"].notna()]
    return float(known["regret"].mean() / max(abs(known["profit"].mean()), 1e-9))


def _price_drift(rows: pd.DataFrame) -> float:
    daily = rows.groupby("day_number")["market_price"].mean().dropna()
    return _trend(daily)[0] / max(abs(daily.mean()), 1e-9) if len(daily) >= _LEAST_DAYS else np.nan


def _judged(rows: pd.DataFrame, regret_of_all: float) -> dict[str, Any]:
    """One agent's measured days in one variant, whose learners together have the share `regret_of_all`."""
    asks_prices = rows["markup_amount"].notna().any()
    if asks_prices:
        asked = rows["markup_amount"] / max(
            rows["offer_price"].mean(), abs(rows["market_price"].mean()), 1e-9
        )
    else:
        asked = rows["markup"] / (1 + rows["markup"].mean())
    daily = asked.groupby(rows["day_number"]).mean().dropna()
    regret = _regret_share(rows)
    scatter = asked.groupby(rows["replication"]).std().mean()
    drift, is_real = _trend(daily) if len(daily) >= _LEAST_DAYS else (np.nan, False)
    if len(daily) < _LEAST_DAYS:
        said = _TOO_FEW
    elif regret <= _SMALL_REGRET:
        said = _AT_REST
    elif is_real and abs(drift) > _SMALL_DRIFT:
        said = "drifting"
    elif not asks_prices and scatter > _SMALL_SCATTER:
        said = "still exploring"
    elif min(regret, regret_of_all) > _LARGE_REGRET and scatter > _CYCLING_SCATTER:
        said = _CYCLING
    else:
        said = _NO_TREND
    return {
        "days": len(daily),
        "drift": drift,
        "price_drift": _price_drift(rows),
        "scatter": scatter,
        "regret_share": regret,
        "verdict": said,
    }


def settling(curves: pd.DataFrame | None, learners: list[tuple[str, str]]) -> pd.DataFrame:
    """A row for each of `learners`, which are pairs of a variant and an agent."""
    judged: dict[tuple[Any, Any], dict[str, Any]] = {}
    for variant, rows in () if curves is None else curves[curves["measured"]].groupby("variant"):
        judged |= {
            (variant, agent): _judged(own, _regret_share(rows)) for agent, own in rows.groupby("agent")
        }
    return pd.DataFrame(
        [
            {"variant": variant, "agent": agent} | judged.get((variant, agent), {"verdict": _UNRECORDED})
            for variant, agent in learners
        ],
        columns=["variant", "agent", "days", "drift", "price_drift", "scatter", "regret_share", "verdict"],
    )


def learning_caveats(judged: pd.DataFrame) -> Iterator[str]:
    for said, rows in judged[~judged["verdict"].isin([_AT_REST, _NO_TREND])].groupby("verdict", sort=False):
        who = f"{listed(list(rows['agent'].unique()))} (with {listed(list(rows['variant'].unique()))})"
        if said == _TOO_FEW:
            yield (
                f"Caution: it takes {_LEAST_DAYS} measured days to tell whether learning has settled, "
                f"and there are fewer for {who}."
            )
        elif said == _UNRECORDED:
            yield (
                f"Caution: whether learning has settled is not known for {who}, as the release that "
                f"began this study kept no learning curves."
            )
        elif said == _CYCLING:
            yield (
                f"Caution: offers do not come to rest for {who}. They rise and fall without a trend, and "
                f"by its own replays each firm could have earned at least {rows['regret_share'].min():.0%} "
                f"more. The result is a mean over such cycles, and no equilibrium."
            )
        else:
            how = (
                f"offers drift by up to {rows['drift'].abs().max():.0%}, while the mean market price "
                f"drifts by up to {rows['price_drift'].abs().max():.1%}"
                if said == "drifting"
                else f"offers still vary by up to {rows['scatter'].max():.0%} from day to day"
            )
            yield (
                f"Caution: learning has not settled over the measured days for {who}: {how}. "
                f"The result may change with a longer burn-in."
            )


def draw_curves(tables: Mapping[str, pd.DataFrame]) -> Figure:
    curves, currency = tables["learning_curves"], currency_of(tables["runs"])
    colours = dict(zip(curves["variant"].unique(), COLOURS, strict=False))
    labels = {"offer_price": f"Offer ({currency}/MWh)", "markup": "Mark-up (share)"}
    drawn = [
        (agent, asked, rows[rows[asked].notna()])
        for agent, rows in curves.groupby("agent", sort=False)
        for asked in labels
        if rows[asked].notna().any()
    ][:_MOST_DRAWN]
    figure, panels = new_figure(max(len(drawn), 1), 2, height=0.8 + 1.9 * max(len(drawn), 1), sharex=True)
    for (agent, asked, rows), left, right in zip(drawn, panels[::2], panels[1::2], strict=False):
        for axes, column, label in ((left, asked, labels[asked]), (right, "profit", f"Profit ({currency})")):
            for variant, colour in colours.items():
                if len(daily := rows[rows["variant"] == variant].groupby("day_number")[column].mean()):
                    axes.plot(
                        daily.index, daily, color=colour, marker=".", markersize=3, label=plain(variant)
                    )
            if len(early := rows.loc[~rows["measured"], "day_number"]):
                axes.axvspan(0.5, early.max() + 0.5, color=GREY, alpha=0.2, linewidth=0, label="burn-in")
            label_axes(axes, "Day", label, plain(agent))
    add_legend(figure, panels)
    return figure


CURVES = Chart(
    "learning",
    "Learning curves",
    f"Daily offers and profit of up to {_MOST_DRAWN} agents that learn, as means over the replications.",
    draw_curves,
    "learning_curves",
)
