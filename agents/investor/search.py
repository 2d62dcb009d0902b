"""The fleet at which nobody wants to enter or leave, as if plants were divisible."""

from collections.abc import Sequence, Set
from typing import Protocol

import numpy as np

from agents.investor.options import Option
from optimization.balance import balance

#: For each option, the count that is chosen.
State = tuple[float, ...]

# The balance is found to about this share of a block, or of the peak load if that is more.
_OF_A_BLOCK, _OF_THE_PEAK = 0.03, 0.0005
#: A count within so many of those tolerances of a bound is at it.
_NEAR = 4
# At most so many kinds of standing plants are balanced against entry. Others close one by one.
_MOST_STANDING = 8


class Choices(Protocol):
    @property
    def options(self) -> Sequence[Option]: ...

    @property
    def peak_mw(self) -> float: ...

    def most(self, index: int) -> float:
        """The highest count. The options of one technology share it."""

    def profit(self, state: State, index: int) -> float:
        """For a MW of an option's last step, in this fleet."""

    def supply_share(self, index: int) -> float: ...

    def shortfall_mw(self, state: State) -> float: ...


def moved(state: State, index: int, steps: float) -> State:
    return (*state[:index], state[index] + steps, *state[index + 1 :])


def room(choices: Choices, state: State, index: int) -> float:
    """By how many steps an option can still rise."""
    own = choices.options[index].technology
    rivals = [n for n, other in enumerate(choices.options) if n == index or (own and other.technology is own)]
    return choices.most(index) - sum(state[n] for n in rivals)


def merit(choices: Choices, state: State, index: int) -> float:
    """Scarcity pays all supply alike, so it drops out of a ranking by profit for each MW of supply."""
    return round(choices.profit(state, index) / choices.supply_share(index), 6)


def without_losers(choices: Choices, state: State, floor: State) -> State:
    """The worst loser leaves, the others think again at the higher prices, and so on."""
    while True:
        free = [index for index, count in enumerate(state) if count > floor[index]]
        worst = min(free, key=lambda index: merit(choices, state, index), default=None)
        if worst is None or choices.profit(state, worst) >= 0:
            return state
        state = moved(state, worst, -min(1, state[worst] - floor[worst]))


def _tolerance(choices: Choices, option: Option) -> float:
    return max(_OF_A_BLOCK * option.block_mw, _OF_THE_PEAK * choices.peak_mw) / option.step_mw


def _balanced(
    choices: Choices, state: State, floor: State, tops: dict[int, float], roughness: float
) -> State:
    """The options in `tops` move between their floor and that top, and the others stay."""
    free, options = list(tops), choices.options
    low, high = np.array([floor[index] for index in free]), np.array(list(tops.values()))
    tolerance = roughness * np.array([_tolerance(choices, options[index]) for index in free])
    tolerance = np.minimum(tolerance, (high - low) / (5 * _NEAR))
    rows, limits = [*np.eye(len(free)), *-np.eye(len(free))], [*high, *-low]
    start_share = 0.5
    technologies = [options[index].technology for index in free]
    for technology in dict.fromkeys(filter(None, technologies)):
        shared = np.array([own is technology for own in technologies], float)
        if shared.sum() > 1:
            left = room(choices, floor, free[int(shared.argmax())])
            rows.append(shared)
            limits.append(left + shared @ low)
            start_share = min(start_share, 0.5 * left / (shared @ (high - low)))

    def with_counts(counts: np.ndarray) -> State:
        changed = dict(zip(free, counts.tolist(), strict=True))
        return tuple(changed.get(index, count) for index, count in enumerate(state))

    def push(counts: np.ndarray) -> np.ndarray:
        trial = with_counts(counts)
        return np.array([choices.profit(trial, index) * options[index].step_mw for index in free])

    counts = balance(push, np.array(rows), np.array(limits), low + start_share * (high - low), tolerance)
    nearest = np.where(counts - low < high - counts, low, high)
    return with_counts(np.where(abs(counts - nearest) < _NEAR * tolerance, nearest, counts))


def _wants_to_move(choices: Choices, state: State, floor: State, index: int) -> bool:
    if choices.profit(state, index) > 0:
        return room(choices, floor, index) > 1e-6 and state[index] < choices.most(index)
    return state[index] > floor[index]


def _restless(choices: Choices, state: State, floor: State, free: Set[int], roughness: float) -> list[int]:
    """The options beside the `free` ones that want to move.

    A balance may lie where a scarce hour ends, with no price of its own. So it is judged from both sides.
    """
    sides = [state]
    for sign in (-1, 1) if free else ():
        side = state
        for index in free:
            if floor[index] < state[index] < choices.most(index):
                steps = 2 * roughness * _tolerance(choices, choices.options[index])
                side = moved(side, index, sign * min(steps, state[index] - floor[index]))
        sides.append(side)
    others = sorted(set(range(len(state))) - free)
    return [index for index in others if any(_wants_to_move(choices, side, floor, index) for side in sides)]


def equilibrium(choices: Choices, start: State, floor: State | None = None, roughness: float = 1) -> State:
    """With divisible plants: all that is built in part earns nothing, and nothing else could earn more.

    Only the options that want to move are balanced, and within a range that is widened until it is enough.
    """
    options, floor = choices.options, floor or (0.0,) * len(start)
    state = without_losers(choices, start, floor)
    entries = [index for index, option in enumerate(options) if option.technology]
    if not any(_wants_to_move(choices, state, floor, index) for index in entries):
        return state
    reach_mw = 1.5 * max(choices.shortfall_mw(state), 0) + 0.2 * choices.peak_mw
    tops: dict[int, float] = {}
    while True:
        before = dict(tops)
        restless = _restless(choices, state, floor, tops.keys(), roughness)
        for index in sorted(restless, key=lambda n: abs(merit(choices, state, n))):
            if options[index].technology:
                steps = max(reach_mw / max(choices.supply_share(index), 0.4) / options[index].step_mw, 3)
                tops[index] = floor[index] + min(steps, room(choices, floor, index))
            elif len(tops.keys() - entries) < _MOST_STANDING:
                tops[index] = choices.most(index)
        for index in before.keys() & entries:
            if state[index] >= tops[index]:
                tops[index] = floor[index] + min(
                    4 * (tops[index] - floor[index]), room(choices, floor, index)
                )
        if tops == before:
            return _without_churn(options, state)
        state = _balanced(choices, state, floor, tops, roughness)


def _without_churn(options: Sequence[Option], state: State) -> State:
    """Nobody builds a plant in order that its twin, which costs no more to keep, should close."""
    for new, entry in enumerate(options):
        for old, standing in enumerate(options):
            twins = entry.technology and standing.plants and entry.kind == standing.kind
            if twins and standing.cost <= entry.cost * (1 + 1e-9) and not standing.investors[0].strategic:
                mw = min(state[new] * entry.step_mw, (len(standing.plants) - state[old]) * standing.step_mw)
                state = moved(moved(state, new, -mw / entry.step_mw), old, mw / standing.step_mw)
    return state
