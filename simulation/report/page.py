"""One self-contained HTML page, in which all text is escaped."""

import base64
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from simulation.folders import result_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TEMPLATES = Path(__file__).parent / "templates"
_MOST_ROWS = 2000
_UNITS = {"mwh": "(MWh)", "mw": "(MW)", "t": "(t)"}
_WORDS = {"cvar": "CVaR", "hhi": "HHI"}


def show_number(value: float, size: float | None = None) -> str:
    """With about four figures of `size`, which is its own by default."""
    if pd.isna(value) or math.isinf(value):
        return "" if pd.isna(value) else "no limit"
    size = abs(value) if size is None else size
    decimals = 0 if size >= 1000 or size < 5e-5 else 2 if size >= 1 else 4
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def heading(column: str) -> str:
    *words, last = (_WORDS.get(word, word) for word in str(column).split("_"))
    text = " ".join([*words, _UNITS.get(last, last) if words else last])
    return text[:1].upper() + text[1:]


def _cells(values: pd.Series, alike: bool) -> list[str]:
    if pd.api.types.is_float_dtype(values):
        size = float(values.abs()[values.abs() < math.inf].max())
        return [show_number(value, None if size >= 1000 and not alike else size) for value in values]
    return [
        ("yes" if value else "no") if isinstance(value, bool) else str(value) for value in values.tolist()
    ]


def section(
    title: str,
    note: str = "",
    figure: "Figure | None" = None,
    table: pd.DataFrame | None = None,
    lines: Sequence[str] = (),
    alike: bool = False,
) -> dict[str, Any]:
    """With `alike`, the numbers of a column are of one kind, and so all get the same decimals."""
    found: dict[str, Any] = {"title": title, "note": note, "lines": list(lines)[:_MOST_ROWS]}
    if figure is not None:
        # A page with no picture is written without matplotlib, which is slow to load.
        from simulation.report.fonts import undrawn_letters
        from simulation.report.picture import png

        found["image"] = base64.b64encode(png(figure)).decode()
        if letters := undrawn_letters(figure):
            found["note"] += (
                f" No installed font has the letters {letters[:20]}, so they are drawn as boxes;"
                " install one and run `gridagora report`."
            )
    if table is not None:
        shown = table.head(_MOST_ROWS)
        found["headers"], found["numeric"] = (
            list(map(heading, shown)),
            [kind.kind in "if" for kind in shown.dtypes],
        )
        found["rows"] = list(zip(*(_cells(values, alike) for _, values in shown.items()), strict=True))
    if max(len(lines), 0 if table is None else len(table)) > _MOST_ROWS:
        found["note"] += f" Only the first {_MOST_ROWS:,} rows are shown."
    return found


def write_page(
    folder: Path, file: str = "report.html", template: Path = TEMPLATES / "page.html", **content: Any
) -> None:
    """A template may extend or import those in `TEMPLATES`."""
    pages = jinja2.Environment(loader=jinja2.FileSystemLoader([template.parent, TEMPLATES]), autoescape=True)
    page = pages.get_template(template.name).render(content)
    result_files(folder).write({file: page.encode(errors="replace")})
