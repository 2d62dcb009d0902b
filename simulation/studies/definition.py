"""From a built-in name, a YAML file or a dict to a study's settings and tasks."""

import copy
import os
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import Field

from scenarios.base import Input, Name
from scenarios.builtin import example_files
from scenarios.errors import InputError, Located, suggestion
from scenarios.file_kinds import scenario_as_study
from scenarios.frame_tables import FrameTables
from scenarios.overrides import apply_override
from scenarios.plugins import Plugins
from scenarios.python_values import plain, plain_overrides
from scenarios.readers.text import hashing_inputs
from scenarios.readers.yaml_file import read_yaml
from scenarios.references import Reading
from scenarios.scenario import Scenario
from scenarios.validation import validate
from simulation.results import STUDY_FORMAT_VERSION
from simulation.studies.kind import Inputs, StudyKind, Task

Kind = Literal[
    "market", "tournament", "genco-robustness", "household-flexibility", "retail-pricing", "price-maker",
    "vpp-info-gap", "risk-frontier", "capacity-demand-response", "calibration", "equilibrium", "investment",
]  # fmt: skip
KINDS = get_args(Kind)
StudySource = str | Path | Mapping[str, Any]


class Heading(Input):
    format_version: Annotated[int, Field(ge=1, le=STUDY_FORMAT_VERSION)] = STUDY_FORMAT_VERSION
    kind: Kind = "market"
    name: Name
    """Default: the file's name."""
    description: str = ""


def study_kind(name: str) -> StudyKind[Any]:
    kind: StudyKind[Any] = import_module(f"simulation.studies.{name.replace('-', '_')}").STUDY
    return kind


@dataclass(frozen=True)
class Definition:
    """`record` is what must be unchanged for the study to be resumed, and `begun` is its stored record."""

    heading: Heading
    settings: Input
    tasks: Mapping[str, Task]
    record: dict[str, Any]
    inputs: Inputs
    begun: dict[str, Any] | None = None


def _is_built_in(source: StudySource) -> bool:
    return isinstance(source, str) and source in example_files("study") and not Path(source).is_file()


def _open(source: StudySource) -> tuple[Located, Path]:
    """Paths in a dict count from the working folder, as do those that `--set` puts in a built-in study."""
    if isinstance(source, Mapping):
        return Located("study", **plain(source, "study")), Path()
    if isinstance(source, Scenario):
        raise InputError("study: this is a scenario, not a study; give it as {'scenario': scenario, ...}")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"study: expected a built-in name, a path or a dict, found {type(source).__name__}")
    examples, path = example_files("study"), Path(source)
    if _is_built_in(source):
        return read_yaml(examples[str(source)]), Path()
    if (path / "summary.json").is_file() and not (path / "study.yaml").exists():
        raise InputError(f"{source}: this folder holds the results of a run or a study, and is no study file")
    is_scenario = (
        source in example_files() or (path / "scenario.yaml").exists() or (path / "gen.csv").exists()
    )
    path = path / "study.yaml" if path.is_dir() else path
    if is_scenario and not path.exists():
        raise scenario_as_study(source)
    if not path.exists():
        raise InputError(f"{source}: no such file or built-in study{suggestion(source, examples)}")
    return read_yaml(path), path.parent


def _fill_in(document: dict[str, Any], defaults: Mapping[str, Any]) -> None:
    for key, default in defaults.items():
        if isinstance(given := document.setdefault(key, default), dict) and isinstance(default, dict):
            _fill_in(given, default)


def define_study(
    source: StudySource,
    overrides: Mapping[str, Any],
    plugins: Plugins,
    begun: dict[str, Any] | None = None,
) -> Definition:
    """`begun` is the record of the study that is to be resumed."""
    document, folder = _open(source)
    given = {key: document.pop(key) for key in Heading.model_fields if key in document}
    name = "study" if isinstance(source, Mapping) else Path(source).stem
    heading = validate(Heading, Located(document.place, **{"name": name, **given}))
    kind = study_kind(heading.kind)
    first_edition = kind.edition
    if begun and begun.get("kind") == heading.kind:
        first_edition = begun.get("first_edition", 1)
        # An earlier release may have had other defaults, fewer keys and another file for a built-in study.
        is_outdated = first_edition < kind.edition
        lacks_keys = bool(kind.settings.model_fields.keys() - begun["settings"].keys())
        file_has_changed = _is_built_in(source) and (is_outdated or lacks_keys)
        if file_has_changed:
            document.clear()
            heading = heading.model_copy(update={"description": begun.get("description", "")})
        if file_has_changed or is_outdated:
            _fill_in(document, copy.deepcopy(begun["settings"]))
    fields = kind.settings.model_fields
    frames = FrameTables(document.place, remarks_allowed=False)
    frames.open([kind.settings], document)
    for path, value in plain_overrides(overrides).items():
        first = path.partition(".")[0]
        # A path of the scenario changes the base scenario.
        if "set" in fields and (
            path.startswith("set.") or first in {*Scenario.model_fields, "data"} - fields.keys()
        ):
            base = document.get("set")
            document["set"] = {**(base if isinstance(base, dict) else {}), path.removeprefix("set."): value}
        else:
            apply_override(document, path, value)
            frames.open([kind.settings], document)
    context = Inputs(folder, plugins, document.place)
    with hashing_inputs() as hashes:
        settings = validate(kind.settings, document, Reading(folder))
        tasks = kind.tasks(settings, context)
    context.check_task_count(len(tasks))
    inputs = {digest: name for name, digest in plugins.hashes.items()} | hashes
    record = {**heading.model_dump(), "settings": settings.model_dump(mode="json"), "inputs": inputs}
    record |= {"edition": kind.edition, "first_edition": first_edition}
    return Definition(heading, settings, tasks, record, context, begun)
