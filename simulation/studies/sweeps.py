"""A sweep of one setting as curves, and of two as maps."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulation.report.style import COLOURS, MARKERS, add_legend, label_axes, new_figure, plain
from simulation.studies.contest import Contest
from simulation.studies.evidence import FEW, GAP, MARK_OF, NOISE
from simulation.studies.kind import Chart, Frames
from simulation.studies.opening import short_number

_MOST_CURVES, _MOST_MAPS, _MOST_TICKS = 8, 8, 10
# A map with more cells across or down has no room for figures, and gets a colour bar.
_MOST_ACROSS, _MOST_DOWN = 6, 12


def sweep_tables(contest: Contest) -> Frames:
    """The table `sweep_curves` or `sweep_maps`, if the study has a grid.

    The settings with the most values lie on the axes. Any others, and the named variants, make the `group`.
    """
    study = contest.varied
    paths = sorted(
        (p for p, values in study.grid.items() if len(values) > 1), key=lambda p: -len(study.grid[p])
    )
    if not paths:
        return {}
    axes = dict(zip("xy", paths, strict=False))
    places = []
    for name, variant, chosen in study.combinations():
        rest = [f"{path}={chosen[path]}" for path in paths[2:]]
        place: dict[str, Any] = {"variant": name, "group": ", ".join([*filter(None, [variant]), *rest])}
        for axis, path in axes.items():
            place |= {f"{axis}_setting": path, axis: str(chosen[path])}
        places.append(place)
    columns = ["variant", "difference", "low", "high", "verdict"]
    figures = pd.concat(
        contest.of(*key).reset_index()[columns].assign(measure=title)
        for key, title in contest.headlines.items()
    )
    return {"sweep_maps" if "y" in axes else "sweep_curves": pd.DataFrame(places).merge(figures)}


def _ordered(values: pd.Series) -> tuple[list[str], np.ndarray | None]:
    """The settings in order, and their numbers if all of them are numbers."""
    names = list(values.unique())
    numbers = pd.to_numeric(pd.Series(names), errors="coerce").to_numpy(float)
    if not np.isfinite(numbers).all():
        return names, None
    return [names[place] for place in np.argsort(numbers)], np.sort(numbers)


def _panels(count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    lines = math.ceil(count / columns)
    figure, panels = new_figure(lines, columns, height=lines * height)
    for axes in panels[count:]:
        axes.set_visible(False)
    return figure, panels[:count]


def _ticks(names: list[str]) -> tuple[range, list[str]]:
    step = math.ceil(len(names) / _MOST_TICKS)
    return range(0, len(names), step), [plain(name) for name in names[::step]]


def _name_columns(axes: Axes, names: list[str]) -> None:
    places, labels = _ticks(names)
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 28 else {}
    axes.set_xticks(places, labels, **slant)


def curves(tables: Mapping[str, pd.DataFrame]) -> Figure:
    rows = tables["sweep_curves"]
    names, numbers = _ordered(rows["x"])
    places = np.arange(len(names)) if numbers is None else numbers
    measures = rows["measure"].unique()
    figure, panels = _panels(len(measures), 2 if len(measures) == 4 else 3, 2.8)
    for axes, measure in zip(panels, measures, strict=True):
        for number, group in enumerate(rows["group"].unique()[:_MOST_CURVES]):
            own = rows[(rows["measure"] == measure) & (rows["group"] == group)].set_index("x").reindex(names)
            look: dict[str, Any] = {"color": COLOURS[number], "marker": MARKERS[number], "markersize": 5}
            errors = np.nan_to_num((own["high"] - own["low"]) / 2)
            line = "none" if numbers is None else "-"
            axes.errorbar(places, own["difference"], errors, linestyle=line, label=plain(group), **look)
            doubtful = own["verdict"].isin([GAP, FEW, NOISE]).to_numpy()
            axes.plot(
                places[doubtful], own["difference"][doubtful], linestyle="none", mfc="white", zorder=3, **look
            )
        axes.axhline(0, color="black", linewidth=0.8)
        if numbers is None:
            _name_columns(axes, names)
            axes.set_xlim(-0.5, len(names) - 0.5)
        label_axes(axes, rows["x_setting"].iloc[0][-40:], "", plain(measure))
    add_legend(figure, panels)
    return figure


def _map(axes: Axes, rows: pd.DataFrame, across: list[str], down: list[str], limit: float) -> None:
    values, verdicts = (
        rows.pivot(index="y", columns="x", values=name).reindex(index=down, columns=across)
        for name in ("difference", "verdict")
    )
    image = axes.imshow(values, cmap="PuOr_r", vmin=-limit, vmax=limit, origin="lower", aspect="auto")
    has_intervals = rows["low"].notna().any()
    has_room = len(across) <= _MOST_ACROSS and len(down) <= _MOST_DOWN
    for (y, x), value in np.ndenumerate(values.to_numpy()):
        text = (
            MARK_OF.get(str(verdicts.iat[y, x]), "")[:1] if has_intervals or verdicts.iat[y, x] == GAP else ""
        )
        if has_room and np.isfinite(value):
            text = "baseline" if verdicts.iat[y, x] == "baseline" else f"{short_number(value, True)} {text}"
        colour = "white" if abs(value) > 0.6 * limit else "black"
        axes.text(x, y, text.strip(), ha="center", va="center", fontsize=7.5, color=colour)
    if not has_room:
        axes.figure.colorbar(image, ax=axes, format="{x:,.12g}")
    _name_columns(axes, across)
    axes.set_yticks(*_ticks(down))
    axes.grid(visible=False)


def maps(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """A map of each measure. With several groups, a map of the first measure for each, on one scale."""
    rows = tables["sweep_maps"]
    (across, _), (down, _) = _ordered(rows["x"]), _ordered(rows["y"])
    first, has_groups = rows["measure"].iloc[0], rows["group"].nunique() > 1
    if has_groups:
        rows = rows[rows["measure"] == first]
    parts = list(rows.groupby("group" if has_groups else "measure", sort=False))[:_MOST_MAPS]
    figure, panels = _panels(len(parts), 2, 1.6 + 0.25 * min(len(down), _MOST_DOWN))
    for axes, (title, own) in zip(panels, parts, strict=True):
        _map(axes, own, across, down, (rows if has_groups else own)["difference"].abs().max() or 1.0)
        label_axes(axes, own["x_setting"].iloc[0][-40:], own["y_setting"].iloc[0][-30:], plain(title))
    if has_groups:
        figure.suptitle(plain(first), fontsize=11)
    return figure


CHARTS = (
    Chart(
        "sweep",
        "The sweep",
        f"Changes from the baseline against the setting, with their intervals, for up to {_MOST_CURVES} "
        "named variants. A hollow point may be chance or the solver's doing.",
        curves,
        "sweep_curves",
        leads=True,
    ),
    Chart(
        "map",
        "The sweep",
        "Changes from the baseline over two settings, marked as in the first table. Orange is a rise and "
        "purple a fall. Further settings or named variants get a map each of the first measure, up to "
        f"{_MOST_MAPS}.",
        maps,
        "sweep_maps",
        leads=True,
    ),
)
