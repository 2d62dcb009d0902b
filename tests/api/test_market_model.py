"""The model, as a user of Mesa handles it."""

import mesa
import pandas as pd
import pytest

import gridagora
from gridagora.agent_types import GenCo, LoadServingEntity, MarketOperator, Participant

MARKET = """
start: 2030-01-07
days: 3
real_time: {enabled: false}
buses: [{name: A}]
units:
  - {name: base, bus: A, owner: Alpha, max_mw: 100, marginal_cost: 20}
  - {name: peak, bus: A, owner: Beta, max_mw: 100, marginal_cost: 50}
loads: [{name: town, bus: A, owner: Town, mw: 150}]
"""
# The peaker sets 50, so the base unit earns 30 on each of its 100 MW.
DAILY_PROFIT = 30 * 100 * 24


@pytest.fixture
def market(tmp_path):
    (tmp_path / "market.yaml").write_text(MARKET)
    return tmp_path / "market.yaml"


def test_a_collector_sees_each_day_of_the_model_and_its_agents(market):
    collector = mesa.DataCollector(
        model_reporters={"price": lambda model: model.prices()["A"].mean()},
        agent_reporters={"name": "name", "total": lambda agent: agent.total_profit},
        agenttype_reporters={GenCo: {"name": "name", "profit": "profit"}},
    )
    model = gridagora.MarketModel(market, datacollector=collector)
    model.run_model()
    assert (model.steps, model.running) == (3, False)
    assert collector.get_model_vars_dataframe()["price"].tolist() == pytest.approx([50] * 3)
    totals = collector.get_agent_vars_dataframe().query("name == 'Alpha'")["total"]
    assert totals.tolist() == pytest.approx([DAILY_PROFIT * day for day in (1, 2, 3)])
    firms = collector.get_agenttype_vars_dataframe(GenCo).groupby("name")["profit"].mean()
    assert firms.to_dict() == pytest.approx({"Alpha": DAILY_PROFIT, "Beta": 0})


def test_agents_are_selected_by_type(market):
    model = gridagora.MarketModel(market)
    assert model.agents_by_type[GenCo].get("name") == ["Alpha", "Beta"]
    assert model.agents.select(agent_type=LoadServingEntity).get("name") == ["Town"]
    assert len(model.agents.select(agent_type=Participant)) == 3
    assert model.agents_by_type[MarketOperator].get("kind") == ["operator"]


def test_a_subclass_that_collects_itself_does_so_once_a_day(market):
    class Mine(gridagora.MarketModel):
        def __init__(self, load):
            super().__init__(market, overrides={"loads.town.mw": load})
            self.datacollector = mesa.DataCollector({"price": lambda model: model.prices()["A"].mean()})

        def step(self):
            super().step()
            self.datacollector.collect(self)

    model = Mine(load=80)
    model.run_model()
    assert model.datacollector.model_vars["price"] == pytest.approx([20] * 3)


def test_the_results_so_far_are_those_of_a_run(market):
    overrides = {"days": 32, "loads.town.mw": [100 + 3 * hour for hour in range(24)]}
    whole, model = (
        gridagora.run(market, overrides=overrides),
        gridagora.MarketModel(market, overrides=overrides),
    )
    assert model.results_so_far().days == [] and model.prices().empty
    model.step()
    first = model.results_so_far()
    model.run_model()
    assert first.summary["status"] == "running" and len(first.prices()) == 24
    assert first.table("ledger").equals(whole.table("ledger", whole.days[0]))
    assert model.table("dispatch").equals(whole.table("dispatch", whole.days[-1]))
    assert model.results_so_far().summary == whole.summary
    assert model.results_so_far().table("dispatch").equals(whole.table("dispatch"))
    assert gridagora.check(model.results_so_far()).passed


def test_it_does_not_step_past_its_end_or_a_failure(market, tmp_path):
    model = gridagora.MarketModel(market, overrides={"days": 1})
    model.step()
    with pytest.raises(gridagora.RunError, match="more `days`"):
        model.step()
    assert model.steps == 1
    (tmp_path / "bad.py").write_text("class Bad:\n name = 'bad'\n def bids(self, notice, default): 1 / 0")
    overrides = {"agents": [{"name": "Alpha", "kind": "genco", "strategy": "bad"}]}
    model = gridagora.MarketModel(market, overrides=overrides, plugins=[tmp_path / "bad.py"])
    with pytest.raises(gridagora.RunError, match="ZeroDivisionError"):
        model.step()
    with pytest.raises(gridagora.RunError, match="broken off"):
        model.step()


def test_a_day_may_be_a_timestamp_and_a_model_is_not_taken_for_a_run(market):
    model = gridagora.MarketModel(market)
    model.step()
    assert len(model.results_so_far().table("prices", pd.Timestamp("2030-01-07"))) == 24
    with pytest.raises(gridagora.InputError, match="a run's folder, found a MarketModel"):
        gridagora.check(model)
