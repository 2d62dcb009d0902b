"""A user's own strategy, and the guard around it."""

import json
import sys
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from agents.copies import with_fields, with_own_arrays
from agents.notices import Notice
from markets.bid_checks import BidError, check_bids
from markets.bids import Bid, CurveBid, SelfSchedule, UnitOffer
from scenarios.assets import Load, Renewable
from scenarios.plugins import describe_failure

_PHYSICAL = ("bus", "limits", "state", "available", "level_mwh", "side")
_SAME_MW = 1e-6


class Strategy(Protocol):
    """It may also have `open_day(rng)`, `observe(statement)`, `save()` and `restore(saved)`."""

    name: str

    def bids(self, notice: Notice, default: list[Bid]) -> Sequence[Bid]:
        """Return the agent's bids, given those that it would make itself. It is asked in both markets."""


class StrategyError(Exception):
    """A user's strategy failed, or bid nonsense."""


def _same_bounds(bid: UnitOffer, own: UnitOffer) -> bool:
    if bid.bounds is None or own.bounds is None:
        return bid.bounds is own.bounds
    return all(np.array_equal(getattr(bid.bounds, name), mw) for name, mw in vars(own.bounds).items())


def _check_must_run(bids: Sequence[Bid], notice: Notice) -> None:
    for bid in bids:
        if (
            isinstance(bid, UnitOffer)
            and bid.bounds
            and (notice.outlooks[bid.resource].must_run & ~bid.must_run).any()
        ):
            raise ValueError(f"'must_run' in the bid for '{bid.resource}' must keep the hours of must_run_mw")


def _problem(bids: Any, default: Sequence[Bid]) -> str | None:
    if not isinstance(bids, list | tuple) or not all(isinstance(bid, Bid) for bid in bids):
        return f"`bids` must return a list of bids, not {str(bids)[:60]}"
    usual = {bid.resource: bid for bid in default}
    if sorted(str(bid.resource) for bid in bids) != sorted(usual):
        return f"it must bid once for each of {', '.join(usual)}"
    for bid in bids:
        if type(bid) is not type(own := usual[bid.resource]):
            return f"the bid for '{bid.resource}' must be a {type(own).__name__}"
        for name in _PHYSICAL:
            if getattr(bid, name, 0) is not getattr(own, name, 0) and not np.array_equal(
                getattr(bid, name), getattr(own, name)
            ):
                return (
                    f"it changed '{name}' in the bid for '{bid.resource}', which is a fact and not an offer"
                )
        if isinstance(bid, UnitOffer) and isinstance(own, UnitOffer) and not _same_bounds(bid, own):
            return f"it changed 'bounds' in the bid for '{bid.resource}', which are facts and not an offer"
        if isinstance(bid, CurveBid) and bid.slope is not None:
            return "the daily markets take flat steps, not sloped ones"
    return None


def _check_quantities(bids: Sequence[Bid], notice: Notice, binding: Sequence[Load | Renewable]) -> None:
    by_name = {bid.resource: bid for bid in bids}
    for asset in binding:
        bid, forecast = by_name[asset.name], notice.public_forecast_mw[asset.name]
        if isinstance(bid, CurveBid):
            mw = bid.sign * (bid.firm_mw + bid.step_mw.sum(axis=1))
        else:
            assert isinstance(bid, SelfSchedule)
            mw = bid.injection_mw
        if isinstance(asset, Load) and np.abs(mw + forecast).max() > _SAME_MW:
            raise BidError(bid.resource, "without a real-time market, a load must bid for its whole forecast")
        if (mw - forecast).max() > _SAME_MW:
            raise BidError(bid.resource, "without a real-time market, a plant can offer only its forecast")


class GuardedStrategy:
    def __init__(self, name: str, strategy: Strategy, binding: Sequence[Load | Renewable] = ()) -> None:
        """No real-time market follows to correct the bids of the loads and renewable plants in `binding`."""
        self._name, self._strategy, self._binding = name, strategy, binding

    def tell(self, method: str, *arguments: Any) -> Any:
        """Call a method, if the strategy has it."""
        try:
            return getattr(self._strategy, method, lambda *_: None)(*arguments)
        except (Exception, SystemExit) as error:
            file = getattr(sys.modules.get(type(self._strategy).__module__), "__file__", "")
            raise StrategyError(f"strategy '{self._name}': {describe_failure(error, file)}") from error

    def bids(self, notice: Notice, default: list[Bid]) -> list[Bid]:
        told = with_fields(notice, outlooks=with_own_arrays(notice.outlooks))
        bids = self.tell("bids", told, with_own_arrays(default))
        try:
            if (problem := _problem(bids, default)) is None:
                check_bids(
                    list(bids), notice.horizon.periods, notice.grid, {p.name: p for p in notice.products}
                )
                _check_must_run(bids, notice)
                _check_quantities(bids, notice, self._binding)
                return list(with_own_arrays(list(bids)))  # It may keep its bids, and change them later.
        except (BidError, TypeError, ValueError, AttributeError, IndexError) as error:
            problem = str(error)
        raise StrategyError(f"strategy '{self._name}': {problem}")

    def save(self) -> Any:
        try:
            return json.loads(json.dumps(self.tell("save"), allow_nan=False))
        except (TypeError, ValueError) as error:
            raise StrategyError(
                f"strategy '{self._name}': `save` must return JSON values ({error})"
            ) from None
