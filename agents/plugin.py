"""A user's own strategy, and the guard around it."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from agents.auction_result import auction_result
from agents.copies import with_fields, with_own_arrays
from agents.notices import Notice
from markets.bid_checks import BidError, check_bids
from markets.bids import Bid, CurveBid, UnitOffer
from markets.outcome import Award, Outcome
from scenarios.plugins import describe_failure

_PHYSICAL = ("bus", "limits", "state", "available", "level_mwh", "side")


class Strategy(Protocol):
    """Your own way of bidding for an agent: any class with a method `bids`. It need not inherit from this.

    The class, or an object of it, can stand as an agent's `strategy`. It may also have a `name`, and the
    methods `open_day(rng)`, `receive_auction_result(notice, result)`, `observe(statement)`, `save()` and
    `restore(saved)`.

    >>> from dataclasses import replace
    >>> import gridagora
    >>> class HalfOffered:
    ...     def bids(self, notice, default):
    ...         return [replace(bid, most_mw=notice.constant(bid.limits.max_mw / 2)) for bid in default]
    >>> run = gridagora.run({
    ...     "start": "2030-01-07",
    ...     "buses": [{"name": "town"}],
    ...     "units": [
    ...         {"name": "coal", "bus": "town", "max_mw": 100, "marginal_cost": 20},
    ...         {"name": "gas", "bus": "town", "max_mw": 100, "marginal_cost": 50},
    ...     ],
    ...     "loads": [{"name": "homes", "bus": "town", "mw": 80}],
    ...     "agents": [{"name": "firm", "kind": "genco", "assets": "coal", "strategy": HalfOffered}],
    ... })
    >>> float(run.prices()["town"].mean())
    50.0
    """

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


def _own_copy(notice: Notice) -> Notice:
    return with_fields(
        notice, outlooks=with_own_arrays(notice.outlooks), mitigation=with_own_arrays(notice.mitigation)
    )


class GuardedStrategy:
    """`check` raises a BidError for bids that the market's rules forbid, beyond those of the bid language."""

    def __init__(
        self, name: str, strategy: Strategy, check: Callable[[Sequence[Bid], Notice], None] | None = None
    ) -> None:
        self._name, self.strategy, self._check = name, strategy, check
        self.uses_forecast = getattr(strategy, "uses_forecast", True) is not False
        self.takes_results = hasattr(strategy, "receive_auction_result")

    def tell(self, method: str, *arguments: Any) -> Any:
        """Call a method, if the strategy has it."""
        call = None
        try:
            call = getattr(self.strategy, method, lambda *_: None)
            return call(*arguments)
        except (Exception, SystemExit) as error:
            file = getattr(getattr(call, "__code__", None), "co_filename", f"`{method}`")
            raise StrategyError(f"strategy '{self._name}': {describe_failure(error, file)}") from error

    def bids(self, notice: Notice, default: list[Bid]) -> list[Bid]:
        bids = self.tell("bids", _own_copy(notice), with_own_arrays(default))
        try:
            if (problem := _problem(bids, default)) is None:
                check_bids(
                    list(bids), notice.horizon.periods, notice.grid, {p.name: p for p in notice.products}
                )
                _check_must_run(bids, notice)
                if self._check:
                    self._check(bids, notice)
                return list(with_own_arrays(list(bids)))  # It may keep its bids, and change them later.
        except (BidError, TypeError, ValueError, AttributeError, IndexError) as error:
            problem = str(error)
        raise StrategyError(f"strategy '{self._name}': {problem}")

    def show(self, notice: Notice, awards: Mapping[str, Award], outcome: Outcome) -> None:
        """An auction's result, once it is binding."""
        if self.takes_results:
            self.tell("receive_auction_result", _own_copy(notice), auction_result(notice, awards, outcome))

    def save(self) -> Any:
        try:
            return json.loads(json.dumps(self.tell("save"), allow_nan=False))
        except (TypeError, ValueError) as error:
            raise StrategyError(
                f"strategy '{self._name}': `save` must return JSON values ({error})"
            ) from None
