"""The sentences on what set a price, and on the parts that sum to it."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from simulation.explanation.facts import HALF_CENT, Explanation, Part, Term
from simulation.explanation.parts import ENERGY, INFERRED
from simulation.explanation.words import clock, joined, money, more_or_less, named, weight

_MOST_TERMS = 5
_CHANGES = {
    "offer": "{weight} MWh {way} from {who}{when} at {price}",
    "bid": "{weight} MWh {other_way} for {who}{when}, which bids {price}",
    "running": "{weight} MWh {way} from {who}{when} at its average cost of {price}",
    "discharge": "{weight} MWh {way} from the store {who}{when} at {price}",
    "charge": "{weight} MWh {other_way} into the store {who}{when}",
    "shed": "{weight} MWh {way} of load shed{when} at {price}",
    "spill": "{weight} MWh {other_way} of power spilled{when} at {price}",
    "reserve": "{weight} MW {way} of the reserve {name} from {who}{when} at {price}",
    "shortfall": "{weight} MW {way} of shortfall in the reserve {name}{when} at {price}",
    "link": "{weight} MWh {way} over {name}{when} at {price}",
    "start": "{weight} {way} of a start of {who}{when}, which costs {price}",
    "end_value": "{weight} MWh {other_way} left in {who}, whose offer values it at {price}",
    "look_ahead_store": "{weight} MWh {other_way} left in {who} for later, at an inferred {price}",
    "look_ahead_ramp": "a change in the later output of {who}, at an inferred cost of {cost}",
}
_FIRST_PARTS = {
    "offer": "the {amount} that {name} asks",
    "bid": "the {amount} that {name} bids",
    "running": "the average cost of {name}, {amount}",
    "discharge": "the {amount} that {name} asks for discharging",
    "charge": "the {amount} that {name} bids for charging",
    "shed": "the value of lost load, {amount}",
    "spill": "the surplus price, {amount}",
    "unexplained": "{amount} that is unexplained",
}
_ADDED_PARTS = {
    "reserve": "its change in the reserve {name}",
    "ramp": "what its ramp limit makes it change in other hours",
    "store": "the value of its stored energy",
    "start": "the share of its start that other hours do not pay",
    "look_ahead_store": "the value of its stored energy in the look-ahead",
    "look_ahead_ramp": "what its ramp limit makes it change in the look-ahead",
    "line": "the limit on {name}",
    "grid": "the limits, losses and costs of the grid from there",
    "cap": "the price cap",
    "floor": "the price floor",
    "relaxed": "relaxed pricing",
    "unexplained": "what is unexplained",
}
_SINGLE = {
    "offer": "It was set by the offer of {who} at {price}, {taken}.",
    "bid": "It was set by demand: {who} bid {price} to buy, {taken}.",
    "running": (
        "It was set by {who}, whose average cost at its best output is {price}, no-load cost included."
    ),
    "shed": "No offer set it: load was shed, so it is the value of lost load, {price}.",
    "spill": (
        "No offer set it: power that could not be turned down was spilled, so it is the surplus price, "
        "{price}."
    ),
}
_LABELS = {
    "offer": "offer of {who}",
    "bid": "bid of {who}",
    "running": "average cost of {who}",
    "shed": "load shed",
    "spill": "power spilled",
}


def _groups(terms: Sequence[Term]) -> list[list[Term]]:
    """Tied terms stand together, as one change."""
    groups: dict[object, list[Term]] = {}
    for number, term in enumerate(terms):
        groups.setdefault((term.kind, term.time.timestamp(), term.price) if term.tied else number, []).append(
            term
        )
    return list(groups.values())


def _change(group: Sequence[Term], now: datetime) -> str:
    term, total = group[0], sum(one.weight for one in group)
    return _CHANGES[term.kind].format(
        weight=weight(total),
        way=more_or_less(total),
        other_way=more_or_less(-total),
        who=named([one.resource or "" for one in group]) + (" (tied)" if term.tied else ""),
        when="" if term.time is now else f" in the hour from {clock(term.time)}",
        name=term.name,
        price=money(term.price),
        cost=money(term.price * total),
    )


def _ties(found: Explanation) -> list[str]:
    """What binds the offers of a combination together."""
    kinds = {term.kind for term in found.terms}
    energy = [term for term in found.terms if term.kind in ENERGY]
    stores = {"charge", "discharge", "end_value", "look_ahead_store"}
    units_by_hour = [term.resource for term in energy if term.kind in ("offer", "bid")]
    is_across_hours = any(term.time is not found.time for term in found.terms)
    tests = {
        "the grid": bool(found.binding_lines) and sum(term.time is found.time for term in energy) > 1,
        "a link": "link" in kinds,
        "a shortage of reserve": "shortfall" in kinds,
        "reserve": "reserve" in kinds and "shortfall" not in kinds,
        "a store": bool(kinds & stores),
        "a start": "start" in kinds,
        "a ramp": "look_ahead_ramp" in kinds
        or (is_across_hours and not kinds & {*stores, "start", "running"} and bool(units_by_hour)),
    }
    return [name for name, holds in tests.items() if holds]


def cause_of(found: Explanation, owners: Mapping[str, str], is_partly_taken: bool) -> tuple[str, str]:
    """A label and a sentence, for a price that was traced."""
    groups = _groups(found.terms)
    term = groups[0][0]
    if len(groups) == 1 and term.kind in _SINGLE and abs(sum(one.weight for one in groups[0]) - 1) < 1e-6:
        who = named([one.resource or "" for one in groups[0]])
        if term.tied and term.kind in ("offer", "bid"):
            return f"tie of {who}", f"No single offer set it: {who} were tied at {money(term.price)}."
        owner = owners[term.resource or ""]
        return _LABELS[term.kind].format(who=who), _SINGLE[term.kind].format(
            who=who if owner == who else f"{who} ({owner})",
            price=money(term.price),
            taken="and part of that was taken" if is_partly_taken else "which was just at the margin",
        )
    shown = groups if len(groups) <= _MOST_TERMS else _weightiest(groups, found.time)
    changes = [_change(group, found.time) for group in shown]
    if rest := [term for group in groups if group not in shown for term in group]:
        cost = sum(term.weight * term.price for term in rest)
        changes.append(
            f"{len(groups) - len(shown)} further changes that {'cost' if cost >= 0 else 'save'} "
            f"{money(abs(cost))}"
        )
    through = joined(_ties(found))
    opening = (
        f"No single offer set it, but a combination through {through}"
        if through
        else "No single offer set it"
    )
    label = named(found.set_by) if found.set_by else "scarcity"
    where = (
        "of demand, spread like consumption," if found.bus is None and found.binding_lines else "of demand"
    )
    return (
        f"{label}, through {through}" if through else label,
        f"{opening}: one more MWh {where} would take {joined(changes)}.",
    )


def _weightiest(groups: list[list[Term]], now: datetime) -> list[list[Term]]:
    """The first, and those that move the most money, in their order."""
    by_money = sorted(groups[1:], key=lambda group: -abs(sum(term.weight * term.price for term in group)))
    return [groups[0], *(group for group in groups if group in by_money[: _MOST_TERMS - 2])]


def sum_of(parts: Sequence[Part]) -> str | None:
    """None if there is nothing to add up."""
    first, *others = parts
    added = [
        f"{'plus' if part.amount > 0 else 'less'} {money(abs(part.amount))} for "
        f"{_ADDED_PARTS[part.kind].format(name=part.name)}"
        for part in others
        if abs(part.amount) >= HALF_CENT
    ]
    if not added:
        return None
    opening = _FIRST_PARTS[first.kind].format(name=first.name, amount=money(first.amount))
    return f"In parts, the price is {', '.join([opening, *added])}."


def inferred(found: Explanation) -> str | None:
    if not (terms := [term for term in found.terms if term.kind in INFERRED]):
        return None
    who = named(list(dict.fromkeys(term.resource or "" for term in terms)))
    return (
        f"The look-ahead is not stored, so the {money(found.unexplained)} that it accounts for through {who} "
        "is inferred from the price, and cannot be checked."
    )
