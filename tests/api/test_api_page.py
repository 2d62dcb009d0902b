"""The API page is current, each public function has an example, and the examples run."""

import doctest

import pytest

from docs.generate_api import api_page, entries
from tests.support import ROOT

ENTRIES = {entry.name: entry for entry in entries()}
# A strategy is handed a notice and is called; docs/strategies.md has those examples.
NOT_CALLED_ALONE = {"Notice", "Strategy"}


def walk(entry):
    yield entry
    for member in entry.members:
        yield from walk(member)


def run_examples(entry, names, runner):
    test = doctest.DocTestParser().get_doctest(entry.text, names, entry.name, None, None)
    runner.run(test, clear_globs=False)
    for member in entry.members:
        run_examples(member, test.globs, runner)
    names.update(test.globs if entry.kind == "method" else {})


def test_the_page_is_current():
    assert (ROOT / "docs" / "api.md").read_text(encoding="utf-8") == api_page()


def test_every_name_is_described_and_every_function_has_an_example():
    found = [own for name, entry in ENTRIES.items() if name not in NOT_CALLED_ALONE for own in walk(entry)]
    assert [entry.name for entry in found if not entry.text] == []
    assert [entry.name for entry in found if entry.kind == "function" and ">>>" not in entry.text] == []


@pytest.mark.parametrize(
    "name", [name for name, entry in ENTRIES.items() if any(">>>" in own.text for own in walk(entry))]
)
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch, tasks_run_here):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    run_examples(ENTRIES[name], {}, runner)
    assert runner.failures == 0 < runner.tries
