"""The examples of the manual's page on reinforcement learning run."""

from importlib.util import find_spec

from tests.support import ROOT
from tests.test_manual import BLOCK


def test_the_examples_run():
    """The one that trains is run only where its library is installed."""
    page, names = (ROOT / "docs" / "reinforcement-learning.md").read_text(encoding="utf-8"), {}
    for _, _, text in BLOCK.findall(page):
        if "stable_baselines3" not in text or find_spec("stable_baselines3"):
            exec(text, names)
    assert names["run"].summary["status"] == "complete"
