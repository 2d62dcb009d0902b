"""Follows a page of the manual as its reader would."""

import re
import shlex
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

from tests.commands import command
from tests.support import ROOT

BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def page_text(page):
    return (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")


def run_block(language, file, text, names):
    """A block with a file's name is written to the working folder, and `sh` and `python` blocks are run.

    Python's variables are kept in `names`. The result is what the block printed.
    """
    with redirect_stdout(StringIO()) as printed:
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                print(*command(*shlex.split(line.removeprefix("gridagora "), comments=True)))
    return printed.getvalue()


def follow(page):
    blocks = BLOCK.findall(page_text(page))
    assert blocks
    for block in blocks:
        run_block(*block, names={})
