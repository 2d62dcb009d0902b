"""Names are drawn in any script for which a font is installed."""

import io
import warnings

import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from simulation.report import fonts
from simulation.report.page import section
from simulation.report.style import signed_bars

NAME = "発電"


def write_font(path):
    """Its two letters are triangles."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 800))
    pen.lineTo((800, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "triangle"], pen.glyph())
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(dict.fromkeys(map(ord, NAME), "triangle"))
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(path)


@pytest.fixture
def system_fonts(monkeypatch):
    """The files that the system has, whatever is on this machine."""
    files, manager = [], font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", [font for font in manager.ttflist if "mpl-data" in font.fname])
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    for cached in (caches := (fonts._installed, fonts._family_for)):
        cached.cache_clear()
    yield files
    for cached in caches:
        cached.cache_clear()


def test_a_font_installed_after_matplotlib_draws_a_name(system_fonts, tmp_path):
    write_font(tmp_path / "triangles.ttf")
    system_fonts.append(str(tmp_path / "triangles.ttf"))
    figure = signed_bars(pd.Series({NAME: 1.0, "a\rb": 2.0}), "x", "y")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        figure.savefig(io.BytesIO())
    assert section("Profits", figure=figure)["note"] == ""


def test_the_report_says_which_letters_no_font_has(system_fonts):
    assert NAME in section("Profits", figure=signed_bars(pd.Series({NAME: 1.0}), "x", "y"))["note"]
