"""A short account of a scenario, a run or a study, for a notebook or the Python prompt."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

_MOST_ROWS = 30
_MOST_WARNINGS = 5


def _number(value: float) -> str:
    return f"{round(value, 2) + 0.0:,.2f}" if abs(value) < 1000 else f"{value:,.0f}"


@dataclass(frozen=True)
class Overview:
    title: str
    sentences: Sequence[str]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    @property
    def _warning_lines(self) -> list[str]:
        lines = [f"Warning: {warning}" for warning in self.warnings[:_MOST_WARNINGS]]
        if len(self.warnings) > _MOST_WARNINGS:
            lines.append(f"There are {len(self.warnings) - _MOST_WARNINGS:,} more warnings.")
        return lines

    def text(self) -> str:
        parts = [self.title, *self.sentences]
        for title, rows in self.tables.items():
            parts += ["", title, rows.to_string(index=False, max_rows=_MOST_ROWS, float_format=_number)]
        return "\n".join([*parts, *self._warning_lines])

    def html(self) -> str:
        parts = [f"<h4>{escape(self.title)}</h4>", *(f"<p>{escape(text)}</p>" for text in self.sentences)]
        for title, rows in self.tables.items():
            with pd.option_context("display.html.use_mathjax", False):
                table = rows.to_html(index=False, max_rows=_MOST_ROWS, float_format=_number, border=0)
            parts += [f"<p><b>{escape(title)}</b></p>", table]
        parts += [f"<p>{escape(line)}</p>" for line in self._warning_lines]
        # Without these classes, a notebook reads the text between two dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Displayed:
    """It shows its overview in a notebook and when it is printed."""

    def _overview(self) -> Overview:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self._overview().html()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __str__(self) -> str:
        return self._overview().text()
