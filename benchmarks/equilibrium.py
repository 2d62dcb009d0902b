"""One day of RTS-GMLC split among five firms: `python -m benchmarks.equilibrium SourceData [DAY]`."""

import sys
import tempfile
from pathlib import Path

import yaml

import gridagora
from benchmarks.measure import print_table
from benchmarks.processes import gridagora as command

FIRMS = 5
TARGET_SECONDS = 600


def study(source: Path, day: str) -> dict[str, object]:
    """The plants are dealt out in the order of the case's table. The study has its default settings."""
    days = {"start": day, "days": 1}
    scenario = gridagora.load_scenario(source, days)
    plants = [plant.name for plant in (*scenario.units, *scenario.renewables)]
    firms = [{"name": f"firm {n + 1}", "kind": "genco", "assets": plants[n::FIRMS]} for n in range(FIRMS)]
    return {"kind": "equilibrium", "scenario": str(source.resolve()), "set": {**days, "agents": firms}}


def main(source: str, day: str = "2020-07-13") -> None:
    with tempfile.TemporaryDirectory() as name:
        file, out = Path(name) / "study.yaml", Path(name) / "out"
        file.write_text(yaml.safe_dump(study(Path(source), day)))
        spent = command("study", file, "--out", out, "--workers", 1)
        found = gridagora.open_study(out)
        times = f"{spent.seconds:.0f}", f"{spent.cpu_seconds:.0f}", f"{spent.seconds / TARGET_SECONDS:.2f}"
        print_table(("day", "seconds", "CPU s", "share of ten minutes"), [(day, *times)])
        print(*found.summary["answer"], sep="\n")
        print(found.table("turns").drop_duplicates("turn")[["responding", "gain", "moved", "price"]])


if __name__ == "__main__":
    main(*sys.argv[1:])
