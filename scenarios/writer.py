"""Write a resolved scenario as files that stand alone and load to the same scenario."""

import csv
import io
from collections import defaultdict

import yaml

from scenarios.clock import Horizon, show_minute
from scenarios.scenario import Scenario

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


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
        file, columns, text = f"series_{number}.csv", [f"s{i + 1}" for i in range(len(names))], io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["time", *columns])
        values = (scenario.series[name].values.tolist() for name in names)
        writer.writerows(zip(map(show_minute, horizon.starts().tolist()), *values, strict=True))
        files[file] = text.getvalue()
        document["series"].update(
            {n: {"file": file, "column": c} for n, c in zip(names, columns, strict=True)}
        )
    files["scenario.yaml"] = yaml.dump(
        document, Dumper=_DUMPER, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    return files
