"""Draw names in any script for which a font is installed."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


@cache
def _installed() -> list[font_manager.FontEntry]:
    """The system's fonts, plain ones first. Matplotlib's own list lacks any installed since its first use."""
    manager = font_manager.fontManager
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        with suppress(Exception):  # It reads neither damaged fonts nor those made of bitmaps.
            manager.addfont(path)
    # Those that come with matplotlib are for mathematics, or draw a box for every letter.
    bundled = Path(matplotlib.get_data_path())
    fonts = [font for font in manager.ttflist if not Path(font.fname).is_relative_to(bundled)]
    return sorted(fonts, key=lambda font: (font.style != "normal", font.weight != 400, font.name, font.fname))


@cache
def _letters(file: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(file).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


def _draws(families: list[str], letter: str) -> bool:
    return any(ord(letter) in _letters(_file_of(family)) for family in families)


def _file_of(family: str) -> str:
    return font_manager.findfont(font_manager.FontProperties(family=[family]))


@cache
def _family_for(letter: str) -> str | None:
    for font in _installed():
        with suppress(OSError, RuntimeError):
            if font_manager.get_font(font.fname).get_char_index(ord(letter)) and _draws([font.name], letter):
                return font.name
    return None


def _lacking(figure: Figure) -> Iterator[tuple[Text, str]]:
    """Each letter that the fonts of its text do not have."""
    for text in figure.findobj(Text):
        for letter in text.get_text():
            if not letter.isascii() and letter.isprintable() and not _draws(text.get_fontfamily(), letter):
                yield text, letter


def undrawn_letters(figure: Figure) -> str:
    """Of a figure that has been drawn: the letters for which no font was found."""
    return "".join(dict.fromkeys(letter for _, letter in _lacking(figure)))


class AnyScriptFigure(Figure):
    """Where the usual font lacks a letter, it falls back on an installed one."""

    def draw(self, renderer: Any) -> None:
        for axes in self.axes:  # Ticks get their text only when it is asked for.
            axes.get_xticklabels()
            axes.get_yticklabels()
        for text, letter in _lacking(self):
            if family := _family_for(letter):
                text.set_fontfamily([*text.get_fontfamily(), family])
        super().draw(renderer)
