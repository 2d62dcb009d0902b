"""The variants' resolved scenarios in a study's folder, from which any run can be repeated.

Each file is named after its content, so series that variants share are stored once.
"""

import hashlib
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from scenarios.errors import InputError
from scenarios.loader import load_scenario
from scenarios.plugins import Plugins
from scenarios.readers.text import read_bytes
from scenarios.scenario import Scenario
from scenarios.writer import scenario_files
from simulation.folders import json_bytes
from simulation.own_files import OwnFiles
from simulation.results import STUDY_FORMAT_VERSION, read_versioned

RERUN_KINDS = ("market", "tournament")
_INDEX = "variants/index.json"
_FILE = re.compile(r"scenario\.yaml|series_\d+\.csv")
_STORED = re.compile(r"[0-9a-f]{20}\.(yaml|csv)")


def _stored_name(name: str, content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20] + Path(name).suffix


def store_scenarios(files: OwnFiles, scenarios: Mapping[str, Scenario]) -> None:
    """The index comes last, so a study that was stopped before it stores them again."""
    if not scenarios or (files.folder / _INDEX).exists():
        return
    index: dict[str, dict[str, str]] = {}
    written: set[str] = set()
    for variant, scenario in scenarios.items():
        contents = {name: text.encode() for name, text in scenario_files(scenario).items()}
        index[variant] = {name: _stored_name(name, content) for name, content in contents.items()}
        new = {name: stored for name, stored in index[variant].items() if stored not in written}
        files.write({f"variants/{stored}": contents[name] for name, stored in new.items()})
        written.update(new.values())
    files.write({_INDEX: json_bytes({"format_version": STUDY_FORMAT_VERSION, "variants": index})})


def read_scenario(folder: Path, variant: str, plugins: Plugins) -> Scenario | None:
    """None if the study stored none."""
    if not (folder / _INDEX).exists():
        return None
    try:
        names = dict(read_versioned(folder / _INDEX)["variants"][variant])
        is_valid = all(_FILE.fullmatch(name) and _STORED.fullmatch(names[name]) for name in names)
    except (KeyError, TypeError, ValueError):
        is_valid = False
    if not is_valid or "scenario.yaml" not in names:
        raise InputError(f"{folder / _INDEX}: damaged; remove it and resume the study")
    with TemporaryDirectory() as copy:
        for name, stored in names.items():
            content = read_bytes(path := folder / "variants" / stored)
            if _stored_name(name, content) != stored:
                raise InputError(f"{path}: damaged; remove {folder / _INDEX} and resume the study")
            (Path(copy) / name).write_bytes(content)
        return load_scenario(Path(copy) / "scenario.yaml", plugins=plugins)


def rerun_command(variant: str, number: int, plugin_files: list[str]) -> str:
    """For a POSIX shell in the study's folder. `number` is the variant's, and names the run's folder."""
    plugins = [f"--plugin={shlex.quote(name)}" for name in plugin_files]
    words = ["gridagora rerun .", f"--variant={shlex.quote(variant)}", "--replication 1", *plugins]
    return " ".join([*words, f"--out reruns/{number}"])
