"""The offers with which a firm opens, those that it makes of others, and its offers as rows."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from agents.bidding.curves import TICK
from agents.copies import with_fields
from agents.notices import Notice
from agents.strategic.candidates import cut
from agents.strategic.firm import Firm
from markets.bids import Bid, CurveBid, UnitOffer
from markets.outcome import Award


def only_what_sold(firm: Firm, bid: Bid, award: Award) -> Bid:
    """At cost, with all withheld that this award took neither as energy nor as up-reserve."""
    if not firm.withholds or firm.has_duty(bid):
        return bid
    upward = [product.name for product in firm.notice.products if product.direction == "up"]
    mw = award.injection_mw + award.curtailed_mw + sum(award.reserve_mw.get(name, 0.0) for name in upward)
    if isinstance(bid, UnitOffer):
        return with_fields(bid, most_mw=mw.clip(0, bid.limits.max_mw))
    if isinstance(bid, CurveBid):
        return with_fields(bid, step_mw=(mw - bid.firm_mw)[:, None].clip(0, bid.step_mw))
    return bid


def at_any_price(firm: Firm, bid: Bid, price: np.ndarray) -> Bid:
    """The same sale as a plain quantity: what sells at these prices asks the least, and the rest is withheld.

    Offered at cost, it would leave the market once a rival pushed the price below that. A step that sets the
    price stays as it is, as does a plant that has sold capacity. `price` is by bus and hour.
    """
    if not isinstance(bid, UnitOffer | CurveBid) or firm.has_duty(bid):
        return bid
    margin = price[firm.notice.grid.index[bid.bus], :, None] - bid.step_price
    step_price = np.where(margin > TICK / 2, bid.step_price.clip(max=firm.lowest_ask), bid.step_price)
    stays = margin > -TICK / 2
    if isinstance(bid, CurveBid):
        return with_fields(bid, step_price=step_price, step_mw=bid.step_mw * stays)
    assert bid.most_mw is not None
    most_mw = np.maximum(bid.limits.min_mw + stays @ np.array(bid.limits.step_mw), bid.least_mw)
    return with_fields(bid, step_price=step_price, most_mw=np.minimum(bid.most_mw, most_mw))


def at_highest(firm: Firm, bid: Bid) -> Bid:
    """All at the highest price that it may ask. A firm that sets no prices offers nothing."""
    if not firm.sets_prices:
        return cut(firm, bid, 1.0)
    if isinstance(bid, UnitOffer):
        bid = with_fields(
            bid, min_output_cost=bid.min_output_cost.clip(min=firm.highest_ask * bid.limits.min_mw)
        )
    if isinstance(bid, UnitOffer | CurveBid):
        return with_fields(bid, step_price=bid.step_price.clip(min=firm.highest_ask))
    return bid


def cut_deeper(best: Bid, standing: Bid, at_cost: Bid, share: float) -> Bid:
    """Each price that `best` lowers from the standing offer loses this share of its mark-up as well."""
    fields = {}
    for name in ("min_output_cost", "step_price"):
        if (ask := getattr(best, name, None)) is not None:
            markup = (ask - getattr(at_cost, name)).clip(min=0)
            fields[name] = ask - share * markup * (ask < getattr(standing, name) - TICK / 2)
    if "step_price" in fields:  # No step may ask more than a later one.
        fields["step_price"] = np.minimum.accumulate(fields["step_price"][:, ::-1], axis=1)[:, ::-1]
    return with_fields(best, **fields)


def stretched(firm: Firm, standing: Bid, at_cost: Bid, factor: float) -> Bid:
    """With its mark-ups, and what it withholds, multiplied by this factor as far as that is allowed."""

    def moved(name: str, least: float, most: float) -> np.ndarray:
        now, true = getattr(standing, name), getattr(at_cost, name)
        return np.asarray((true + factor * (now - true)).clip(now.clip(max=least), now.clip(min=most)))

    if not isinstance(standing, UnitOffer | CurveBid):
        return standing
    step_price = np.maximum.accumulate(moved("step_price", firm.lowest_ask, firm.highest_ask), axis=1)
    if isinstance(standing, CurveBid):
        return with_fields(standing, step_price=step_price, step_mw=moved("step_mw", 0, np.inf))
    least_mw = standing.limits.min_mw
    return with_fields(
        standing,
        step_price=step_price,
        min_output_cost=moved("min_output_cost", firm.lowest_ask * least_mw, firm.highest_ask * least_mw),
        most_mw=None if standing.most_mw is None else moved("most_mw", 0, np.inf),
    )


def _steps(bid: Bid) -> tuple[np.ndarray, np.ndarray]:
    """By hour and step, the MW offered and the price asked for a MWh.

    A unit's step 0 is its minimum output, and a renewable plant's is what it gives at any price.
    """
    if isinstance(bid, UnitOffer):
        offered = (bid.available & ~bid.withheld)[:, None]
        mw = np.column_stack([np.full(len(offered), bid.limits.min_mw), bid.offered_step_mw]) * offered
        least_mw = bid.limits.min_mw or np.nan
        return mw, np.column_stack([bid.min_output_cost / least_mw, bid.step_price])
    if isinstance(bid, CurveBid):
        no_price = np.full(len(bid.firm_mw), np.nan)
        return np.column_stack([bid.firm_mw, bid.step_mw]), np.column_stack([no_price, bid.step_price])
    mw = vars(bid)["injection_mw"][:, None]
    return mw, np.full(mw.shape, np.nan)


def offer_rows(
    notice: Notice, at_cost: Sequence[Bid], made: Sequence[Bid], admitted: Sequence[Bid]
) -> Iterator[pd.DataFrame]:
    """For each plant, a row for each hour and each step that has any capacity."""
    times = pd.to_datetime(notice.horizon.starts(), unit="m", utc=True)
    for true, asked, entered in zip(at_cost, made, admitted, strict=True):
        columns: dict[str, Any] = {}
        columns["available_mw"], columns["cost"] = _steps(true)
        columns["offered_mw"], columns["price"] = _steps(asked)
        columns["admitted_mw"], columns["admitted_price"] = _steps(entered)
        hour, step = np.nonzero(columns["available_mw"] > 0)
        place = {"time": times[hour], "settled": hour < notice.binding_periods, "step": step}
        values = {name: array[hour, step] for name, array in columns.items()}
        yield pd.DataFrame({"resource": true.resource, **place, **values})
