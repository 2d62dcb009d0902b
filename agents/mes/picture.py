"""What a price maker knows of the others' bids."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from agents.mes.market import Supply
from agents.notices import Notice
from markets.bids import Bid, CurveBid, SelfSchedule, UnitOffer
from markets.outcome import Outcome

_ARRAYS = ("least_mw", "step_mw", "step_price")


def as_supply(bid: Bid, on: np.ndarray, injection_mw: np.ndarray) -> Supply:
    """A unit is taken to be `on` as given, and a store to inject as given. Ramps and reserves are left
    out."""
    none = np.zeros((len(on), 0))
    if isinstance(bid, CurveBid):
        least = bid.firm_mw if bid.side == "sell" else -bid.firm_mw - bid.step_mw.sum(axis=1)
        return Supply(bid.bus, least[: len(on)], bid.step_mw[: len(on)], bid.step_price[: len(on)])
    if not isinstance(bid, UnitOffer):
        return Supply(
            bid.bus,
            bid.injection_mw[: len(on)] if isinstance(bid, SelfSchedule) else injection_mw,
            none,
            none,
        )
    limits, hours = bid.limits, slice(len(on))
    free = not (limits.min_mw or bid.min_output_cost.any() or bid.start_cost[-1])
    on, price = (on | bid.must_run[hours] | free) & bid.available[hours], bid.step_price[hours]
    # A fast unit that is off stands by, at the mean cost of an hour at full output.
    standby = limits.max_mw * (bid.fast_start & bid.available[hours] & ~on)
    full_cost = (
        bid.min_output_cost[hours] + price @ np.array(limits.step_mw) + bid.start_cost[0]
    ) / limits.max_mw
    return Supply(
        bid.bus,
        limits.min_mw * on,
        np.column_stack([np.outer(on, limits.step_mw), standby]),
        np.column_stack([price, full_cost]),
    )


def _resized(supply: Supply, forecast_mw: np.ndarray) -> Supply:
    """A load or a renewable plant, at today's forecast."""
    buys = supply.least_mw.min() < 0
    was = np.abs(supply.least_mw if buys else supply.least_mw + supply.step_mw.sum(axis=1))
    factor = np.divide(forecast_mw, was, out=np.zeros(len(was)), where=was > 0)
    least = supply.least_mw * factor + (was == 0) * forecast_mw * (-1 if buys else 1)
    return replace(supply, least_mw=least, step_mw=supply.step_mw * factor[:, None])


class Picture:
    """The last published bids and awards, by hour of the local clock."""

    def __init__(self) -> None:
        self._seen: dict[str, dict[str, Any]] = {}

    def publish(self, notice: Notice, bids: Sequence[Bid], outcome: Outcome, own: Collection[str]) -> None:
        hours = notice.binding_periods
        rows, self._seen = np.searchsorted(notice.clock_hours[:hours], np.arange(24)).clip(max=hours - 1), {}
        for bid in sorted(bids, key=lambda bid: bid.resource):
            if bid.resource not in own:
                award = outcome.awards[bid.resource]
                on, mw = (
                    np.ones(hours, bool) if award.on is None else award.on[:hours],
                    award.injection_mw[:hours],
                )
                supply = as_supply(bid, on, mw)
                arrays = {"on": on, "injection_mw": mw, **{name: getattr(supply, name) for name in _ARRAYS}}
                self._seen[bid.resource] = {
                    "bus": bid.bus,
                    **{name: a[rows].tolist() for name, a in arrays.items()},
                }

    def supplies(self, notice: Notice) -> list[Supply]:
        """Today's bids where it is shown them. The commitment is always the last one published."""
        clock, today, found = (
            notice.clock_hours[: notice.binding_periods],
            {b.resource: b for b in notice.rival_bids},
            [],
        )
        for name, seen in self._seen.items():
            if name in today:
                found.append(
                    as_supply(today[name], *(np.array(seen[key])[clock] for key in ("on", "injection_mw")))
                )
                continue
            supply = Supply(seen["bus"], *(np.array(seen[key], float)[clock] for key in _ARRAYS))
            forecast = notice.public_forecast_mw.get(name)
            found.append(supply if forecast is None else _resized(supply, forecast[: len(clock)]))
        return found

    def save(self) -> dict[str, Any]:
        return self._seen

    def restore(self, saved: dict[str, Any]) -> None:
        self._seen = saved
