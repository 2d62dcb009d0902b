"""The risk frontier study: its island, and verdicts that follow its tables."""

import math

import pandas as pd
import pytest

from markets.bids import StandbyOffer
from simulation.studies.kind import Inputs
from simulation.studies.risk_frontier.findings import conclude
from simulation.studies.risk_frontier.fronts import USUAL, RiskFrontier, tasks
from simulation.studies.risk_frontier.island import PEAK_MW, Response, _loads
from simulation.studies.synthetic import DAILY_SHAPE


@pytest.mark.parametrize("share, providers", [(0.15, 1), (0.2, 2), (0.47, 5), (1, 19)])
def test_providers_manage_their_share_of_the_same_load(share, providers):
    bids = _loads(total := PEAK_MW * DAILY_SHAPE, Response(load_share=share))
    managed = [bid.firm_mw for bid in bids if isinstance(bid, StandbyOffer)]
    others = [-bid.injection_mw for bid in bids if not isinstance(bid, StandbyOffer)]
    assert len(managed) == providers
    assert sum(managed) == pytest.approx(share * total) and sum(managed + others) == pytest.approx(total)


def test_the_sweeps_have_the_papers_share_and_buy_both_reserves_from_it():
    frames = tasks(RiskFrontier(gap=0.02, sweep_points=2), Inputs())[USUAL]()
    front, cases = frames["fronts"], frames["scenarios"]
    assert front["setting"].tolist() == [0.47, 0.47]
    assert (front[["demand_side_mwh", "demand_side_down_mwh"]] > 1).all(axis=None)
    mean = (cases["probability"] * cases["cost"]).groupby(cases["point"]).sum()
    assert mean.tolist() == pytest.approx(front["expected_cost"].tolist())


def made_up(effect, gap=1e-5):
    """Synthetic fronts in which each of the paper's findings has this size. It is negative if reversed."""

    def front(sweep, variant, setting, gain=0.0, spill_rise=100.0, middle=0.0):
        return pd.DataFrame({
            "sweep": sweep, "variant": variant, "setting": setting, "point": [1, 2, 3],
            "expected_cost": [1e5 - gain, 1.1e5 - gain, 1.2e5 - gain],
            "cvar": [1.6e5 - gain, 1.4e5 + middle - gain, 1.2e5 - gain],
            "reserve_cost": [2e4 - gain, 2e4, 2e4 - gain - effect],
            "spilled_mwh": [500 - gain / 70, 500 - gain / 70, 500 - gain / 70 + spill_rise * effect / 1000],
            "gap": gap, "status": "optimal",
        })  # fmt: skip

    fronts = [
        front("method", "epsilon constraint", math.nan, middle=2000),
        front("method", "weighted sum", math.nan, middle=2000 + effect),
        front("providers", "no providers", 0),
        front("providers", "one provider", 0.15, effect),
        front("providers", USUAL, 0.47, effect),
        front("recovery", "rate 0.5", 0.5, 2 * effect),
        front("prices", "prices x 4", 4),
        front("confidence", "confidence 0.5", 0.5, spill_rise=50),
        front("share cap", "cap 10%", 0.1, 500),
    ]
    weights = pd.DataFrame({"expected_cost": [1e5, 1.2e5 + effect]})
    return {"fronts": pd.concat(fronts, ignore_index=True), "weights": weights}


def verdicts(frames):
    return [claim.verdict for claim in conclude(RiskFrontier(), frames).claims]


def test_each_verdict_follows_the_fronts_and_the_gap():
    assert verdicts(made_up(1000)) == ["agrees"] * 10
    assert verdicts(made_up(-1000)) == ["disagrees"] * 10
    assert verdicts(made_up(1000, gap=0.05)) == ["tie"] * 10


def test_the_answer_claims_no_saving_within_the_gap():
    proven, unproven = (conclude(RiskFrontier(), made_up(1000, gap)).answer for gap in (1e-5, 0.05))
    assert "save 1,000" in proven[2] and "save no more" in unproven[2]


@pytest.mark.parametrize("lost, untested", [("prices x 4", 1), ("epsilon constraint", 2), (USUAL, 7)])
def test_a_claim_whose_front_is_missing_is_not_tested(lost, untested):
    frames = made_up(1000)
    frames["fronts"] = frames["fronts"][frames["fronts"]["variant"] != lost]
    assert verdicts(frames).count("not tested") == untested
