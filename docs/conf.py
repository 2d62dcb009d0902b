"""Settings for Sphinx, which builds the manual as a site. architecture.md has the command."""

import sys
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

project = "Gridagora"
extensions = ["myst_parser", "docs.site.formulas", "docs.site.front_page"]

# Read the Markdown as GitHub does.
myst_heading_anchors = 6
myst_fence_as_directive = ["math"]
smartquotes = False
highlight_language = "text"
lexers["csv"] = TextLexer()

html_theme = "furo"
html_title = "Gridagora"
html_math_renderer = "mathml"
html_static_path = ["site/style.css"]
html_css_files = ["style.css"]
html_copy_source = False
html_show_copyright = False
html_use_index = False
