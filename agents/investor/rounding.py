"""From a fleet of divisible plants to one of whole steps, in which no step loses."""

import math

import numpy as np

from agents.investor.search import Choices, State, merit, moved, room, without_losers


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


def in_whole_steps(choices: Choices, divisible: State) -> tuple[int, ...]:
    """Each count is rounded down, or up if that is nearer and pays. The largest remainders go first."""
    none = (0.0,) * len(divisible)
    state: State = tuple(math.floor(count + 1e-6) for count in divisible)
    remainders = np.subtract(divisible, state)
    for index in np.argsort(-remainders, kind="stable").tolist():
        if remainders[index] >= 0.5 and room(choices, state, index) >= 1 and _pays(choices, state, index, 1):
            state = moved(state, index, 1)
    state = _with_those_that_can_stay(choices, without_losers(choices, state, none))
    state = _with_gap_filled(choices, state, divisible)
    return tuple(round(count) for count in without_losers(choices, state, none))
