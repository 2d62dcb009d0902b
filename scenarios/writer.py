"""Write a resolved scenario as files that stand alone and load to the same scenario."""

import os
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from scenarios.base import Input
from scenarios.clock import Horizon, show_minute
from scenarios.errors import InputError
from scenarios.loader import load_scenario
from scenarios.python_values import written_keys
from scenarios.recipe import ScenarioSource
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


def _with_series(document: dict[str, Any], scenario: Scenario, yaml_file: str, prefix: str) -> dict[str, str]:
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
        file, columns = f"{prefix}series_{number}.csv", [f"s{i + 1}" for i in range(len(names))]
        files[file] = _series_text(horizon, columns, [scenario.series[name].values for name in names])
        document["series"].update(
            {n: {"file": file, "column": c} for n, c in zip(names, columns, strict=True)}
        )
    files[yaml_file] = yaml.dump(
        document, Dumper=_DUMPER, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    return files


def scenario_files(scenario: Scenario) -> dict[str, str]:
    """The text of `scenario.yaml` and of its series files, by file name.

    Defaults are written out, so that a later change of default cannot alter a stored scenario.
    """
    real_time = scenario.real_time.model_copy(update={"lookahead_intervals": scenario.real_time.window - 1})
    document = scenario.model_copy(update={"real_time": real_time}).model_dump(
        mode="json", exclude={"series"}, exclude_none=True
    )
    return _with_series(document, scenario, "scenario.yaml", "")


def _without_defaults(value: Any, dumped: Any) -> Any:
    if isinstance(value, Input):
        kept = written_keys(value).keys() & dumped.keys()
        return {key: _without_defaults(getattr(value, key), dumped[key]) for key in dumped if key in kept}
    if isinstance(value, tuple):
        return [_without_defaults(*pair) for pair in zip(value, dumped, strict=True)]
    return dumped


def save_scenario(scenario: ScenarioSource, path: str | Path, *, overwrite: bool = False) -> Path:
    """Write a scenario as YAML that loads again to an equal scenario, and return the file's path.

    `path` is a YAML file, or a folder that gets a `scenario.yaml`. The series go into CSV files beside it,
    for the days of the scenario. No file is replaced unless `overwrite` is set.

    >>> import gridagora, tempfile
    >>> scenario = gridagora.load_scenario("six-bus", {"policy.carbon_price": 50})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = gridagora.save_scenario(scenario, folder)
    ...     gridagora.load_scenario(file) == scenario
    True
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: expected a YAML file or a folder, found {type(path).__name__}")
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    file = Path(path)
    if file.suffix.lower() not in (".yaml", ".yml"):
        file = file / "scenario.yaml"
    document = _without_defaults(scenario, scenario.model_dump(mode="json", exclude={"series"}))
    files = _with_series(document, scenario, file.name, f"{file.stem}_")
    try:
        if (file.parent / "checkpoint.json").exists() and file.name == "scenario.yaml":
            raise InputError(f"{file}: this is the stored scenario of a run; choose another folder")
        for name in () if overwrite else reversed(files):
            if (file.parent / name).exists():
                raise InputError(f"{file.parent / name}: already exists; overwrite=True replaces it")
        file.parent.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (file.parent / name).write_text(text, encoding="utf-8")
    except (OSError, ValueError) as error:
        raise InputError(f"{file}: cannot be written ({getattr(error, 'strerror', error)})") from None
    return file
