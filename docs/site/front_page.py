"""The README is the site's front page, and its list of the manual's pages is the navigation."""

import re
from pathlib import Path

from sphinx.application import Sphinx


def _navigation(readme: str) -> str:
    """A group for each heading under "Manual", with the pages that are linked below it."""
    manual = readme.partition("\n## Manual\n")[2].partition("\n## ")[0]
    lines = []
    for group in manual.split("\n### ")[1:]:
        caption = group.partition("\n")[0]
        pages = dict.fromkeys(re.findall(r"\]\(docs/([^)#]+)\.md", group))
        lines += ["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"]
    return "\n".join(lines)


def _read_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "index":
        path = Path(app.srcdir).parent / "README.md"
        app.env.note_dependency(path)
        readme = path.read_text(encoding="utf-8")
        source[0] = readme.replace("](docs/", "](") + _navigation(readme)
    else:
        source[0] = re.sub(r"\]\(((?:\.\./)*)\.\./README\.md", r"](\1index.md", source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", _read_page)
