"""A published day-ahead auction as an hourly market that can be cleared again."""

from collections.abc import Collection
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from agents.genco.price_learning.blocks import Blocks, published_blocks
from agents.notices import Notice
from markets.grid import Grid
from markets.outcome import Outcome

# Beside the limits that bound, a replay keeps to so many of the next fullest.
_SPARE_LIMITS = 10
_FULL = 1 - 1e-6
_NOTHING_MW = 1e-6
# So that demand which exactly meets a limit is priced at the last offer, as in the auction.
_LESS_DEMAND_MW = 1e-4


@dataclass(frozen=True, eq=False)
class Columns:
    """Ways to change the published schedule. `rows` has what a MW of each adds to each row of the market.

    The others are by hour and column: the bounds on the change in MW, and its price.
    """

    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    price: np.ndarray

    @classmethod
    def joined(cls, parts: "Collection[Columns]") -> "Columns":
        return cls(*map(np.hstack, zip(*(vars(part).values() for part in parts), strict=True)))

    def only(self, kept: np.ndarray) -> "Columns":
        return Columns(*(array[:, kept] for array in vars(self).values()))

    def at(self, hours: np.ndarray) -> "Columns":
        return Columns(self.rows, self.lower[hours], self.upper[hours], self.price[hours])

    @property
    def can_move(self) -> np.ndarray:
        return np.asarray((self.upper - self.lower > _NOTHING_MW).any(axis=0))


def net_load_mw(notice: Notice) -> np.ndarray:
    """By hour, the public forecast of all loads less that of all renewables."""
    net = notice.constant(0.0)
    for name, mw in sorted(notice.public_forecast_mw.items()):
        net += mw if name in notice.load_names else -mw
    return net


def run_hours(notice: Notice) -> np.ndarray:
    """For each hour, the hours of the day with at least its net load: the run of a unit started for it."""
    net = net_load_mw(notice)
    return np.maximum((net[: notice.binding_periods] >= net[:, None] - _NOTHING_MW).sum(axis=1), 1)


def _fullest_limits(grid: Grid, flow_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their shift factors by bus, and by hour their room below and above the flow."""
    middle, reach = grid.limits(widened=True)
    lost = np.append(grid.outages, 0)
    taken_over = np.column_stack([grid.outage_factors, np.zeros(len(grid.lines))])
    offset = flow_mw[:, None] + taken_over[:, :, None] * flow_mw[lost] - middle[:, :, None]
    loading = np.abs(offset).max(axis=2) / np.maximum(reach, _NOTHING_MW)
    limited = np.isfinite(reach)
    count = min(np.count_nonzero(loading > _FULL) + _SPARE_LIMITS, np.count_nonzero(limited))
    order = np.argsort(np.where(limited, -loading, np.inf), axis=None, kind="stable")
    line, case = np.unravel_index(order[:count], reach.shape)
    factors = grid.shift_factors(line) + taken_over[line, case, None] * grid.shift_factors(lost[case])
    offset, reach = offset[line, case].T, reach[line, case]
    return factors, np.maximum(reach + offset, 0), np.maximum(reach - offset, 0)


class PublishedMarket:
    """The settled hours, each by itself, on the grid that the auction saw.

    Its rows are each island's balance and then the limits of lines. It holds nothing but what was published.
    """

    def __init__(self, notice: Notice, outcome: Outcome) -> None:
        self.grid = grid = notice.market_grid or notice.grid
        self.hours = hours = notice.binding_periods
        self._scarcity, self._awards = notice.scarcity, outcome.awards
        price = np.nan_to_num(outcome.price)
        self.price = price[:, :hours]
        is_nodal = grid is notice.grid
        islands = np.eye(len(grid.references))[:, grid.island]
        factors, below, above = np.zeros((0, len(grid.buses))), np.zeros((hours, 0)), np.zeros((hours, 0))
        if is_nodal and grid.lines:
            factors, below, above = _fullest_limits(grid, outcome.flow_mw[: len(grid.lines), :hours])
        #: What a MW at each bus adds to each row.
        self.bus_rows = np.vstack([islands, factors])
        balanced = np.zeros((hours, len(islands)))
        lower, upper = np.hstack([balanced, -above]), np.hstack([balanced, below])
        self._slacks = Columns(np.eye(len(self.bus_rows)), lower, upper, np.zeros(lower.shape))

        self._bids: dict[str, Columns] = {}
        injection_mw, runs = np.zeros((len(grid.buses), hours)), run_hours(notice)
        self._demand_mw = np.zeros(len(grid.buses))
        for bid in sorted(outcome.book.bids, key=lambda bid: bid.resource):
            award, bus = outcome.awards[bid.resource], grid.index[bid.bus]
            blocks = published_blocks(bid, award, price[bus], runs, notice.scarcity)
            self._bids[bid.resource] = self.columns(bid.resource, bid.bus, blocks)
            injection_mw[bus] += award.injection_mw[:hours]
            self._demand_mw[bus] -= blocks.lowest_mw.mean()
        # Flows between zones are not published, so a replay starts without them and finds them again.
        sent_mw = (
            outcome.flow_mw[len(grid.lines) :, :hours] if is_nodal else np.zeros((len(grid.dc_links), hours))
        )
        self._links = self._link_columns(sent_mw)
        surplus_mw = islands @ injection_mw - self._links.rows[: len(islands)] @ self._links.lower.T
        self._imbalances = self._stopgap(self.bus_rows[:, grid.references], -surplus_mw.T)

    def columns(self, resource: str, bus: str, blocks: Blocks) -> Columns:
        """A column for each block, around the resource's award."""
        day = slice(self.hours)
        used_mw = blocks.used_mw(self._awards[resource].injection_mw)[day]
        rows = self.bus_rows[:, [self.grid.index[bus]] * used_mw.shape[1]]
        return Columns(rows, -used_mw, blocks.mw[day] - used_mw, blocks.price[day])

    def _link_columns(self, sent_mw: np.ndarray) -> Columns:
        """One for each direction of each DC link."""
        rows = np.zeros((len(self.bus_rows), 2 * len(sent_mw)))
        used_mw, limit_mw, price = np.zeros((3, self.hours, 2 * len(sent_mw)))
        for number, link in enumerate(self.grid.dc_links):
            start, end = (self.bus_rows[:, self.grid.index[bus]] for bus in (link.from_bus, link.to_bus))
            ways, arrives = slice(2 * number, 2 * number + 2), 1 - link.loss_share
            rows[:, ways] = np.column_stack([arrives * end - start, arrives * start - end])
            used_mw[:, ways] = np.outer(sent_mw[number], [1, -1]).clip(min=0)
            limit_mw[:, ways] = link.limit_mw, -link.lowest_mw
            price[:, ways] = link.marginal_cost
        return Columns(rows, -used_mw, np.maximum(limit_mw - used_mw, 0), price)

    def _stopgap(self, rows: np.ndarray, missing_mw: np.ndarray) -> Columns:
        """Power that balances the starting schedule, at a price at which the replay replaces it first."""
        price = 2 * np.sign(missing_mw) * (self._scarcity.value_of_lost_load - self._scarcity.surplus_price)
        return Columns(rows, np.minimum(-missing_mw, 0), np.maximum(-missing_mw, 0), price)

    def around(self, own: Collection[str], hours: np.ndarray, more_load_mw: np.ndarray) -> Columns:
        """All but the `own` resources in these hours, with more load in proportion. The slacks come last."""
        others = [columns for resource, columns in self._bids.items() if resource not in own]
        market = Columns.joined([*others, self._links, self._imbalances])
        spread = self.bus_rows @ self._demand_mw / (self._demand_mw.sum() or 1)
        more_load = self._stopgap(spread[:, None], more_load_mw[:, None] - _LESS_DEMAND_MW)
        return Columns.joined([market.only(market.can_move).at(hours), more_load, self._slacks.at(hours)])


_MARKETS: WeakKeyDictionary[Outcome, PublishedMarket] = WeakKeyDictionary()


def published_market(notice: Notice, outcome: Outcome) -> PublishedMarket:
    """It is the same for all firms, and so is made once."""
    if outcome not in _MARKETS:
        _MARKETS[outcome] = PublishedMarket(notice, outcome)
    return _MARKETS[outcome]
