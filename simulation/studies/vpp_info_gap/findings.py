"""What the study shows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simulation.report.page import show_number
from simulation.studies.kind import Findings, Frames
from simulation.studies.vpp_info_gap.curves import InfoGapWeek
from simulation.studies.vpp_info_gap.outcomes import REAL_TIME, draw_profits, summarise
from simulation.studies.vpp_info_gap.verdicts import claims

_SHOWN = {
    "outcomes": "Mean profit under each price outcome",
    "curves": "Along both curves",
    "balances": "Profit at the forecast, with merged and separate balances",
}


def _promises(tested: pd.DataFrame) -> Iterator[str]:
    for row in tested.iloc[::-1].itertuples():
        profit, finite = show_number(row.target_profit), np.isfinite(row.radius)
        if row.strategy == "robust":
            reach = f"through price errors of up to {row.radius:.1%}" if finite else "at any prices"
            yield f"The robust schedule keeps a profit of {profit} {reach}."
        elif finite:
            yield f"The opportunistic schedule could reach {profit} with errors of {row.radius:.1%} its way."
        else:
            yield f"No prices would bring a profit of {profit}."


def _in_real_time(tables: Frames, radius: float) -> str:
    hours = tables["hours"].query("strategy == 'robust'")
    outside = (hours["real_time_price"] - hours["price"]).abs() > radius * hours["price"].abs()
    earned = tables["outcomes"].set_index("prices").loc[REAL_TIME, "robust"]
    return (
        f"The real-time price lay outside the robust radius in {outside.sum()} of {len(hours)} hours. "
        f"Settled at it, the robust schedule earns {show_number(earned)}."
    )


def _separation(balances: pd.DataFrame) -> str:
    merged, separate = (balances.set_index("balances").loc[name] for name in ("merged", "separate"))
    if merged["profit"] - separate["bound"] <= 1e-9 * abs(merged["profit"]):
        return "At the forecast, keeping contracts apart from the pool costs nothing beyond the solver's gap."
    cost = show_number(merged["profit"] - separate["profit"])
    return f"At the forecast, keeping contracts apart from the pool costs {cost}."


def _data(settings: InfoGapWeek) -> str:
    if settings.history:
        return (
            f"The forecast is your day-ahead prices from {settings.history.day} on. Generators, load and "
            "reserve prices are synthetic, and the plant's costs, tariff and contract prices are scaled to "
            "the level of your prices."
        )
    return (
        "Generators, load and prices are synthetic. Money is in the unit of the paper's tariff, "
        "8 to 11 a kWh."
    )


def conclude(settings: InfoGapWeek, frames: Frames) -> Findings:
    if "curves" not in frames:
        return Findings(["Neither strategy could be scheduled."], frames)
    curves = frames["curves"]
    tested = curves[curves["deviation_factor"] == settings.tested_factor]
    radii, targets = (tested.set_index("strategy")[name] for name in ("radius", "target_profit"))
    tables, answer, warnings = {**frames, "tested": tested}, list(_promises(tested)), []
    if "robust" in radii:
        tables["draws"] = draw_profits(frames["hours"], radii["robust"], settings.draws, settings.seed)
        tables["outcomes"] = summarise(tables["draws"], targets)
        if "real_time_price" in frames["hours"]:
            answer.append(_in_real_time(tables, radii["robust"]))
    if "balances" in frames:
        answer.append(_separation(frames["balances"]))
    if stopped := int((curves["status"] == "stopped").sum()):
        warnings.append(
            f"{stopped} radii are further from their bounds than the tolerance; see the table 'curves'"
        )
    if curves["forecast_profit"].max() <= 0:
        warnings.append(
            "the plant loses money at the forecast, so a deviation factor is a share of that loss"
        )
    return Findings(
        [*answer, _data(settings)],
        tables,
        {"radius": radii.to_dict()},
        {name: title for name, title in _SHOWN.items() if name in tables},
        warnings,
        claims(settings, tables, targets),
    )
