"""A user's own strategy, and the guard around it."""

import copy
import json
import sys
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from agents.notices import Notice
from markets.bid_checks import BidError, check_bids
from markets.bids import Bid, CurveBid
from scenarios.plugins import describe_failure

_PHYSICAL = ("bus", "limits", "state", "available", "level_mwh", "side")


class Strategy(Protocol):
    """It may also have `open_day(rng)`, `observe(statement)`, `save()` and `restore(saved)`."""

    name: str

    def bids(self, notice: Notice, default: list[Bid]) -> Sequence[Bid]:
        """Return the agent's bids, given those that it would make itself. It is asked in both markets."""


class StrategyError(Exception):
    """A user's strategy failed, or bid nonsense."""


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
        if isinstance(bid, CurveBid) and bid.slope is not None:
            return "the daily markets take flat steps, not sloped ones"
    return None


class GuardedStrategy:
    def __init__(self, name: str, strategy: Strategy) -> None:
        self._name, self._strategy = name, strategy

    def tell(self, method: str, *arguments: Any) -> Any:
        """Call a method, if the strategy has it."""
        try:
            return getattr(self._strategy, method, lambda *_: None)(*arguments)
        except (Exception, SystemExit) as error:
            file = getattr(sys.modules.get(type(self._strategy).__module__), "__file__", "")
            raise StrategyError(f"strategy '{self._name}': {describe_failure(error, file)}") from error

    def bids(self, notice: Notice, default: list[Bid]) -> list[Bid]:
        given = [copy.copy(bid) for bid in default]
        for bid in given:  # Its own arrays, so that a change in place reaches nothing else.
            vars(bid).update({k: v.copy() for k, v in vars(bid).items() if isinstance(v, np.ndarray)})
        bids = self.tell("bids", notice, given)
        try:
            if (problem := _problem(bids, default)) is None:
                check_bids(
                    list(bids), notice.horizon.periods, notice.grid, {p.name: p for p in notice.products}
                )
                return list(bids)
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
