"""An interconnector's bid, which follows from public data alone."""

from collections.abc import Callable
from functools import partial

import numpy as np

from agents.copies import with_fields
from agents.forecast.public import PublicDay
from markets.bids import BorderBid, ReserveOffer
from scenarios.kinds.interconnector import USUAL_STEPS, Interconnector
from scenarios.rules import Scarcity

# Prices stay this far within the scarcity prices, so that load is never shed in order to export.
_WITHIN_SCARCITY = 0.01


def _edges(border: Interconnector, base: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """By period, the imports at which the steps begin and end. They are counted off from `base`."""
    if border.mw_per_price is None:
        return np.column_stack([low, high])
    span = high - low
    width = np.full(len(span), border.step_mw) if border.step_mw else np.where(span, span / USUAL_STEPS, 1)
    first = low - (low - base) % width
    count = int(np.ceil((span / width).max() - 1e-9)) + 1
    return np.clip(first[:, None] + np.outer(width, np.arange(count + 1)), low[:, None], high[:, None])


def border_bid(
    border: Interconnector,
    sample: Callable[[float | str], np.ndarray],
    scarcity: Scarcity,
    in_service: np.ndarray,
) -> BorderBid:
    """A curve of net imports, from the largest export up. `sample` gives a series by period."""
    low, high = (
        np.where(in_service, way * (np.inf if limit is None else sample(limit)), 0.0)
        for way, limit in ((-1, border.export_limit_mw), (1, border.import_limit_mw))
    )
    base = -sample(border.export_mw)
    if border.price is None or border.is_fixed:
        edges, price = np.clip(base, low, high)[:, None], np.zeros((len(base), 0))
    else:
        edges, price = _edges(border, base, low, high), sample(border.price)[:, None]
        if border.mw_per_price:
            middles = (edges[:, :-1] + edges[:, 1:]) / 2
            price = price + (middles - base[:, None]) / border.mw_per_price
    lowest = scarcity.surplus_price + _WITHIN_SCARCITY
    return BorderBid(
        resource=border.name,
        bus=border.bus,
        side="sell",
        firm_mw=edges[:, 0],
        step_mw=np.diff(edges),
        step_price=price.clip(lowest, scarcity.value_of_lost_load - _WITHIN_SCARCITY),
    )


def expected_border_bid(border: Interconnector, day: PublicDay) -> BorderBid:
    """The day-ahead bid, as anybody can work it out."""
    scenario, region = day.scenario, day.grid.bus(border.bus).region
    sample = partial(scenario.sample, horizon=day.horizon)
    bid = border_bid(border, sample, scenario.scarcity, day.quantities(border)[1] > 0)
    mw, price = bid.step_mw.sum(axis=1), sample(border.reserve_price)
    products = [p.name for p in day.terms.products.values() if p.admits(border, region)]
    return with_fields(
        bid, reserves=tuple(ReserveOffer(p, mw, price) for p in products if not border.is_fixed)
    )


def cost_abroad(bid: BorderBid, import_mw: np.ndarray) -> np.ndarray:
    """For an hour of each of the first periods: the area under the curve, from no exchange to this one."""
    count = len(import_mw)
    width = bid.step_mw[:count]
    begins = bid.firm_mw[:count, None] + width.cumsum(axis=1) - width
    moved = np.clip(import_mw[:, None] - begins, 0, width) - np.clip(-begins, 0, width)
    return np.asarray((moved * bid.step_price[:count]).sum(axis=1))
