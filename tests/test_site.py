"""The site's build refuses what is broken, and its pages work from disk. CI builds the real manual."""

import shutil
import subprocess
import sys

import pytest

from tests.browser import browser  # noqa: F401
from tests.support import ROOT

pytest.importorskip("sphinx", reason="needs the extra `docs`")

README = """# Front

## Manual

### Rules

[the price](docs/price.md#the-mean), [the hub](docs/models/hub.md)
"""
PRICE = r"""# Prices

## The mean

It costs $5 or $6, `code` is $7, and $`p_t`$ is the price. See [all pages](../README.md#manual).

```math
\begin{aligned}
\bar p &= \frac{1}{T} \sum_t p_t \\
\big( p_1 + \dots + p_T \big) &\le 100
\end{aligned}
```
"""
HUB = (
    "# Hub\n\nAn electrolyser pays [the mean](../price.md#the-mean). Back to [the front](../../README.md).\n"
)


def build(folder, **pages):
    docs = folder / "docs"
    shutil.copytree(ROOT / "docs" / "site", docs / "site")
    (docs / "models").mkdir()
    for name in ("conf.py", "index.md"):
        shutil.copy(ROOT / "docs" / name, docs)
    (folder / "README.md").write_text(README)
    for name, text in {"price": PRICE, "models/hub": HUB, **pages}.items():
        (docs / f"{name}.md").write_text(text)
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "docs", "site"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_every_kind_of_fault_is_named(tmp_path):
    faults = r"[a](lost.md), [b](models/hub.md#no-heading), [c](#nor-here), $`\nocommand x`$, $`\frac{a`$"
    built = build(tmp_path, price=f"{PRICE}\n{faults}\n", forgotten="# Forgotten\n")
    assert built.returncode == 1
    for fault in ("lost", "no-heading", "nor-here", r"\nocommand", r"\frac{a", "forgotten.md"):
        assert fault in built.stderr


def test_formulas_links_and_search_work_from_disk(tmp_path, browser):  # noqa: F811
    built = build(tmp_path)
    assert built.returncode == 0, built.stderr
    requests = []
    with browser.new_context(offline=True) as context:
        context.on("request", lambda request: requests.append(request.url))
        page = context.new_page()
        page.goto((tmp_path / "site" / "index.html").as_uri())
        assert page.locator(".sidebar-tree a").all_inner_texts() == ["Prices", "Hub"]
        page.click("article >> text=the price")
        assert page.locator("math msub").first.text_content().split() == ["p", "t"]
        assert page.locator("math[display=block] mtr").count() == 2
        assert "It costs $5 or $6, code is $7, and" in page.inner_text("article")
        assert page.inner_text("article").count("$") == 3
        page.fill(".sidebar-search", "electrolysers")
        page.press(".sidebar-search", "Enter")
        page.click("ul.search >> text=Hub")
        page.click("text=the front")
        assert page.inner_text("h1").startswith("Front")
    assert all(url.startswith(tmp_path.as_uri()) for url in requests)
