"""Users' own strategies."""

import pytest

import simulation
from tests.scenarios.test_cases import written
from tests.simulation.test_days import plant, town
from tests.support import write_scenario

TEMPLATE = """from dataclasses import replace
class Mine:
    name = "mine"
    def bids(self, notice, default):
        return {}
"""


@pytest.fixture
def scenario(tmp_path):
    agents = [{"name": "Firm", "kind": "genco", "assets": "coal", "strategy": "mine"}]
    return write_scenario(tmp_path, days=2, units=[plant("coal", 20)], loads=town(80), agents=agents)


@pytest.mark.parametrize(
    ("bids", "told"),
    [
        ("1 / 0", "mine.py, line 5: ZeroDivisionError"),
        ("None", "must return a list of bids"),
        ("[]", "must bid once for each of coal"),
        ("[replace(b, step_price=b.step_price * float('nan')) for b in default]", "coal"),
        ("[replace(b, bus='elsewhere') for b in default]", "changed 'bus'"),
    ],
)
def test_a_strategy_that_fails_is_named(bids, told, scenario, tmp_path):
    with pytest.raises(simulation.RunError) as error:
        simulation.run(
            scenario, tmp_path / "run", plugins=[written(tmp_path, "mine.py", TEMPLATE.format(bids))]
        )
    assert all(part in str(error.value) for part in ("2030-01-07", "agent 'Firm'", "strategy 'mine'", told))


def test_an_entry_point_is_found_by_name(scenario, tmp_path, monkeypatch):
    with pytest.raises(simulation.InputError, match="'mine' is not one of"):
        simulation.load_scenario(scenario)
    written(
        tmp_path,
        "my_package.py",
        TEMPLATE.format("[replace(b, step_price=b.step_price * 2) for b in default]"),
    )
    (record := tmp_path / "my_package-1.dist-info").mkdir()
    written(record, "METADATA", "Name: my_package\nVersion: 1\n")
    written(record, "entry_points.txt", "[gridagora.strategies]\nmine = my_package:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    run = simulation.run(scenario, tmp_path / "run", report=False)
    assert run.prices().to_numpy() == pytest.approx(40)
    assert run.summary["agents"]["Firm"]["strategy"] == "mine"


def test_a_strategys_own_state_survives_a_resume(scenario, tmp_path):
    source = TEMPLATE.format("[replace(b, step_price=b.step_price + self.days) for b in default]") + (
        "    days = 0\n"
        "    def observe(self, statement): self.days += 1\n"
        "    def save(self): return self.days\n"
        "    def restore(self, saved): self.days = saved\n"
    )

    def stop(days):
        if days > 1:
            raise KeyboardInterrupt

    options = {"plugins": [written(tmp_path, "mine.py", source)], "report": False}
    with pytest.raises(KeyboardInterrupt):
        simulation.run(scenario, tmp_path / "run", progress=stop, **options)
    run = simulation.run(scenario, tmp_path / "run", resume=True, **options)
    assert run.prices()["a"].tolist() == pytest.approx([20] * 24 + [21] * 24)
