"""Turn the hourly sales of self-committed units into schedules that they can deliver."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from markets.bids import Bid, CurveBid
from markets.grid import Grid
from markets.outcome import Nominations, Outcome

_NOTICEABLE_MW = 1e-6


def narrowed(sold: Outcome, nominations: Nominations) -> list[Bid]:
    """The same bids, with each unit's curve cut to the range that it nominated.

    Its least output becomes firm, and nothing above its most output is offered.
    """
    book, layout = sold.book, sold.book.layout
    rows = [layout.rows[name] for name in nominations.resources]
    least, most, reached = np.zeros((3, len(layout.resources), book.terms.periods))
    units = [own.resource for own in rows]
    least[units], most[units] = nominations.least_mw, nominations.most_mw
    reached[layout.curves] = book.firm_mw
    step_mw = np.zeros(book.step_mw.shape)
    of_units = np.isin(layout.step_resource, units)
    for number in range(1, layout.step_number[of_units].max() + 1):
        steps = np.flatnonzero(of_units & (layout.step_number == number))
        owners = layout.step_resource[steps]
        begins = reached[owners]
        reached[owners] = ends = begins + book.step_mw[steps]
        step_mw[steps] = np.maximum(np.minimum(ends, most[owners]) - np.maximum(begins, least[owners]), 0)
    bids = list(book.bids)
    for own in rows:
        bid = bids[own.resource]
        assert isinstance(bid, CurveBid)
        bids[own.resource] = replace(bid, firm_mw=least[own.resource], step_mw=step_mw[own.steps].T)
    return bids


def further_calls(
    grid: Grid, sold: Outcome, balanced: Outcome, nominations: Nominations, called: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The hours for which units that are off are called on, where load that was served is now shed.

    Units are called in the order of their first offered price until they cover the shortfall, and each only
    once for an hour. One that is off by its own limits made no offer, or ignores the call.
    """
    shed, before = (-outcome.awards.curtailed_mw.clip(max=0).sum(axis=0) for outcome in (balanced, sold))
    short_mw = shed - before
    if short_mw.max() <= _NOTICEABLE_MW:
        return {}
    book, names = sold.book, nominations.resources
    rows = [book.layout.rows[name] for name in names]
    never = np.zeros(len(short_mw), bool)
    idle = ~nominations.on & ~np.array([called.get(name, never) for name in names])
    # On a grid, only a unit whose bus is short of power can help.
    price = np.array([book.step_price[own.steps][0] for own in rows])
    mw = np.array([book.step_mw[own.steps].sum(axis=0) for own in rows]) * idle
    mw *= price <= balanced.price[[grid.index[book.layout.buses[own.resource]] for own in rows]]
    order = price.argsort(axis=0, kind="stable")
    ranked = np.take_along_axis(mw, order, axis=0)
    calls = np.zeros(mw.shape, bool)
    np.put_along_axis(
        calls, order, (ranked > 0) & (ranked.cumsum(axis=0) - ranked < short_mw - _NOTICEABLE_MW), 0
    )
    return {
        name: hours | called.get(name, never) for name, hours in zip(names, calls, strict=True) if hours.any()
    }
