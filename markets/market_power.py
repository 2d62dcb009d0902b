"""How concentrated the day-ahead offers are."""

import numpy as np

from markets.records import Record, Stretch
from markets.totals import Totals
from scenarios.rows import Rows


def _most_injection_mw(stretch: Stretch) -> np.ndarray:
    layout = stretch.layout
    most = stretch.over_steps(stretch.step_mw * layout.step_sells[:, None])
    most[layout.units] = (most[layout.units] + stretch.min_mw) * stretch.available
    most[layout.curves] += stretch.firm_mw
    return most + stretch.store_discharge_mw() if layout.stores.size else most


class MarketPower:
    """For each agent and hour: its share of all supply offered, and whether demand needs it.

    The residual supply index is what all others offer, over the demand that takes any price. The
    grid is left out, so a seller that is pivotal only behind a congested line does not show.
    """

    def __init__(self, ahead: Record) -> None:
        self._ahead, roster, most = ahead, ahead.roster, ahead.each(_most_injection_mw)
        most[roster.borders] = most[roster.borders].clip(min=0)
        self._offered_mw = Totals(roster.agent, len(roster.agents), most.shape[1])(np.maximum(most, 0))
        supply, self._demand_mw = self._offered_mw.sum(axis=0), np.maximum(-most, 0).sum(axis=0)
        self._others_mw = supply - self._offered_mw
        self.share = self._offered_mw / np.where(supply > 0, supply, 1)
        self.pivotal = (self._others_mw < self._demand_mw - 1e-6) & (self._offered_mw > 0)

    def add_rows(self, rows: Rows) -> None:
        rows.add(
            "market_power",
            self._offered_mw.T > 0,
            time=self._ahead.starts[:, None],
            agent=self._ahead.roster.agents,
            offered_mw=self._offered_mw.T,
            share=self.share.T,
            residual_supply_index=(
                self._others_mw / np.where(self._demand_mw > 0, self._demand_mw, np.nan)
            ).T,
            pivotal=self.pivotal.T,
        )
