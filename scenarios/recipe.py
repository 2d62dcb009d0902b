"""What a scenario is made from: a document, and the overrides that were given, first and later.

A loaded scenario keeps its recipe. To change it is to follow the recipe again with more overrides, so
that whatever was derived or trimmed is derived anew.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from scenarios.builtin import example_files
from scenarios.errors import InputError, Located, suggestion
from scenarios.file_kinds import refuse_other_than_scenario, refuse_study_as_scenario, study_as_scenario
from scenarios.plugins import Plugins
from scenarios.python_values import plain, written_keys
from scenarios.readers.text import file_stamp
from scenarios.readers.yaml_file import read_yaml
from scenarios.scenario import FORMAT_VERSION, Scenario

#: What `load_scenario` takes.
ScenarioSource = str | Path | Mapping[str, Any] | Scenario

_IN_MEMORY = "scenario"
_AS_KEPT = " (cut to the old days, as the scenario is a copy or its files have changed)"


@dataclass(frozen=True)
class Change:
    """Overrides for a scenario that was loaded, with the kind of each agent that it had."""

    overrides: Mapping[str, Any]
    agents: Mapping[str, str]


@dataclass(frozen=True)
class Recipe:
    """Paths count from `folder`. `name` is the default name, and `stamps` are those of the files read."""

    document: Located
    folder: Path = Path()
    name: str = _IN_MEMORY
    overrides: Mapping[str, Any] = field(default_factory=dict)
    changes: tuple[Change, ...] = ()
    plugins: Plugins = field(default_factory=Plugins)
    stamps: Mapping[Path, tuple[int, int] | None] = field(default_factory=dict)
    working_folder: Path | None = None

    @property
    def in_memory(self) -> bool:
        return self.document.place == _IN_MEMORY

    def latest(self, key: str) -> Any:
        """The value that a key of the scenario itself was last given, or None."""
        given = [self.document, self.overrides, *(change.overrides for change in self.changes)]
        return next((values[key] for values in reversed(given) if key in values), None)


def _checked(document: Located) -> Located:
    refuse_study_as_scenario(document)
    version = str(document.get("format_version", ""))
    if version.isdecimal() and float(version) > FORMAT_VERSION:
        raise InputError(f"{document.place}: format_version {version} needs a newer Gridagora")
    return document


def _of_file(source: str | Path) -> Recipe:
    examples, path = example_files(), Path(source)
    name = path.stem or _IN_MEMORY
    if isinstance(source, str) and source in examples and not path.is_file():
        path = examples[source]
    if (path / "scenario.yaml").is_file():
        path = path / "scenario.yaml"
    if path.is_dir() or (path.is_file() and path.suffix.lower() in (".m", ".json", ".nc")):
        refuse_other_than_scenario(path)
        return Recipe(Located(str(path), case=str(path)), name=name)
    if not path.exists() and source in example_files("study"):
        raise study_as_scenario(source)
    if not path.exists():
        raise InputError(f"{source}: no such file, folder or built-in scenario{suggestion(source, examples)}")
    return Recipe(_checked(read_yaml(path)), path.parent, name)


def _of_mapping(given: Mapping[str, Any]) -> Recipe:
    document = plain(given, _IN_MEMORY)
    return Recipe(_checked(document if isinstance(document, Located) else Located(_IN_MEMORY, **document)))


def _with_case_paths(overrides: dict[str, Any], document: Located, folder: Path) -> dict[str, Any]:
    """`data` is the case's path from the working folder. So is any, for a built-in scenario."""
    built_in = folder.is_relative_to(Path(__file__).parent)
    for path in overrides.keys() & {"case", "case.path"} if built_in else ():
        if isinstance(overrides[path], str):
            overrides[path] = str(Path(overrides[path]).absolute())
    case = document.get("case")
    if isinstance(case, dict) and "assumptions" in case and isinstance(overrides.get("case"), str):
        overrides["case.path"] = overrides.pop("case")  # Another folder keeps the assumptions.
    if (data := overrides.pop("data", None)) is not None:
        overrides["case.path"] = str(Path(str(data)).expanduser().absolute())
    return overrides


def new_recipe(source: Any, overrides: dict[str, Any], folder: Path = Path()) -> Recipe:
    """For a name, a path or a mapping. The paths in a mapping count from `folder`."""
    if isinstance(source, Mapping):
        recipe = replace(_of_mapping(source), folder=folder)
    elif isinstance(source, str) and "\n" in source:
        raise InputError(
            "scenario: expected a name or a path, found several lines; write YAML to a file first"
        )
    elif isinstance(source, str) or hasattr(source, "__fspath__"):
        try:
            recipe = _of_file(source)
        except OSError as error:
            raise InputError(f"{str(source)[:200]}: cannot be read ({error.strerror})") from None
    else:
        raise InputError(
            "scenario: expected a built-in name, a path, a dict or a loaded scenario, "
            f"found {type(source).__name__}"
        )
    overrides = _with_case_paths(overrides, recipe.document, recipe.folder)
    built_in = recipe.folder.is_relative_to(Path(__file__).parent)
    if built_in and "case" in recipe.document and not overrides.keys() & {"case", "case.path"}:
        raise InputError(
            f"{recipe.folder.name}: its data do not come with it; name them with --set data=FOLDER"
        )
    return replace(recipe, overrides=overrides)


def recipe_of(scenario: Scenario) -> Recipe:
    """Its own, unless it has none or a file has changed since. Then its values, as if it had been saved."""
    recipe: Recipe | None = getattr(scenario, "_recipe", None)
    if recipe is None or any(file_stamp(path) != stamp for path, stamp in recipe.stamps.items()):
        series = {
            name: replace(one, source=one.source.removesuffix(_AS_KEPT) + _AS_KEPT)
            for name, one in scenario.series.items()
        }
        values = _of_mapping(written_keys(scenario) | {"series": series})
        return replace(values, plugins=recipe.plugins) if recipe else values
    if recipe.working_folder and recipe.working_folder != Path.cwd():
        return replace(recipe, folder=recipe.working_folder / recipe.folder)
    return recipe


def changed_recipe(scenario: Scenario, overrides: dict[str, Any]) -> Recipe:
    recipe = recipe_of(scenario)
    overrides = _with_case_paths(overrides, recipe.document, recipe.folder)
    change = Change(overrides, {agent.name: agent.kind for agent in scenario.agents})
    return replace(recipe, changes=(*recipe.changes, change))


def keep_recipe(scenario: Scenario, recipe: Recipe, stamps: Mapping[Path, tuple[int, int] | None]) -> None:
    kept = replace(recipe, stamps=stamps, working_folder=Path.cwd() if stamps else None)
    object.__setattr__(scenario, "_recipe", kept)
