"""The size of a run's report, and the time to write and to open it: `python -m benchmarks.reports [RUN...]`.

With no folder it runs a small synthetic market for a day and for a year. Each run is copied first.
The baseline is the last commit whose report was a page of pictures. It needs a clone, and Chromium.
"""

import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import yaml
from playwright.sync_api import sync_playwright

from benchmarks.daily_loop import four_units
from benchmarks.measure import print_table
from benchmarks.processes import ROOT, released_tree, timed

_PAGE_OF_PICTURES = "1cad955"
_FIRST_CHART = "() => document.querySelector('#price-chart .scatterlayer path') && performance.now()"
_HEADERS = (
    "run", "pictures (CPU s)", "now (CPU s)", "ratio", "peak MB", "page MB", "first chart (s)",
    "all charts (s)", "all charts (CPU s)", "another hour (s)",
)  # fmt: skip


def _small_runs(folder: Path, tree: Path) -> Iterator[Path]:
    (scenario := folder / "four.yaml").write_text(yaml.safe_dump(four_units()))
    for name, days in (("small day", 1), ("small year", 365)):
        timed(
            sys.executable,
            tree / "run.py",
            "run",
            scenario,
            "--days",
            days,
            "--out",
            folder / name,
            "--no-report",
        )
        yield folder / name


def _in_browser(report: Path) -> tuple[float, float, float, float]:
    """Seconds to the first chart and to the last, the page's CPU time, and seconds to pick another hour."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable")

        def drawn(began: float) -> float:
            page.wait_for_selector("body[data-state=ready]", state="attached", timeout=0)
            return time.perf_counter() - began

        began = time.perf_counter()
        page.goto(report.as_uri(), wait_until="commit")
        first_chart = page.wait_for_function(_FIRST_CHART, timeout=0).json_value() / 1000
        opened = drawn(began)
        metrics = {each["name"]: each["value"] for each in session.send("Performance.getMetrics")["metrics"]}
        began = time.perf_counter()
        page.evaluate("pick(totalHours() - 1)")
        return first_chart, opened, metrics["ProcessTime"], drawn(began)


def _row(run: Path, copy: Path, baseline: Path) -> list[str]:
    shutil.copytree(run, copy)
    old, new = (timed(sys.executable, tree / "run.py", "report", copy) for tree in (baseline, ROOT))
    report = copy / "report.html"
    figures = old.cpu_seconds, new.cpu_seconds, new.cpu_seconds / old.cpu_seconds
    row = [run.name, *(f"{figure:.2f}" for figure in figures), f"{new.peak_mb:.0f}"]
    row += [f"{figure:.1f}" for figure in (report.stat().st_size / 1e6, *_in_browser(report))]
    shutil.rmtree(copy)
    return row


def main(folders: list[str]) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        baseline = released_tree(folder / "baseline", _PAGE_OF_PICTURES)
        for tree in (baseline, ROOT):  # So that neither is timed compiling its source.
            timed(sys.executable, "-m", "compileall", "-q", tree)
        runs = map(Path, folders) if folders else _small_runs(folder, baseline)
        print_table(_HEADERS, (_row(run, folder / "copy", baseline) for run in runs))


if __name__ == "__main__":
    main(sys.argv[1:])
