"""Each kind of tampering with a stored run is caught, by the check that is meant to catch it."""

import json

import pytest

import simulation
from simulation.results import table_path
from tests.simulation.test_days import plant, town
from tests.support import caught, changed, simulate


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    finished = simulation.run("six-bus", tmp_path_factory.mktemp("run"), overrides={"days": 2}, report=False)
    assert simulation.check(finished.folder).passed
    return finished


NOW = "market == 'real_time'"


@pytest.mark.parametrize(
    ("table", "column", "where", "by", "check"),
    [
        ("dispatch", "injection_mw", NOW, 1, "balance"),
        ("dispatch", "injection_mw", "market == 'day_ahead'", 1, "balance"),
        ("flows", "mw", None, 1, "flow"),
        ("flows", "shadow_price", None, 1, "price"),
        ("prices", "price", NOW, 0.5, "price"),
        ("prices", "price", None, float("nan"), "price"),
        ("dispatch", "output_mw", f"{NOW} and bid_type == 'unit' and output_mw > 0", 150, "ramp"),
        ("dispatch", "level_mwh", f"{NOW} and bid_type == 'storage'", 1, "storage"),
        ("dispatch", "offer_cost", "bid_type == 'unit'", 5, "cost"),
        ("reserves", "mw", None, 500, "reserve"),
        ("reserve_prices", "price", None, 5, "payments"),
        ("bid_steps", "cleared_mw", None, 1, "bid"),
        ("operations", "production_cost", None, 5, "cost"),
        ("operations", "emissions_t", None, 5, "cost"),
        ("opening_states", "hours", None, 1, "state"),
        ("ledger", "amount", None, 1, "ledger"),
        ("market_power", "share", None, 0.1, "market power"),
    ],
)
def test_a_changed_value_is_caught(run, table, column, where, by, check):
    assert check in " ".join(caught(run, table, column, where, by, day=1))


def test_a_payment_changed_on_both_sides_is_caught(run):
    def double(rows):
        entry = rows.loc[rows["item"] == "day_ahead_energy", "entry"].iloc[0]
        return rows.assign(amount=rows["amount"] * (1 + (rows["entry"] == entry)))

    with changed(run, "ledger", double):
        assert "payment" in " ".join(simulation.check(run.folder).failures)


def test_a_stop_before_midnight_is_held_against_the_next_day(run):
    def stop(rows):
        last = rows.query(f"{NOW} and resource.str.startswith('coal') and output_mw > 0").index[-1]
        rows.loc[last, ["on", "output_mw"]] = False, 0.0
        return rows

    with changed(run, "dispatch", stop):
        assert "state across midnight" in simulation.check(run.folder).failures


def test_a_minimum_time_is_counted_across_midnight(tmp_path):
    slow = plant("slow", 50, min_mw=20, min_up_hours=5, initial_on=False)
    units, loads = [plant("base", 10, 100), slow], town([50] * 23 + [150])
    run = simulate(tmp_path, days=2, day_ahead={"lookahead_hours": 0}, units=units, loads=loads)

    def stop(rows):
        rows.loc[rows.query(f"{NOW} and resource == 'slow'").index[3], ["on", "output_mw"]] = False, 0.0
        return rows

    with changed(run, "dispatch", stop, day=1):
        assert "up time is 4.0000" in simulation.check(run.folder).failures["minimum times"][0]


@pytest.mark.parametrize("table", ["prices", "dispatch", "flows", "ledger", "solves", "reserve_prices"])
def test_a_missing_row_is_caught(run, table):
    with changed(run, table, lambda rows: rows.iloc[1:]):
        assert not simulation.check(run.folder).passed


def test_a_damaged_file_and_a_changed_summary_are_caught(run):
    summary = json.dumps(run.summary | {"consumer_payment": run.summary["consumer_payment"] + 10}).encode()
    for path, content in (
        (table_path(run.folder, "flows", run.days[0]), b"x"),
        (run.folder / "summary.json", summary),
    ):
        original = path.read_bytes()
        path.write_bytes(content)
        passed = simulation.check(run.folder).passed
        path.write_bytes(original)
        assert not passed
