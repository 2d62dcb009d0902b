"""Merged firms, burn-in, learning curves and the cautions in a study's answer."""

import json

import numpy as np
import pandas as pd
import pytest

import simulation
from scenarios.errors import InputError
from scenarios.plugins import Plugins
from simulation.studies.comparison import compare_runs
from simulation.studies.definition import define_study
from simulation.studies.learning import CURVES, learning_caveats, settling
from simulation.studies.measures import measure_run
from simulation.studies.ownership import regrouped
from simulation.studies.reactions import Setting, reaction_caveats
from tests.support import shared

MERGER = {"policy.mergers": [{"firm": "A", "takes_over": ["B"]}]}
PAY_AS_BID = {"day_ahead.pricing": "pay_as_bid"}
CONTRACT = {"name": "hedge", "seller": "A", "buyer": "Town", "bus": "bus", "mw": 10, "price": 40}


def market(strategy="cost", **keys):
    """At cost, C sets the price of 50. A then earns 40 and B 20 on each of 100 MW."""
    return {
        "name": "small",
        "start": "2030-01-07",
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"enabled": False},
        "buses": [{"name": "bus"}],
        "units": [
            {"name": name.lower(), "owner": name, "bus": "bus", "max_mw": 100, "marginal_cost": cost}
            for name, cost in {"A": 10, "B": 30, "C": 50}.items()
        ],
        "loads": [{"name": "town", "owner": "Town", "bus": "bus", "mw": 250}],
        "agents": [{"name": name, "kind": "genco", "strategy": strategy} for name in "AC"],
    } | keys


def against_today(changes, scenario=None, **keys):
    variants = [{"name": "today"}, {"name": "new", "set": changes}]
    return {"scenario": scenario or market(), "replications": 1, "variants": variants} | keys


pytestmark = pytest.mark.usefixtures("tasks_run_here", "no_study_report")


@pytest.mark.parametrize(
    ("changes", "joint", "hhi"),
    [
        (MERGER, "A + B", "goes from 3,333 to 5,556"),
        ({"units.b.owner": "A"}, "A + B", "goes from 3,333 to 5,556"),
        ({"units.a.owner": "B", "units.b.owner": "A"}, "A + B", "stays at 3,333"),
        (MERGER | {"policy.divestitures": [{"assets": ["a"], "to": "N"}]}, "A + B + N", "stays at 3,333"),
    ],
)
def test_assets_that_change_hands_are_no_gain(changes, joint, hhi):
    study = simulation.run_study(against_today(changes))
    results = study.table("results").query("variant == 'new' and agent != ''")
    profits = results.query("measure == 'profit'").set_index("agent")
    assert profits.loc[joint, "mean"] == pytest.approx(24 * 100 * (40 + 20))
    assert profits.loc[joint, "verdict"] == "no change"
    assert set(results.query("agent == 'A'")["verdict"]) == {"no pair"}
    assert set(study.table("profit_differences")["agent"]) == {joint, "C", "Town"}
    said = " ".join(study.summary["answer"])
    assert f"(HHI) {hhi}" in said and "gains most" not in said and "no bidder that it concerns" in said


def test_compare_sums_a_merged_firm_too(tmp_path):
    simulation.run(market(), tmp_path / "today", report=False)
    dearer = MERGER | {"units.c.marginal_cost": 55}
    simulation.run(market(), tmp_path / "merged", overrides=dearer, report=False)
    found = compare_runs([tmp_path / "today", tmp_path / "merged"])
    gains = found.tables["profit_differences"].set_index("agent")["difference"]
    assert gains["A + B"] == pytest.approx(24 * 200 * 5) and "A" not in gains
    assert "HHI" in found.answer[1] and "ownership" in found.cautions[0]


def test_taking_over_wind_farms_at_cost_gains_nothing():
    path = shared("faults/studies/merger-gain/merger.yaml")
    study = simulation.run_study(
        path,
        overrides={
            "replications": 1,
            "real_time.enabled": False,
            "day_ahead": {"gap": 0.2, "lookahead_hours": 0},
        },
    )
    gains = study.table("profit_differences").set_index("agent")["difference"]
    assert gains["Breeze + North Power"] == pytest.approx(0, abs=1e-6) and "North Power" not in gains


def test_groups_hold_the_same_assets_on_both_sides():
    rng = np.random.default_rng(1)
    for _ in range(200):
        before = {asset: str(rng.integers(6)) for asset in range(8)}
        after = {asset: str(rng.integers(8)) if rng.random() < 0.3 else own for asset, own in before.items()}
        groups = list(regrouped(before, after).values())
        alone = [[firm] for firm in {*before.values(), *after.values()} - {f for g in groups for f in g}]
        for firms in [*groups, *alone]:
            assert [own in firms for own in before.values()] == [own in firms for own in after.values()]
    assert regrouped({"x": "A", "y": "A + B"}, {"x": "B", "y": "A + B"}) == {"A + B (together)": ["A", "B"]}


def test_burn_in_days_are_added_and_count_in_no_measure():
    """Each day stands alone here, so the measured days equal a run of just those."""
    scenario = market(
        days=2, series={"load": {"start": "2030-01-07", "minutes": 1440, "values": [320, 120, 250, 180, 180]}}
    )
    scenario["loads"][0]["mw"] = "load"
    scenario["policy"] = {"carbon_price": 5}
    scenario["units"][0]["co2_t_per_mwh"] = 1
    study = simulation.run_study(
        {"scenario": scenario, "replications": 1, "burn_in_days": 2, "markups": True}
    )
    found = study.table("runs").set_index(["measure", "agent"])["value"]
    alone = measure_run(simulation.run(scenario | {"start": "2030-01-09"})).set_index(["measure", "agent"])
    assert found.drop("price_markup", level="measure").to_dict() == pytest.approx(alone["value"].to_dict())
    assert found["consumer_cost", ""] == pytest.approx(24 * (250 * 50 + 180 * 30))
    assert found["price_markup", ""] == found["unserved_mwh", ""] == 0
    with pytest.raises(InputError, match="runs for 11 days with its burn_in_days"):
        simulation.run_study({"scenario": scenario, "burn_in_days": 9})


def judged(markups, figure="markup_amount", regret=50.0):
    days = np.arange(len(markups)) + 1
    blank = dict.fromkeys(["offer_price", "markup_amount", "markup"], np.nan)
    known = {"variant": "v", "agent": "A", "replication": 1, "measured": True, "profit": 100.0}
    asked = {figure: markups, "offer_price": 30 + markups} if figure == "markup_amount" else {figure: markups}
    curves = pd.DataFrame(
        blank | known | asked | {"day_number": days, "market_price": 50.0, "regret": regret}
    )
    return settling(curves, [("v", "A")])


def test_the_test_of_settling_tells_drift_from_noise():
    rng = np.random.default_rng(2)
    false_alarms = 0
    for _ in range(20):
        noise = rng.normal(10, 2, 30)
        false_alarms += judged(noise, regret=5.0)["verdict"].item() != "no trend"
        assert judged(noise + np.linspace(0, 10, 30))["verdict"].item() == "drifting"
    assert false_alarms <= 2
    falling = np.linspace(20, 10, 30)
    assert judged(falling)["drift"].item() == pytest.approx(-10 / 50)
    assert "drift by up to 20%" in next(learning_caveats(judged(falling)))
    assert "price drifts by up to 0.0%" in next(learning_caveats(judged(falling)))
    assert "could have earned at least 50% more" in next(
        learning_caveats(judged(np.tile([5.0, 15, 15, 5], 8)))
    )
    assert judged(np.full(30, 0.1))["verdict"].item() == "no trend"
    assert judged(falling, regret=0.5)["verdict"].item() == "at rest"
    assert judged(falling[:4])["verdict"].item() == "too few days"
    assert judged(np.tile([0.0, 1, 1, 0], 8), "markup", np.nan)["verdict"].item() == "still exploring"
    assert not list(learning_caveats(judged(np.full(30, 0.5), "markup", np.nan)))


def test_a_tournament_warns_of_the_learner_that_has_not_settled(tmp_path):
    """C is pivotal, so price_learning finds the cap at once, while learning still tries its mark-ups."""
    study = {
        "kind": "tournament",
        "scenario": market(days=6, policy={"offer_cap": 200, "price_cap": 200}),
        "agent": "C",
        "strategies": ["cost", "learning", "price_learning"],
        "replications": 1,
        "burn_in_days": 2,
    }
    found = simulation.run_study(study, tmp_path)
    (caution,) = found.summary["figures"]["cautions"]
    assert "not settled" in caution and "(with 'learning')" in caution and caution in found.summary["answer"]
    curves = found.table("learning_curves")
    assert curves.groupby("variant")["measured"].agg(list).tolist() == [[False] * 2 + [True] * 6] * 2
    earned = curves[curves["measured"]].groupby("variant")["profit"].sum()
    assert earned.to_dict() == pytest.approx(
        found.table("ranking").set_index("strategy")["profit"].drop("cost").to_dict()
    )
    assert earned["price_learning"] == pytest.approx(6 * 24 * 50 * 150, rel=0.02)
    assert "learning" in found.summary["charts"]
    figure = CURVES.draw({name: found.table(name) for name in found.table_names})
    assert sorted(len(line.get_xdata()) for axes in figure.axes for line in axes.lines) == [8] * 4


def cautions(study):
    return reaction_caveats(Setting.of_each(define_study(study, {}, Plugins()).inputs.frames), "today")


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"day_ahead.pricing": "relaxed"}, "the pricing rule"),
        ({"day_ahead.network": "copper_plate"}, "the network design"),
        ({"policy.price_cap": 100}, "the caps or floors"),
        ({"policy.mitigation": {}}, "mitigation"),
        ({"policy.forward_contracts": [CONTRACT]}, "forward contracts"),
        (MERGER, "ownership"),
    ],
)
def test_a_rule_that_bidders_cannot_follow_is_named(changes, rule):
    (fixed,) = cautions(against_today(changes))
    assert f"{rule} (with 'new'), but no bidder" in fixed
    (bounded,) = cautions(against_today(changes, market("learning")))
    assert "only within the mark-ups" in bounded
    assert cautions(against_today(changes, market("price_maker"))) == []


class Unchanged:
    name = "unchanged"

    def bids(self, notice, default):
        return default


def test_cautions_count_only_the_bidders_concerned():
    assert cautions(against_today({"policy.carbon_price": 30})) == []
    assert "no bidder" in cautions(against_today(MERGER | {"agents.C.strategy": "price_maker"}))[0]
    assert "'B' cannot react" in cautions(against_today(PAY_AS_BID, market("price_learning")))[0]
    (unknown,) = cautions(against_today(MERGER | {"agents.A.strategy": Unchanged()}))
    assert "cannot know whether the plug-in of 'A'" in unknown


def test_pay_as_bid_with_learning_carries_its_caveat_in_the_answer():
    path = shared("faults/studies/pay-as-bid/pab.yaml")
    study = simulation.run_study(path, overrides={"replications": 1, "days": 1, "real_time.enabled": False})
    assert any("only within the mark-ups" in sentence for sentence in study.summary["answer"])


def test_a_built_in_study_of_an_earlier_release_keeps_its_settings_and_tasks(tmp_path, tasks_run_here):
    (file := tmp_path / "small.yaml").write_text(json.dumps(market("learning")))
    out = tmp_path / "out"
    simulation.run_study(against_today({"units.b.owner": "A"}, str(file), name="market-design"), out)
    record = json.loads((out / "study.json").read_text())
    del record["settings"]["burn_in_days"]
    (out / "study.json").write_text(json.dumps(record))
    for path in out.glob("tasks/*/learning_curves.parquet"):
        path.unlink()
    tasks_run_here.clear()
    said = " ".join(simulation.run_study("market-design", out, resume=True).summary["answer"])
    assert tasks_run_here == [] and "A + B" in said and "kept no learning curves" in said
    with pytest.raises(InputError, match="has gained burn_in_days"):
        simulation.run_study("market-design", out, resume=True, overrides={"burn_in_days": 1})
