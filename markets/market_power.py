"""How concentrated the day-ahead offers are."""

import numpy as np

from markets.pivotal import PivotalTest, Positions
from markets.records import Record, Stretch
from markets.shedding import Shedding
from markets.totals import Totals
from scenarios.rows import Rows


def _most_injection_mw(stretch: Stretch) -> np.ndarray:
    layout = stretch.layout
    most = stretch.over_steps(stretch.step_mw * layout.step_sells[:, None])
    most[layout.units] = (most[layout.units] + stretch.min_mw) * stretch.available
    most[layout.curves] += stretch.firm_mw
    return most + stretch.store_discharge_mw() if layout.stores.size else most


def _least_injection_mw(stretch: Stretch) -> np.ndarray:
    layout = stretch.layout
    least = -stretch.over_steps(stretch.step_mw * ~layout.step_sells[:, None])
    least[layout.curves] += stretch.firm_mw
    for row, bid in zip(layout.stores, stretch.store_bids[0], strict=True):
        least[row] = -bid.limits.charge_mw
    return least


def _pivotal_on_grid(ahead: Record, most_mw: np.ndarray, shedding: Shedding) -> np.ndarray:
    roster = ahead.roster
    positions = Positions(
        bus=roster.bus,
        seller=roster.agent,
        sellers=len(roster.agents),
        most_mw=most_mw,
        optional_mw=most_mw.clip(max=0) - ahead.each(_least_injection_mw).clip(max=0),
    )
    schedule = ahead.injection_mw, ahead.flow_mw[len(ahead.grid.lines) :]
    return PivotalTest(shedding, positions, schedule).alone()


class MarketPower:
    """For each agent and hour: its share of all supply offered, and whether demand needs it.

    The residual supply index is what all others offer, over the demand that takes any price. It
    leaves out the grid, as the share does. Whether a seller is pivotal counts the grid.
    """

    def __init__(self, ahead: Record, shedding: Shedding) -> None:
        self._ahead, roster, most = ahead, ahead.roster, ahead.each(_most_injection_mw)
        most[roster.borders] = most[roster.borders].clip(min=0)
        self._offered_mw = Totals(roster.agent, len(roster.agents), most.shape[1])(np.maximum(most, 0))
        supply, self._demand_mw = self._offered_mw.sum(axis=0), np.maximum(-most, 0).sum(axis=0)
        self._others_mw = supply - self._offered_mw
        self.share = self._offered_mw / np.where(supply > 0, supply, 1)
        if len(ahead.grid.buses) > 1:
            self.pivotal = _pivotal_on_grid(ahead, most, shedding)
        else:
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
