"""The best response of a firm that owns stores."""

from dataclasses import dataclass

import numpy as np

from agents.bidding.curves import TICK
from agents.copies import with_fields
from agents.strategic.asks import CLEARANCE_MW
from agents.strategic.convexity import is_convex
from agents.strategic.firm import Firm
from agents.strategic.market_estimate import MarketEstimate, Response, Trial
from agents.strategic.stores import StorePlan, plan_stores
from markets.bids import Bid, SelfSchedule, StorageOffer

_NODES_IF_APPROXIMATE = 50
# Shares of the day's mean price that it tries adding to what it asks for discharging.
_SPREADS = (0.1, 0.3)


@dataclass(frozen=True, eq=False)
class _Outlook:
    """A trial, and the stores' levels at its end.

    `worth` is its profit over the whole horizon, plus the change in the value of the stored energy.
    """

    trial: Trial
    last_mwh: dict[str, float]
    worth: float


class _StoreTrials:
    def __init__(self, firm: Firm, market_estimate: MarketEstimate) -> None:
        self._firm, self._market_estimate = firm, market_estimate
        self._stores = [bid for bid in firm.at_cost if isinstance(bid, StorageOffer)]
        #: The stores that it may bid strategically. One with a capacity obligation is offered at cost.
        self.free = [bid for bid in self._stores if not firm.has_duty(bid)]

    def of(self, bids: list[Bid], planned_mwh: dict[str, float]) -> _Outlook:
        trial, last_mwh = self._market_estimate.trial(bids), dict(planned_mwh)
        worth = float(trial.hourly_profit.sum())
        for store in self._stores:
            award = trial.auction.awards[store.resource]
            if award.level_mwh is not None:
                last_mwh[store.resource] = float(award.level_mwh[-1])
            worth += store.end_value.worth(last_mwh[store.resource]) - store.end_value.worth(store.level_mwh)
            if np.abs(award.curtailed_mw).max() > CLEARANCE_MW:
                worth = -np.inf
        return _Outlook(trial, last_mwh, worth)

    def planned(self, start: _Outlook, most_nodes: int) -> tuple[_Outlook, list[StorePlan]]:
        """Plan the stores of one bus at a time, given the schedules already planned at the others."""
        outlook, plans = start, []
        for bus in sorted({store.bus for store in self.free}):
            here = [store for store in self.free if store.bus == bus]
            plans.append(plan := plan_stores(self._firm, outlook.trial.auction, here, most_nodes))
            bids = [
                SelfSchedule(resource=bid.resource, bus=bus, injection_mw=plan.injection_mw[bid.resource])
                if bid.resource in plan.injection_mw
                else bid
                for bid in outlook.trial.bids
            ]
            outlook = self.of(bids, outlook.last_mwh | plan.last_mwh)
        return outlook, plans

    def with_spread(self, amount: float) -> _Outlook:
        def raised(store: StorageOffer) -> Bid:
            ask = np.minimum(store.discharge_price + amount, self._firm.highest_ask)
            return with_fields(store, discharge_price=np.maximum(ask, store.discharge_price))

        dearer = {store.resource: raised(store) for store in self.free}
        return self.of([dearer.get(bid.resource, bid) for bid in self._firm.at_cost], {})


def store_response(firm: Firm, market_estimate: MarketEstimate, most_nodes: int) -> Response:
    """The best bids for a firm's stores.

    A store need not end a day where it began, so the profits include the look-ahead and the change in the
    value of the stored energy.
    """
    trials = _StoreTrials(firm, market_estimate)
    at_cost = trials.of(firm.at_cost, {})
    chosen = {store.resource for store in trials.free}
    others = [bid for bid in at_cost.trial.auction.bids if bid.resource not in chosen]
    exact = len({store.bus for store in trials.free}) == 1 and is_convex(firm.notice, others)
    exact &= not len(
        at_cost.trial.auction.grid.outages
    )  # The hourly market keeps only some emergency limits.
    planned, plans = trials.planned(at_cost, most_nodes if exact else min(most_nodes, _NODES_IF_APPROXIMATE))
    tried = [at_cost, planned]
    if trials.free and not exact:
        tried.append(trials.planned(planned, min(most_nodes, _NODES_IF_APPROXIMATE))[0])
        mean_price = float(np.abs(at_cost.trial.price).mean())
        tried += [trials.with_spread(share * mean_price) for share in _SPREADS]
    best = max(tried, key=lambda outlook: outlook.worth + TICK * (outlook is at_cost))
    status, bound = "not_convex", None
    if exact:
        status = "optimal" if plans[0].is_proven else "node_limit"
        bound = max(planned.worth + plans[0].slack, best.worth)
    return Response(best.trial.bids, best.worth, at_cost.worth, bound, status, best.trial.price)
