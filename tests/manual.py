"""Follows a page of the manual as its reader would."""

import re
import shlex
from pathlib import Path

from tests.commands import command
from tests.support import ROOT

BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def page_text(page):
    return (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")


def follow(page):
    """A block with a file's name is written to the working folder, and `sh` and `python` blocks are run."""
    blocks = BLOCK.findall(page_text(page))
    assert blocks
    for language, file, text in blocks:
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                command(*shlex.split(line.removeprefix("gridagora "), comments=True))
