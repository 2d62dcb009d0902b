"""Draws the tutorials' pictures again: `python -m docs.draw_tutorials`.

The tutorials' tests make the results. The one on real prices needs the outside data.
"""

import os
import subprocess
import sys
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure
from PIL import Image

import gridagora
from simulation.studies.definition import study_kind

ROOT = Path(__file__).resolve().parents[1]


def study_chart(folder: Path, name: str) -> Figure:
    """A chart as the study's report has it."""
    study = gridagora.open_study(folder)
    (chart,) = (chart for chart in study_kind(study.summary["kind"]).charts if chart.name == name)
    return chart.draw({table: study.table(table) for table in study.table_names})


def pictures(results: Path) -> dict[str, Figure]:
    return {
        "dispatch": gridagora.figures.dispatch(gridagora.open_run(results / "own-market/runs/today")),
        "sweep": study_chart(results / "own-market/runs/carbon", "sweep"),
        "winners": study_chart(results / "own-market/runs/carbon", "winners"),
        "profits": study_chart(results / "real-prices/runs/autumn", "profits"),
        "differences": study_chart(results / "real-prices/runs/finer", "differences"),
        "prices": gridagora.figures.prices(gridagora.open_run(results / "own-strategy/runs/trained")),
    }


def save_small(figure: Figure, path: Path) -> None:
    drawn = BytesIO()
    figure.savefig(drawn, format="png", dpi=100)
    Image.open(drawn).convert("RGB").quantize(128).save(path, optimize=True)


def main() -> None:
    with TemporaryDirectory() as results:
        tests = [sys.executable, "-m", "pytest", "tests/test_tutorials.py", f"--basetemp={results}"]
        subprocess.run(tests, cwd=ROOT, env=os.environ | {"GRIDAGORA_REQUIRE_SHARED": "1"}, check=True)
        for name, figure in pictures(Path(results)).items():
            save_small(figure, ROOT / "docs" / "tutorials" / f"{name}.png")


if __name__ == "__main__":
    main()
