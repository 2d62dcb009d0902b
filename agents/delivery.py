"""Without a real-time market, nothing can settle a difference between a schedule and a meter."""

import numpy as np

from agents.plugin import StrategyError
from markets.outcome import Award

_SAME_MW = 1e-5


def require_delivery(resource: str, award: Award, metered_mw: np.ndarray) -> None:
    """`metered_mw` is what the resource injects in each settled hour, before any shedding or spilling.

    An agent's own bids always meet it. A plug-in may have changed their quantities.
    """
    scheduled_mw = (award.injection_mw + award.curtailed_mw)[: len(metered_mw)]
    hour = int(np.abs(scheduled_mw - metered_mw).argmax())
    if abs(scheduled_mw[hour] - metered_mw[hour]) > _SAME_MW:
        raise StrategyError(
            f"'{resource}' is scheduled to take {-scheduled_mw[hour]:,.5f} MW in hour {hour + 1} of the day, "
            f"but its customers take {-metered_mw[hour]:,.5f}; as real_time.enabled is false, "
            "nothing can settle the difference"
        )
