"""Write a resolved scenario as files that stand alone and load to the same scenario."""

from collections import defaultdict

import numpy as np
import yaml

from scenarios.clock import Horizon, show_minute
from scenarios.scenario import Scenario

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_PIECE_ROWS = 1000


def _series_text(horizon: Horizon, columns: list[str], series: list[np.ndarray]) -> str:
    """Made in pieces, as a Python object for every cell of many years would take much memory."""
    times, pieces = horizon.starts().astype("datetime64[m]"), [",".join(["time", *columns]) + "\n"]
    for first in range(0, horizon.periods, _PIECE_ROWS):
        rows = slice(first, first + _PIECE_ROWS)
        stamps = (f"{time}+00:00" for time in np.datetime_as_string(times[rows]).tolist())
        cells = (map(repr, values[rows].tolist()) for values in series)
        pieces.append("\n".join(map(",".join, zip(stamps, *cells, strict=True))) + "\n")
    return "".join(pieces)


def scenario_files(scenario: Scenario) -> dict[str, str]:
    """The text of `scenario.yaml` and of its series files, by file name.

    Defaults are written out, so that a later change of default cannot alter a stored scenario.
    """
    real_time = scenario.real_time.model_copy(update={"lookahead_intervals": scenario.real_time.window - 1})
    document = scenario.model_copy(update={"real_time": real_time}).model_dump(
        mode="json", exclude={"series"}, exclude_none=True
    )
    document["series"] = {}
    groups: dict[Horizon, list[str]] = defaultdict(list)
    for name, series in scenario.series.items():
        groups[series.horizon].append(name)
    files = {}
    for number, (horizon, names) in enumerate(groups.items(), 1):
        if horizon.periods <= 1:  # One row cannot show how long its value holds.
            for name in names:
                timing = {"start": show_minute(horizon.start), "minutes": horizon.minutes}
                document["series"][name] = {**timing, "values": scenario.series[name].values.tolist()}
            continue
        # Numbered columns keep users' names, which may look like formulas, out of the CSV file.
        file, columns = f"series_{number}.csv", [f"s{i + 1}" for i in range(len(names))]
        files[file] = _series_text(horizon, columns, [scenario.series[name].values for name in names])
        document["series"].update(
            {n: {"file": file, "column": c} for n, c in zip(names, columns, strict=True)}
        )
    files["scenario.yaml"] = yaml.dump(
        document, Dumper=_DUMPER, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    return files
