"""The scenarios and studies that come with the package: a folder each under `examples`."""

import shutil
from pathlib import Path

from scenarios.errors import InputError, suggestion
from scenarios.readers.yaml_file import read_yaml


def example_files(kind: str = "scenario") -> dict[str, Path]:
    """`kind` is `scenario` or `study`."""
    return {path.parent.name: path for path in sorted(Path(__file__).parent.glob(f"examples/*/{kind}.yaml"))}


def _all_examples() -> dict[str, Path]:
    return example_files() | example_files("study")


def example_descriptions() -> dict[str, str]:
    return {name: read_yaml(path)["description"] for name, path in _all_examples().items()}


def copy_example(name: str, folder: Path) -> Path:
    """Copy an example for editing, and return its YAML file."""
    examples = _all_examples()
    if name not in examples:
        raise InputError(f"there is no example '{name}'{suggestion(name, examples)}")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: already exists and is not empty; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for source in examples[name].parent.iterdir():
        shutil.copyfile(source, folder / source.name)
    return folder / examples[name].name
