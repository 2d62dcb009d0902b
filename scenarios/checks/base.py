"""The function with which each input type's check is registered."""

from collections.abc import Iterator
from functools import singledispatch

from scenarios.base import Input, Problem
from scenarios.scenario import Scenario


@singledispatch
def problems(part: Input, scenario: Scenario) -> Iterator[Problem]:
    """What is wrong with a part only in the light of the whole. Paths count from the part.

    A type has one check: that of the nearest of its classes for which one is registered.
    """
    return iter(())


def needing_real_time(part: Input, scenario: Scenario, *settings: str) -> Iterator[Problem]:
    """Each of these settings that is not at its default, in a market without real time."""
    for name in settings:
        if not scenario.real_time.enabled and getattr(part, name) != type(part).model_fields[name].default:
            yield (name,), "is about trading in real time, and real_time.enabled is false; leave it out"
