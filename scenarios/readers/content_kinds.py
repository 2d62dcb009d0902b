"""Tell by its content what kind of file `clear` or `capacity` was given, where it expected another."""

import re
from pathlib import Path

from scenarios.errors import InputError
from scenarios.file_kinds import is_pypsa
from scenarios.readers.text import read_bytes, read_text

MATPOWER = "a MATPOWER case, which `gridagora clear` takes as a .m file"
PGLIB_UC = "a pglib-uc instance, which `gridagora clear` takes as a .json file"
PYPSA = "a netCDF or HDF5 file or a PyPSA folder; `gridagora clear` takes a PyPSA .nc file or CSV folder"
AREAS = "a table of capacity areas, which `gridagora capacity` takes as its first file"
OFFERS = "a table of capacity offers, which `gridagora capacity` takes as its second file"

_BY_FIRST_BYTES = {
    b"MATLAB": "a binary MATLAB file; load it in MATPOWER and write it as a .m file with savecase",
    b"\x89HDF": PYPSA,
    b"CDF": PYPSA,
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"PAR1": "a Parquet table",
    b"%PDF": "a PDF document",
}
# The first kind whose patterns are all found.
_BY_TEXT = {
    "a web page; download the raw file instead": (r"\A\s*<(!doctype html|html)",),
    "a Git LFS pointer; download the file that it stands for": (r"\Aversion https://git-lfs",),
    MATPOWER: (r"^\s*\w+\.(bus|baseMVA)\s*=",),
    "a MATPOWER case of version 1; convert it with MATPOWER's loadcase and savecase": (r"^\s*baseMVA\s*=",),
    PGLIB_UC: (r'"(time_periods|thermal_generators)"\s*:',),
    "a UnitCommitment.jl instance": (r'"Parameters"\s*:', r'"(Generators|Buses)"\s*:'),
    "an Egret model": (r'"elements"\s*:\s*\{',),
    "a pandapower network": (r"pandapowerNet",),
    "a PowerModels network": (r'"(per_unit|baseMVA)"\s*:',),
    "the summary of a run or a study": (r'"format_version"\s*:',),
    "a PSS/E raw file": (r"END OF BUS DATA",),
    "a study, which `gridagora study` takes": (r"^kind:\s",),
    "a scenario, which `gridagora run` takes": (r"^(start|buses|units|case):\s",),
    AREAS: (r"\A.*\barea\b", r"\A.*\b(cetl|requirement|a)[ _]mw\b"),
    OFFERS: (r"\A.*\barea\b", r"\A.*\bmw\b", r"\A.*\bprice\b"),
    "a time series, which `gridagora series` shows": (r"\A.*\n\W?\d{1,4}[-/.]\d\d?[-/.]\d",),
}


def kind_of(path: Path) -> str | None:
    """In words that follow "this is", or None if it is of no known kind."""
    try:
        if path.is_dir():
            if is_pypsa(path):
                return PYPSA
            if (path / "gen.csv").exists():
                return "an RTS-GMLC folder, which `gridagora run` takes"
            return "a folder of results" if (path / "summary.json").exists() else "a folder"
        data = read_bytes(path)
        for mark, kind in _BY_FIRST_BYTES.items():
            if data.startswith(mark):
                return kind
        text = re.sub(r"\n\s+", "\n", read_text(path)[:1_000_000])
    except (InputError, OSError):
        return None
    for kind, patterns in _BY_TEXT.items():
        if all(re.search(pattern, text, re.I | re.M) for pattern in patterns):
            return kind
    return None


def refuse_other_content(path: Path, expected: str, own: str | None = None) -> None:
    """Raise if the file is of a known kind other than its `own`."""
    if (kind := kind_of(path)) not in (None, own):
        raise InputError(f"{path}: expected {expected}, but this is {kind}") from None
