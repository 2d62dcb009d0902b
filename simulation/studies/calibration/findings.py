"""What a calibration found, on the days that were fitted and on those that were held out."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from simulation.backcast import charts
from simulation.backcast.page import period_table, show_score, verdict
from simulation.backcast.scores import score
from simulation.report.style import COLOURS, GREY, add_legend, label_axes, new_figure
from simulation.studies.calibration.settings import Calibration
from simulation.studies.kind import Chart, Findings, Frames

_PRICES = {"unfitted": "unfitted", "fitted": "simulated", "yesterday": "yesterday"}
_SHOWN = {
    "settings": "Fitted settings",
    "scores": "Scores",
    "held_out_by_month": "Held-out days by month",
    "held_out_by_hour": "Held-out days by hour",
}


def _warnings(settings: Calibration, frames: Frames) -> Iterator[str]:
    for row in frames["settings"].itertuples():
        if row.idle:
            yield f"{row.setting} moved no price in the search, so history does not determine its value"
        elif row.fitted in (row.low, row.high):
            yield f"{row.setting} ends at its bound of {row.fitted:g}, and a better value may lie beyond"
    if not frames["search"]["converged"].item():
        yield f"the search had not settled after {settings.iterations} iteration(s); more may improve the fit"
    used = frames["history"][frames["history"]["period"] != ""]
    if missing := int(used["history"].isna().sum()):
        yield f"{missing:,} of {len(used):,} hours are not used, as history has no price for them"
    yield from frames["warnings"]["message"]


def conclude(settings: Calibration, frames: Frames) -> Findings:
    rows = frames["history"].assign(
        unfitted=frames["unfitted"]["simulated"], simulated=frames["fitted"]["simulated"]
    )
    rows = rows.dropna(subset=["history", "simulated"])
    periods = {name: rows[rows["period"] == name] for name in ("fit", "held out")}
    scores = {
        (period, label): score(hours, column)
        for period, hours in periods.items()
        for label, column in _PRICES.items()
    }
    values = dict(zip(frames["settings"]["setting"], frames["settings"]["fitted"], strict=True))
    errors = {key: show_score("mae", found["mae"]) for key, found in scores.items()}
    held_out = periods["held out"]
    answer = [
        f"After {len(frames['trials']):,} trials, the best fit has "
        + ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
        + ".",
        f"Fitting takes the mean absolute error from {errors['fit', 'unfitted']} to "
        f"{errors['fit', 'fitted']} on the fitted days, and from {errors['held out', 'unfitted']} to "
        f"{errors['held out', 'fitted']} on those that were held out. What follows is of the held-out days.",
        *verdict(held_out),
    ]
    tables = {
        "settings": frames["settings"].drop(columns="idle"),
        "scores": pd.DataFrame(
            {"period": p, "prices": label, **found} for (p, label), found in scores.items()
        ),
        "held_out_by_month": period_table(held_out, "month"),
        "held_out_by_hour": period_table(held_out, "hour"),
        "trials": frames["trials"],
        "prices": pd.concat(periods.values()).sort_values("time", ignore_index=True),
    }
    figures = {
        "fitted": values,
        "set": {path: values[one.name] for one in settings.fit for path in one.path},
        **{p.replace(" ", "_"): {label: scores[p, label] for label in _PRICES} for p in periods},
    }
    return Findings(answer, tables, figures, _SHOWN, list(_warnings(settings, frames)))


def _progress(tables: Mapping[str, pd.DataFrame]) -> Figure:
    trials = tables["trials"]
    figure, (axes,) = new_figure()
    axes.plot(trials["trial"], trials["error"], ".", color=GREY, label="Each trial")
    best = trials["error"].cummin().ffill()
    axes.step(trials["trial"], best, where="post", color=COLOURS[0], label="Best so far")
    label_axes(axes, "Trial", "Error (per MWh)")
    add_legend(figure, [axes])
    return figure


def _of_held_out(draw: Callable[[pd.DataFrame], Figure], tables: Mapping[str, pd.DataFrame]) -> Figure:
    return draw(tables["prices"][tables["prices"]["period"] == "held out"])


CHARTS = (
    Chart("search", "The search", "The objective, on the days that were fitted.", _progress, "trials"),
    *(
        Chart(name, title, f"Fitted, on the held-out days. {caption}", partial(_of_held_out, draw), "prices")
        for name, (title, caption, draw) in charts.CHARTS.items()
    ),
)
