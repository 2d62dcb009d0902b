"""From a fleet of divisible plants to one of whole steps, in which no step loses."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from agents.investor.search import Choices, State, merit, moved, room, without_losers

# All ways of rounding are tried for so many kinds of entrant, those with the largest steps.
_MOST_ROUNDED = 6
# A rent below this share of the entrants' costs is not worth that search.
_SMALL_RENT = 0.05
# After rounding, so many further steps may enter, one at a time.
_MOST_ENTRIES = 50


def _losers(choices: Choices, state: State) -> set[int]:
    return {index for index, count in enumerate(state) if count and choices.profit(state, index) < 0}


def _pays(choices: Choices, state: State, index: int, steps: int) -> bool:
    """Whether so many steps more pay at the prices which they leave, and so does all that paid before."""
    more = moved(state, index, steps)
    return choices.profit(more, index) >= 0 and _losers(choices, more) <= _losers(choices, state)


def _with_gap_filled(choices: Choices, state: State, divisible: State) -> State:
    """What rounding has left of supply goes to the units that give it at the least yearly cost."""
    options = choices.options
    supply_mw = np.array([one.step_mw * choices.supply_share(index) for index, one in enumerate(options)])
    entries = [index for index, one in enumerate(options) if one.technology and one.is_unit]
    for index in sorted(entries, key=lambda n: options[n].cost / choices.supply_share(n)):
        gap_mw = np.subtract(divisible, state) @ supply_mw
        paying, most = 0, math.floor(min(gap_mw / supply_mw[index], room(choices, state, index)) + 1e-6)
        if most < 1 or choices.profit(state, index) <= 0:
            continue
        while paying < most:
            steps = (paying + most + 1) // 2
            if _pays(choices, state, index, steps):
                paying = steps
            else:
                most = steps - 1
        state = moved(state, index, paying)
    return state


def _with_those_that_can_stay(choices: Choices, state: State) -> State:
    standing = [index for index, option in enumerate(choices.options) if option.plants]
    for index in sorted(standing, key=lambda n: -merit(choices, state, n)):
        while room(choices, state, index) and choices.profit(state, index) > 0:
            if choices.profit(more := moved(state, index, 1), index) < 0:
                break
            state = more
    return state


def _rent(choices: Choices, divisible: State, state: State) -> tuple[float, float]:
    """What the divisible entrants would earn over their costs at this fleet's prices, as a share of those.

    The second figure ranks the larger of two fleets first where that is the same.
    """
    rent = cost = 0.0
    for index, option in enumerate(choices.options):
        if option.technology and (mw := option.mw(divisible[index])):
            rent += mw * max(choices.profit(state, index), 0)
            cost += mw * option.cost
    return round(rent / max(cost, 1.0), 9), -sum(state)


def _keenest_rounding(choices: Choices, state: State, divisible: State) -> State:
    """Of this fleet and all ways to round the entrants up or down, that with the least rent and no loser."""
    options = choices.options
    broken = [index for index, one in enumerate(options) if one.technology and divisible[index] % 1]
    broken = sorted(broken, key=lambda index: -options[index].step_mw)[:_MOST_ROUNDED]
    best, least = state, _rent(choices, divisible, state)
    for ups in product((0, 1), repeat=len(broken)):
        counts = {index: math.floor(divisible[index]) + up for index, up in zip(broken, ups, strict=True)}
        trial = tuple(counts.get(index, count) for index, count in enumerate(state))
        if any(room(choices, trial, index) < 0 for index in broken) or _losers(choices, trial):
            continue
        if (rent := _rent(choices, divisible, trial)) < least:
            best, least = trial, rent
    return best


def _after_one_entry(choices: Choices, state: State) -> Iterator[State]:
    """For each step that pays at the prices which it leaves, the fleet with it and without any that lose."""
    for index, option in enumerate(choices.options):
        if option.technology and room(choices, state, index) >= 1 and choices.profit(state, index) > 0:
            more = moved(state, index, 1)
            if choices.profit(more, index) > 0:
                yield without_losers(choices, more, (0.0,) * len(state))


def _with_free_entry(choices: Choices, state: State, divisible: State) -> State:
    """Entry goes on until no step pays or it goes round in a circle. The fleet with the least rent is kept.

    The rent may rise on the way, as when a small unit drives out a large block that only just paid.
    """
    rents = {state: _rent(choices, divisible, state)}
    while rents[state][0] > _SMALL_RENT and len(rents) <= _MOST_ENTRIES:
        trials = [trial for trial in _after_one_entry(choices, state) if trial not in rents]
        if not trials:
            break
        state = min(trials, key=partial(_rent, choices, divisible))
        rents[state] = _rent(choices, divisible, state)
    return min(rents, key=rents.__getitem__)


def in_whole_steps(choices: Choices, divisible: State) -> tuple[int, ...]:
    """Each count is rounded down, or up if that is nearer and pays. The largest remainders go first.

    Competition then takes what it can of the rent that this leaves.
    """
    none = (0.0,) * len(divisible)
    state: State = tuple(math.floor(count + 1e-6) for count in divisible)
    remainders = np.subtract(divisible, state)
    for index in np.argsort(-remainders, kind="stable").tolist():
        if remainders[index] >= 0.5 and room(choices, state, index) >= 1 and _pays(choices, state, index, 1):
            state = moved(state, index, 1)
    state = _with_those_that_can_stay(choices, without_losers(choices, state, none))
    state = _with_gap_filled(choices, state, divisible)
    state = without_losers(choices, state, none)
    if _rent(choices, divisible, state)[0] > _SMALL_RENT:
        state = _with_free_entry(choices, _keenest_rounding(choices, state, divisible), divisible)
        # The search has asked about more entry, which may have shown a loss in later years.
        state = without_losers(choices, state, none)
    return tuple(round(count) for count in state)
