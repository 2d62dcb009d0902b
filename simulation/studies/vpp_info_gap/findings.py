"""What the study shows."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simulation.report.style import MARKERS, add_legend, label_axes, new_figure
from simulation.streams import stream
from simulation.studies.kind import Chart, Findings, Frames
from simulation.studies.vpp_info_gap.curves import InfoGapWeek

_SPIKE_SHARE, _SPIKE_SIZE = 0.1, 2.0


def _outcomes(hours: pd.DataFrame, radius: float, seed: int) -> pd.DataFrame:
    """Three paths within the robust radius, and three that add spikes to the third."""
    rng, count = stream(seed, "outcomes"), len(hours) // hours["strategy"].nunique()
    inside, spike = radius * rng.uniform(-1, 1, count), rng.random(count)
    up, down = _SPIKE_SIZE * (spike < _SPIKE_SHARE), -_SPIKE_SIZE * (spike > 1 - _SPIKE_SHARE)
    paths = {"below the forecast": -np.abs(inside), "above it": np.abs(inside), "either side": inside}
    paths |= {
        "upward spikes": inside + up,
        "downward spikes": inside + down,
        "both kinds of spike": inside + up + down,
    }
    profits = {
        strategy: [
            (own["price"] + move * own["price"].abs()) @ own["pool_mw"] + own["other_profit"].iloc[0]
            for move in paths.values()
        ]
        for strategy, own in hours.groupby("strategy")
    }
    return pd.DataFrame({"prices": list(paths), **profits})


def radii(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, panels = new_figure(columns=2)
    for axes, (strategy, rows) in zip(panels, tables["curves"].groupby("strategy"), strict=False):
        axes.plot(rows["deviation_factor"], rows["radius"], marker="o")
        title = str(strategy).capitalize() + " (no point where no radius is finite)" * (
            not np.isfinite(rows["radius"]).all()
        )
        label_axes(axes, "Deviation factor (share of the profit)", "Radius (share of the price)", title)
    return figure


def supply(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, panels = new_figure(columns=2, sharey=True)
    for axes, (strategy, rows) in zip(panels, tables["curves"].groupby("strategy"), strict=False):
        for name, marker in zip(
            ("pool_bought", "pool_sold", "contracts_bought", "contracts_sold", "own_supply"),
            MARKERS,
            strict=False,
        ):
            axes.plot(
                rows["deviation_factor"],
                rows[f"{name}_mwh"],
                marker=marker,
                mfc="none",
                label=name.replace("_", " "),
            )
        label_axes(axes, "Deviation factor (share of the profit)", "Energy (MWh)", str(strategy).capitalize())
    add_legend(figure, panels)
    return figure


CHARTS = (
    Chart("radii", "The two radii", "Each is a price error in every hour.", radii, "curves"),
    Chart("supply", "Pool, contracts and own supply", "Over the whole horizon.", supply, "curves"),
)


def conclude(settings: InfoGapWeek, frames: Frames) -> Findings:
    curves = frames["curves"]
    tested = curves[curves["deviation_factor"] == settings.tested_factor].set_index("strategy")
    safe, lucky = tested.loc["robust"], tested.loc["opportunistic"]
    answer = [
        f"The robust schedule keeps a profit of {safe['target_profit']:,.0f} "
        + (
            f"through price errors of up to {safe['radius']:.1%}."
            if np.isfinite(safe["radius"])
            else "at any prices."
        ),
        f"The opportunistic schedule could reach {lucky['target_profit']:,.0f} with errors of "
        f"{lucky['radius']:.1%} its way."
        if np.isfinite(lucky["radius"])
        else f"No prices would bring a profit of {lucky['target_profit']:,.0f}.",
        "Generators, load and prices are synthetic. Money is in the unit of the paper's tariff, 8 "
        "to 11 a kWh.",
    ]
    stopped = int((curves["status"] == "stopped").sum())
    return Findings(
        answer,
        {**frames, "outcomes": _outcomes(frames["hours"], min(safe["radius"], 1.0), settings.seed)},
        {"radius": tested["radius"].to_dict()},
        {"outcomes": "Profit under six price outcomes", "curves": "Along both curves"},
        [f"{stopped} radii are further from their bounds than the tolerance; see the table 'curves'"]
        * bool(stopped),
    )
