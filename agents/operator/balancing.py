"""The second clearing of a day on which units commit themselves."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from agents.operator.rounds import Clearer, Round
from markets.balancing import further_calls, narrowed
from markets.outcome import Nominations, Outcome
from markets.records import EXCHANGE
from scenarios.rows import objects

#: Asks the owners, given the hours for which each unit is called on.
Nominate = Callable[[Mapping[str, np.ndarray]], Nominations]

_MOST_CALLS = 6


def balanced(
    round_: Round, clearer: Callable[[Round], Clearer], sold: Outcome, nominate: Nominate
) -> Outcome:
    """The same bids, with each of those units on or off as its owner nominates it."""
    round_.stages[EXCHANGE] = sold
    called: dict[str, np.ndarray] = {}
    for _ in range(1 + _MOST_CALLS):
        nominations = nominate(called)
        final = clearer(replace(round_, bids=narrowed(sold, nominations))).clear()
        if not (calls := further_calls(round_.grid, sold, final, nominations, called)):
            break
        called |= calls
    hours = round_.hours
    round_.journal.add(
        "devices",
        ~nominations.available[:, : hours.periods].T,
        market="day_ahead",
        time=hours.starts()[:, None],
        resource=objects(nominations.resources),
        device="unit",
        quantity="out",
        value=1.0,
    )
    return replace(final, nominations=nominations)
