"""The introduction to the Python API is true."""

from tests.support import ROOT
from tests.test_manual import BLOCK


def test_its_examples_run(capsys):
    for _, _, text in BLOCK.findall((ROOT / "docs" / "python.md").read_text(encoding="utf-8")):
        exec(text, {})
    said = capsys.readouterr().out
    assert "<AuditReport: passed>" in said and "city_price" in said
