"""Copies of the notices, outlooks and bids that pass between agents and the market."""

from dataclasses import is_dataclass
from typing import Any, TypeVar

import numpy as np

Frozen = TypeVar("Frozen")


def with_fields(original: Frozen, **fields: Any) -> Frozen:
    """As `dataclasses.replace`, but much faster, for a class that checks nothing when it is made."""
    copy = object.__new__(type(original))
    object.__setattr__(copy, "__dict__", original.__dict__ | fields)
    return copy


def with_own_arrays(original: Any) -> Any:
    """The same, but for new arrays at any depth, so that a change in place reaches nothing else."""
    if isinstance(original, np.ndarray):
        return original.copy()
    if isinstance(original, dict):
        return {key: with_own_arrays(value) for key, value in original.items()}
    if type(original) in (tuple, list):
        return type(original)(map(with_own_arrays, original))
    # Those that hold arrays are not compared by value.
    if is_dataclass(original) and type(original).__eq__ is object.__eq__:
        return with_fields(original, **with_own_arrays(vars(original)))
    return original
