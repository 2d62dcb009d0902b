"""Which keys an input type has, and which of them an unknown key may stand for."""

import re
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import Any, get_args

from pydantic import BaseModel

_UNITS = {
    "mw", "mwh", "kw", "kwh", "gw", "gwh", "t", "per", "h", "hr", "hour", "hours", "year", "years", "eur",
    "usd", "gbp",
}  # fmt: skip
# What the trade also calls a key, by its words without units.
_OTHER_NAMES = {
    "capacity": "max_mw limit_mw discharge_mw max_mwh",
    "installed capacity": "max_mw",
    "rating": "limit_mw max_mw",
    "pmax": "max_mw",
    "p max": "max_mw",
    "p nom": "max_mw discharge_mw",
    "s nom": "limit_mw",
    "pmin": "min_mw",
    "p min": "min_mw",
    "power": "max_mw discharge_mw",
    "energy": "max_mwh",
    "cost": "marginal_cost",
    "price": "marginal_cost",
    "vom": "marginal_cost",
    "variable cost": "marginal_cost",
    "srmc": "marginal_cost",
    "emissions": "co2_t_per_mwh",
    "emission factor": "co2_t_per_mwh",
    "ramp rate": "ramp_up_mw_per_hour",
    "min up time": "min_up_hours",
    "min down time": "min_down_hours",
    "startup cost": "start_cost",
    "node": "bus",
    "x": "reactance",
}


def words(key: str) -> list[str]:
    """`CO2 t/MWh` has the same words as `co2_t_per_mwh`."""
    return re.findall(r"[^\W_]+|%", key[:200].lower().replace("/", " per "))


def _misspelt(one: str, other: str, slips: int) -> bool:
    """They differ by no more than so many letters that are wrong, missing or swapped with the next."""
    if one == other or not slips:
        return one == other
    same = next(at for at, pair in enumerate(zip_longest(one, other)) if pair[0] != pair[1])
    one, other = one[same:], other[same:]
    rests = [(one[1:], other[1:]), (one[1:], other), (one, other[1:])]
    if one[:2] == other[:2][::-1]:
        rests.append((one[2:], other[2:]))
    return any(_misspelt(*rest, slips - 1) for rest in rests)


def _same_word(word: str, other: str) -> bool:
    """Also where one is cut short, as `tech` or `max` is."""
    short, long = sorted((word, other), key=len)
    return word == other or (len(short) in (3, 4) and long.startswith(short))


def _within(some: Sequence[str], others: Sequence[str]) -> bool:
    return len("".join(some)) > 2 and all(any(_same_word(word, other) for other in others) for word in some)


def _without_units(all_words: list[str]) -> list[str]:
    return [word for word in all_words if word not in _UNITS] or all_words


def _is_near(given: list[str], key: list[str]) -> bool:
    own = _without_units(given)
    its = _without_units(key)
    for one, other in (("".join(given), "".join(key)), ("".join(own), "".join(its))):
        slips = 2 if len(other) >= 10 else int(len(other) > 4 or (len(other) > 2 and one[:1] == other[0]))
        if _misspelt(one, other, slips):
            return True
    if _within(own, its):
        return True
    # One word of a longer heading, as in `fuel supplier`, is no sign of the key `fuel`.
    return len(key) > 1 and _within(its if len(its) > 1 else key, given)


def near_key(given: str, keys: Iterable[str]) -> str | None:
    """The key of which `given` is a misspelling, a shorter or longer form, or another name."""
    keys = sorted(keys)
    given_words = words(given)
    other_names = _OTHER_NAMES.get(" ".join(_without_units(given_words)), "").split()
    near = [key for key in other_names if key in keys] or [
        key for key in keys if _is_near(given_words, words(key))
    ]
    spelling = "_".join(given_words)
    return max(
        near,
        key=lambda key: (
            words(key)[-1] in _UNITS & {*given_words},
            SequenceMatcher(None, spelling, key).ratio(),
        ),
        default=None,
    )


def key_suggestion(given: str, keys: Iterable[str]) -> str:
    key = near_key(given, keys)
    return f"; did you mean '{key}'?" if key else ""


def input_types(annotation: Any) -> list[type[BaseModel]]:
    """The input types that a field of this type holds, alone or as rows."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in get_args(annotation) for model in input_types(part)]


def _has_tag(model: type[BaseModel], tag: str | int) -> bool:
    fields = model.model_fields
    return any(tag in get_args(fields[key].annotation) for key in ("kind", "name") if key in fields)


def keys_at(model: type[BaseModel], path: Sequence[str | int]) -> set[str]:
    """The keys allowed at the end of a path, which names the choice that it takes at each union."""
    models = [model]
    for step in path:
        fields = [one.model_fields[str(step)] for one in models if step in one.model_fields]
        tagged = [one for one in models if _has_tag(one, step)]
        models = tagged or [inner for field in fields for inner in input_types(field.annotation)] or models
    return {key for one in models for key in one.model_fields}
