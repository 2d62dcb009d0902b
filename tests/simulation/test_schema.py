"""The JSON Schemas accept what users write, and refuse the keys that the product refuses."""

import copy
import json
import re
from functools import cache

import pytest
import yaml

from scenarios.builtin import example_files
from scenarios.loader import load_scenario
from scenarios.writer import scenario_files
from simulation.schema import schema_text
from tests.commands import command
from tests.support import ROOT

jsonschema = pytest.importorskip("jsonschema")

EXAMPLES = sorted((ROOT / "scenarios" / "examples").glob("*/*.yaml"))
BLOCKS = [
    pytest.param(text, id=f"{page.stem}-{number}")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    for number, text in enumerate(re.findall(r"^```yaml.*?\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
]
SMALLEST = {"start": "2030-01-07", "buses": [{"name": "a"}]}
# Under these the user chooses the keys.
FREE = {"set", "grid", "columns", "where", "strategies", "fuel_prices", "settings"}


@cache
def validator(kind):
    return jsonschema.Draft7Validator(json.loads(schema_text(kind)))


def read(text):
    """As an editor does, to which a date is text."""
    return json.loads(json.dumps(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), default=str))


def kind_of(document):
    return "study" if document.keys() & {"kind", "scenario"} else "scenario"


def faults(document):
    errors = validator(kind_of(document)).iter_errors(document)
    return [f"{error.json_path}: {error.message[:200]}" for error in errors]


@pytest.mark.parametrize("kind", ["scenario", "study"])
def test_the_command_prints_a_valid_schema(kind):
    jsonschema.Draft7Validator.check_schema(json.loads(command("schema", kind)[0]))


@pytest.mark.parametrize("file", EXAMPLES, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_every_example_is_valid(file):
    assert faults(read(file.read_text(encoding="utf-8"))) == []


@pytest.mark.parametrize("text", BLOCKS)
def test_every_yaml_block_of_the_manual_is_valid(text):
    """A block that shows a part of a scenario, or of an investment study, is completed."""
    document = read(text)
    if document.keys() & {"technologies", "investors"}:
        document = {"kind": "investment", "scenario": "base-year"} | document
    assert faults(document if kind_of(document) == "study" else SMALLEST | document) == []


def test_a_stored_scenario_with_all_its_defaults_is_valid():
    assert faults(read(scenario_files(load_scenario("demo"))["scenario.yaml"])) == []


@pytest.mark.parametrize(
    "text",
    [
        "units: {file: plants.xlsx#Thermal, columns: {Plant: name, Remarks: null}}",
        "units: [{name: 7, bus: NO, max_mw: 1e3, must_run: 'yes', cost_curve: [[0, 0], [1000, '9']]}]",
        "lines:\nseries:",
        "loads: [{name: x, bus: a, mw: {file: [a.csv, b.csv], where: {Year: 2030}}, actual_mw: [1, 2]}]",
        "series: {x: {values: [1], minutes: 15, start: 2030-01-07 06:00}, y: {file: y.csv, fill: linear}}",
        "agents: [{name: x, kind: genco, assets: 'gas*', strategy: {name: mine, anything: 1}}]",
        "agents: [{name: x, kind: load, strategy: mine}]",
        "policy: {changes: [{action: outage, assets: x, date: '2030-01-08 06:00', until_time: '08:00'}]}",
        "capacity: {areas: [{area: x, a_mw: 1, a_price: 2, d_mw: 3, d_price: 0}], upgrades: up.csv}",
        "household_groups: [{name: x, bus: a, households: homes.csv}]",
        "case: SourceData\nunits: [{name: 101_CT_1, max_mw: 0}]",
    ],
)
def test_short_forms_are_valid(text):
    assert faults(SMALLEST | read(text)) == []


@pytest.mark.parametrize(
    "text",
    [
        "days: 0",
        "days: three",
        "real_time: {minutes: 10}",
        "day_ahead: {pricing: lpm}",
        "units: [{name: x, bus: a}]",
        "units: [{name: x, bus: a, max_mw: 1, outage_rate: 2}]",
        "units: {flie: units.csv}",
        "agents: [{name: x, kind: genko}]",
        "agents: [{name: x, kind: genco, strategy: {name: cost, markup: 0.1}}]",
        "loads: [{name: x, bus: a, mw: {file: x.csv, colum: y}}]",
        "case: {path: x, angle_limit: false}",
    ],
)
def test_wrong_values_are_not_valid(text):
    assert faults(SMALLEST | read(text))


def test_a_study_takes_the_keys_of_its_own_kind_and_a_scenario_written_out():
    assert faults({"scenario": SMALLEST, "grid": {"days": [1, 2]}}) == []
    assert faults({"scenario": SMALLEST | {"dais": 1}})
    assert faults({"scenario": "demo", "agent": "x"})
    assert faults({"scenario": "demo", "kind": "tournament"})
    assert faults({"kind": "tournement"})


def mappings(node, path=()):
    """The ways to the mappings whose keys are ours."""
    if isinstance(node, dict) and path != ("series",):
        yield path
    items = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, value in items:
        if key not in FREE:
            yield from mappings(value, (*path, key))


@pytest.mark.parametrize(
    "file", [example_files()["demo"], example_files()["germany"].with_name("calibration.yaml")]
)
def test_a_misspelt_key_is_not_valid_anywhere(file):
    whole = read(file.read_text(encoding="utf-8"))
    for path in mappings(whole):
        needed = {*path[:1], "start", "buses"}
        node = document = copy.deepcopy({k: v for k, v in whole.items() if "kind" in whole or k in needed})
        for key in path:
            node = node[key]
        assert faults(document) == []
        node["mispelt"] = 1
        assert faults(document), path


@pytest.mark.parametrize("name", ["germany", "carbon-price"])
def test_a_copied_example_names_a_schema_beside_it(name, tmp_path):
    command("init", name, tmp_path)
    files = list(tmp_path.glob("*.yaml"))
    assert files
    for file in files:
        text = file.read_text(encoding="utf-8")
        schema = re.match(r"# yaml-language-server: \$schema=(\S+)\n", text)[1]
        jsonschema.Draft7Validator(json.loads((tmp_path / schema).read_text())).validate(read(text))
