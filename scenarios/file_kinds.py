"""Say what a file or folder is, when it was given where another kind belongs."""

from pathlib import Path

from pydantic import BaseModel

from scenarios.errors import InputError, Located

_USE_STUDY = "run it with `gridagora study`"
_USE_RUN = "run it with `gridagora run`, or name it as a study's `scenario`"
# By ending: the way in which it is read, and what it is.
_FILES = {
    ending: (reader, kind)
    for endings, reader, kind in (
        (".yaml .yml", "yaml", "a YAML file"),
        (".csv .tsv", "table", "a CSV table"),
        (".xlsx .xlsm", "table", "a workbook"),
        (".xls .xlsb .ods .numbers", "", "a workbook in a format that must first be saved as xlsx"),
        (".m", "", "a MATPOWER case"),
        (".mat", "", "a MATLAB data file"),
        (".raw", "", "a PSS/E case"),
        (".nc .h5", "", "a netCDF or HDF5 file"),
        (".parquet", "", "a Parquet table"),
        (".zip .gz .7z .tar", "", "an archive, which must first be unpacked"),
        (".html .htm", "", "a web page"),
        (".pdf .docx", "", "a document"),
        (".py", "", "a Python file, which only `--plugin` takes"),
    )
    for ending in endings.split()
}
_RESULT_FILES = ("summary.json", "study.json")


def is_pypsa(path: Path) -> bool:
    """A scenario's own folder may have a buses.csv too, but none of the other files."""
    if not path.is_dir():
        return path.suffix.lower() == ".nc"
    names = {file.name.lower() for file in path.iterdir()}
    return "buses.csv" in names and bool(names & {"network.csv", "snapshots.csv", "generators.csv"})


def refuse_other_kind(path: Path, expected: str, reader: str) -> None:
    """Refuse a file whose ending shows that `reader` (`yaml` or `table`) is not the one for it."""
    its_reader, kind = _FILES.get(path.suffix.lower(), (reader, ""))
    if its_reader != reader and path.is_file():
        raise InputError(f"{path}: this is {kind}; {expected}")


def refuse_other_than_scenario(path: Path) -> None:
    """For a folder with no scenario.yaml, or a JSON file, before it is taken for a case."""
    if path.name in _RESULT_FILES and path.is_file():
        raise InputError(f"{path}: this is a part of the results of a run or a study, not a scenario")
    if (path / "study.json").is_file():
        raise InputError(f"{path}: this folder holds the results of a study, not a scenario")
    if (path / "study.yaml").is_file():
        raise study_as_scenario(path)
    if path.is_dir() and not any(file.name.lower() in ("gen.csv", "buses.csv") for file in path.iterdir()):
        if found := sorted([*path.glob("*.yaml"), *path.glob("*.yml")]):
            raise InputError(f"{path}: this folder has no scenario.yaml; name a file, such as {found[0]}")
        if found := sorted(path.glob("*/summary.json")):
            raise InputError(
                f"{path}: this is a folder of results, such as {found[0].parent}, not a scenario"
            )


def study_as_scenario(source: object) -> InputError:
    return InputError(f"{source}: this is a study, not a scenario; {_USE_STUDY}")


def scenario_as_study(source: object) -> InputError:
    return InputError(f"{source}: this is a scenario, not a study; {_USE_RUN}")


def refuse_study_as_scenario(document: Located) -> None:
    if document.keys() & {"scenario", "kind", "variants"} and not document.keys() & {"buses", "case"}:
        raise study_as_scenario(document.place)


def refuse_scenario_as_study(model: type[BaseModel], document: Located) -> None:
    if "scenario" in model.model_fields.keys() - document.keys() and document.keys() & {"buses", "case"}:
        raise scenario_as_study(document.place)
