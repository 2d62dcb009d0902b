"""Strategies that are handed over from Python, as classes or objects, and what they are told."""

import pickle
import threading
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import gridagora
from gridagora import InputError, RunError
from tests.simulation.test_days import TWO_BUSES, plant, town
from tests.support import column, write_scenario

CELL = """
from dataclasses import dataclass, replace
@dataclass
class Dearer:
    times: float = 1
    def bids(self, notice, default):
        return [replace(bid, step_price=bid.step_price + self.times * {}) for bid in default]
"""


def from_notebook(amount):
    """As a cell makes it: in `__main__`, and with no file."""
    names = {"__name__": "__main__"}
    exec(compile(CELL.format(amount), "<cell 3>", "exec"), names)
    return names["Dearer"]


@dataclass
class Adder:
    """Asks `amount` more, and 1 more for each day that it has seen."""

    name = "adder"
    amount: float = 5.0
    seen: list = field(default_factory=list)

    def bids(self, notice, default):
        return [replace(bid, step_price=bid.step_price + self.amount + len(self.seen)) for bid in default]

    def observe(self, statement):
        self.seen.append(sum(statement.values()))

    def save(self):
        return self.seen

    def restore(self, saved):
        self.seen = saved


@pytest.fixture
def path(tmp_path):
    """Coal at 20 sets the price, and gas at 50 is idle."""
    agents = [{"name": name, "kind": "genco", "assets": name} for name in ("coal", "gas")]
    units = [plant("coal", 20), plant("gas", 50)]
    alone = {"real_time": {"enabled": False}, "forecast": {"method": "history"}}
    return write_scenario(tmp_path, days=2, units=units, loads=town(80), agents=agents, **alone)


def daily(run):
    return run.prices()["a"].tolist()[::24]


def asked(run, resource):
    return column(run, resource, "price", "day_ahead", "bid_steps").tolist()[::24]


@pytest.mark.parametrize(
    ("changes", "plugins", "first"),
    [
        ({"strategy": Adder}, (), 25),
        ({"strategy": Adder(7)}, (), 27),
        ({"strategy": {"name": Adder, "amount": 8}}, (), 28),
        ({"strategy": {"name": Adder(7), "amount": "9"}}, (), 29),
        ({"strategy": Adder(7), "strategy.amount": 9}, (), 29),
        ({"strategy": "adder"}, Adder, 25),
        ({"strategy": "adder"}, [Adder(np.float32(7))], 27),
        ({"strategy": {"name": "adder", "amount": 8}}, [Adder, Adder], 28),
        ({"strategy": {"name": "markup", "markup": 0.5}, "plugin": Adder(7)}, (), 37),
        ({"plugin": {"name": Adder, "settings": {"amount": 8}}}, (), 28),
        ({"strategy": Adder(7)}, [Adder(1)], 27),
    ],
)
def test_each_way_of_giving_one(changes, plugins, first, path):
    overrides = {f"agents.coal.{key}": value for key, value in changes.items()}
    run = gridagora.run(gridagora.load_scenario(path, overrides, plugins))
    assert daily(run) == pytest.approx([first, first + 1])
    assert run.summary["agents"]["coal"]["strategy"] == "adder"


def test_an_object_is_copied_for_each_agent_and_each_run(path):
    scenario = gridagora.load_scenario(path, {"agents.*.strategy": (mine := Adder())})
    mine.amount = 100
    for _ in range(2):
        (model := gridagora.MarketModel(scenario)).run_model()
        assert asked(model.results_so_far(), "gas") == pytest.approx([55, 56])
        assert model.strategies["coal"].seen == pytest.approx([24 * 80 * 5, 24 * 80 * 6])
    assert mine.seen == []


def test_two_objects_of_one_class_are_stored_by_name_and_settings(path, tmp_path):
    both = {"agents.coal.strategy": Adder(1), "agents.gas.strategy": Adder(2)}
    first = gridagora.run(path, tmp_path / "run", overrides=both, report=False)
    assert gridagora.check(tmp_path / "run").passed
    with pytest.raises(InputError, match=r"'adder' is not loaded.*`plugins`"):
        gridagora.run(tmp_path / "run" / "scenario.yaml")
    for run in (first, gridagora.run(tmp_path / "run" / "scenario.yaml", plugins=[Adder])):
        assert (asked(run, "coal"), asked(run, "gas")) == ([21, 22], [52, 53])


def test_a_class_without_a_name_goes_by_its_own_and_may_be_redefined(path):
    scenario = gridagora.load_scenario(path, {"agents.coal.strategy": "Dearer"}, [from_notebook(1)])
    assert daily(gridagora.run(scenario)) == [21, 21]
    assert daily(gridagora.run(scenario, plugins=[from_notebook(2)])) == [22, 22]
    assert daily(gridagora.run(pickle.loads(pickle.dumps(scenario)))) == [21, 21]


def stop(days):
    if days > 1:
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("make", "other", "prices"),
    [
        (lambda: from_notebook(1), lambda: from_notebook(2), [21, 21]),
        (lambda: Adder(seen=[0]), lambda: Adder(seen=[0, 0]), [26, 27]),
    ],
)
def test_a_run_resumes_with_the_same_code_and_data_only(make, other, prices, path, tmp_path):
    def run(strategy, **options):
        overrides = {"agents.coal.strategy": strategy}
        return gridagora.run(path, tmp_path / "run", overrides=overrides, report=False, **options)

    with pytest.raises(KeyboardInterrupt):
        run(make(), progress=stop)
    with pytest.raises(InputError, match=r"the plug-in '\w+' of 'coal' differs"):
        run(other(), resume=True)
    assert daily(run(make(), resume=True)) == prices


class Needy:
    def __init__(self, share): ...
    def bids(self, notice, default): ...


class Locked(Needy):
    def __init__(self):
        self.lock = threading.Lock()


@dataclass
class Fussy(Adder):
    def __post_init__(self):
        if self.amount < 0:
            raise ValueError("never below cost")


@pytest.mark.parametrize(
    ("strategy", "plugins", "told"),
    [
        (Needy, (), "'Needy' could not be made: TypeError.*share"),
        (Locked(), (), "'Locked': each agent gets a copy.*give its class"),
        (dict, (), "'dict': it has no method `bids"),
        ({"name": Adder(), "amout": 1}, (), "unknown setting 'amout'.*amount"),
        ({"name": Adder(), "amount": "x"}, (), "amount: Input should be a valid number"),
        ({"name": Adder, "seen": [object()]}, (), "must be plain data"),
        ({"name": Fussy, "amount": -1}, (), "never below cost"),
        (type("markup", (Needy,), {"__init__": lambda self: None}), (), "name of a built-in"),
        (lambda notice, default: default, (), "method `bids`"),
        ("cost", [lambda notice, default: default], "plugins: expected a Python file, or a class"),
        ("cost", 3, "plugins: expected a Python file, or a class"),
        ("cost", {"mine": Adder}, "found a dict"),
        ("cost", [Adder(1), Adder(2)], "two strategies are called 'adder'"),
    ],
)
def test_what_is_no_strategy_is_refused_with_the_cause(strategy, plugins, told, path):
    with pytest.raises(InputError, match=told):
        gridagora.run(path, overrides={"agents.coal.strategy": strategy}, plugins=plugins)


def test_a_failure_names_the_cell_and_its_line(path):
    with pytest.raises(RunError, match=r"agent 'coal'.*'Dearer': <cell 3>, line 7: ZeroDivisionError"):
        gridagora.run(path, overrides={"agents.coal.strategy": from_notebook("1 / 0")})


def tournament(path, strategies):
    return {
        "kind": "tournament",
        "scenario": path,
        "agent": "coal",
        "replications": 1,
        "strategies": strategies,
    }


def test_a_class_from_a_notebook_travels_to_a_worker(path, tmp_path):
    def run(amount, **options):
        strategies = ["cost", {"name": from_notebook(amount), "times": 3}]
        return gridagora.run_study(tournament(path, strategies), tmp_path / "study", **options)

    study = run(1, workers=1)
    profits = study.table("ranking").set_index("strategy")["profit"]
    assert profits.to_dict() == pytest.approx({"cost": 0, "Dearer (times 3)": 2 * 24 * 80 * 3})
    with pytest.raises(InputError, match="the strategy 'Dearer' differs"):
        run(2, resume=True)


def test_one_that_cannot_travel_is_refused_before_the_study_begins(path, tmp_path):
    (locked := from_notebook(3)).lock = threading.Lock()
    with pytest.raises(InputError, match="'Dearer' cannot be sent to a worker"):
        gridagora.run_study(tournament(path, ["cost", locked]), tmp_path / "study")
    assert not (tmp_path / "study").exists()


class Watcher:
    uses_forecast = False

    def __init__(self):
        self.seen = {"day_ahead": [], "real_time": []}

    def bids(self, notice, default):
        return default

    def receive_auction_result(self, notice, result):
        (name, award), *others = result.awards.items()
        assert (name, others) == ("coal", [])
        row = [award.injection_mw, award.reserve_mw["up"], result.prices["b"], result.reserve_prices["up"]]
        self.seen[notice.market].append(np.array(row))
        award.injection_mw[:] = result.prices["b"][:] = -1


def test_it_sees_its_own_awards_and_the_prices_that_are_stored(tmp_path):
    """On a day of 23 hours, in quarters. What it does to the arrays reaches nothing else."""
    path = write_scenario(
        tmp_path,
        start="2030-03-31",
        timezone="Europe/Berlin",
        real_time={"minutes": 15},
        units=[plant("coal", 20, reserve_price=2), plant("gas", 50, bus="b", reserve_price=9)],
        loads=town([40, 80] * 12, bus="b", error_sd=0.2),
        reserves=[{"name": "up", "mw": 5, "held_in_real_time": True}],
        agents=[{"name": "firm", "kind": "genco", "assets": "coal"}],
        **TWO_BUSES,
    )
    (model := gridagora.MarketModel(path, overrides={"agents.firm.strategy": Watcher})).run_model()
    run = model.results_so_far()
    assert gridagora.check(run).passed
    assert run.table("forecasts").empty
    for market, seen in model.strategies["firm"].seen.items():
        stored = [
            column(run, "coal", "injection_mw", market),
            column(run, "coal", "mw", market, "reserves"),
            run.prices(market)["b"],
            run.table("reserve_prices").query("market == @market")["price"],
        ]
        assert np.hstack(seen) == pytest.approx(np.array(stored))
