"""Without a real-time market, nothing can settle a difference between a schedule and a meter.

An agent's own bids can always be delivered, but a plug-in may have changed their quantities. What a load
takes and a renewable plant has is known beforehand, so their bids are checked. What flexible devices can
do depends on the award, so there the award is.
"""

from collections.abc import Sequence

import numpy as np

from agents.notices import Notice
from agents.plugin import StrategyError
from markets.bid_checks import BidError
from markets.bids import Bid, CurveBid, SelfSchedule
from markets.outcome import Award
from scenarios.assets import Load, Renewable

_SAME_BID_MW = 1e-6
# An award has been through the solver.
_SAME_AWARD_MW = 1e-5
_WHY = "as real_time.enabled is false, nothing can settle the difference"


def require_forecast(assets: Sequence[Load | Renewable], bids: Sequence[Bid], notice: Notice) -> None:
    by_name = {bid.resource: bid for bid in bids}
    for asset in assets:
        bid, forecast = by_name[asset.name], notice.public_forecast_mw[asset.name]
        if isinstance(bid, CurveBid):
            mw = bid.sign * (bid.firm_mw + bid.step_mw.sum(axis=1))
        else:
            assert isinstance(bid, SelfSchedule)
            mw = bid.injection_mw
        if isinstance(asset, Load) and np.abs(mw + forecast).max() > _SAME_BID_MW:
            raise BidError(bid.resource, f"a load must bid for its whole forecast; {_WHY}")
        if (mw - forecast).max() > _SAME_BID_MW:
            raise BidError(bid.resource, f"a plant can offer only its forecast; {_WHY}")


def require_delivery(resource: str, award: Award, metered_mw: np.ndarray) -> None:
    """`metered_mw` is what the resource injects in each settled hour, before any shedding or spilling."""
    scheduled_mw = (award.injection_mw + award.curtailed_mw)[: len(metered_mw)]
    hour = int(np.abs(scheduled_mw - metered_mw).argmax())
    if abs(scheduled_mw[hour] - metered_mw[hour]) > _SAME_AWARD_MW:
        raise StrategyError(
            f"'{resource}' is scheduled to take {-scheduled_mw[hour]:,.5f} MW in hour {hour + 1} of the day, "
            f"but its customers take {-metered_mw[hour]:,.5f}; {_WHY}"
        )
