"""The sentences on what set a price, and on the parts that sum to it."""

from collections.abc import Hashable, Mapping, Sequence
from datetime import datetime

from simulation.explanation.facts import HALF_CENT, Explanation, Part, Step, Term
from simulation.explanation.parts import ENERGY, INFERRED
from simulation.explanation.words import MOST_NAMED, clock, money, more_or_less, named, weight
from simulation.labels import joined

_MOST_CHANGES = 5
_OF_STORES = frozenset({"charge", "discharge", "end_value", "look_ahead_store"})
_CHANGES = {
    "offer": "{weight} MWh {way} from {who} at {price}{when}",
    "bid": "{weight} MWh {other_way} for {who} at its bid of {price}{when}",
    "running": "{weight} MWh {way} from {who} at its average cost of {price}{when}",
    "discharge": "{weight} MWh {way} from the store {who}{when}",
    "charge": "{weight} MWh {other_way} into the store {who}{when}",
    "shed": "{weight} MWh {way} of load shed at {price}{when}",
    "spill": "{weight} MWh {other_way} of power spilled at {price}{when}",
    "reserve": "{weight} MW {way} of the reserve {name} from {who} at {price}{when}",
    "shortfall": "{weight} MW {way} of shortfall in the reserve {name} at {price}{when}",
    "link": "{weight} MWh {way} over {name}{when}",
    "start": "{weight} of a start {way} for {who} at {price}{when}",
    "end_value": "{weight} MWh {other_way} left in {who} at its offered value of {price}",
    "look_ahead_store": "{weight} MWh {other_way} left in {who} at an inferred value of {price}",
    "look_ahead_ramp": "a change in the later output of {who} at an inferred cost of {cost}",
    "window_end": "an inferred charge of {cost} for where {who} ends the real-time window",
}
_FIRST_PARTS = {
    "offer": "the {amount} that {name} asks",
    "bid": "the {amount} that {name} bids",
    "running": "the average cost of {name}, {amount}",
    "discharge": "the {amount} that {name} asks for discharging",
    "charge": "{amount} for the wear that {name} saves by charging less",
    "shed": "the value of lost load, {amount}",
    "spill": "the surplus price, {amount}",
}
_ADDED_PARTS = {
    "reserve": "the reserve {name} that it must give up",
    "ramp": "what the ramp limit of {name} makes it do in other hours",
    "store": "the value of the energy in {name}",
    "start": "the rest of the run of {name}, with any start",
    "look_ahead_store": "the value of the energy in {name} later on",
    "look_ahead_ramp": "what the ramp limit of {name} makes it do later on",
    "window_end": "keeping {name} within reach of its day-ahead schedule",
    "line": "the limit on {name}",
    "grid": "the grid's limits, losses and costs from there",
    "cap": "the price cap",
    "floor": "the price floor",
    "relaxed": "relaxed pricing",
    "rest": "a rest that is unexplained",
}
_SINGLE = {
    "offer": ("offer of {who}", "It was set by the offer of {who} at {price}, which {taken}."),
    "bid": ("bid of {who}", "It was set by demand: the bid of {who} to buy at {price}, which {taken}."),
    "running": (
        "average cost of {who}",
        "It was set by {who}, whose average cost at its best output is {price} with its no-load cost.",
    ),
    "shed": ("load shed", "No offer set it: load was shed, so it is the value of lost load, {price}."),
    "spill": ("power spilled", "No offer set it: power was spilled, so it is the surplus price, {price}."),
}


def _groups(terms: Sequence[Term], now: datetime) -> list[list[Term]]:
    """The terms that one phrase tells: tied offers, all that a store does, or one change in many hours."""
    groups: dict[Hashable, list[Term]] = {}
    for term in terms:
        key: Hashable = (
            term.kind,
            term.resource,
            term.name,
            term.price,
            round(term.weight, 6),
            term.time is now,
        )
        if term.tied:
            key = term.kind, term.time.timestamp(), term.price, round(term.weight, 6)
        elif term.kind in ("charge", "discharge"):
            key = term.resource
        groups.setdefault(key, []).append(term)
    return list(groups.values())


def _hours(terms: Sequence[Term]) -> str:
    times = sorted({term.time.timestamp(): term.time for term in terms}.items())
    if len(times) > MOST_NAMED:
        return f"in {len(times)} hours between {clock(times[0][1])} and {clock(times[-1][1])}"
    return f"in the hour{'s' if len(times) > 1 else ''} from {joined([clock(time) for _, time in times])}"


def _change(group: Sequence[Term], now: datetime) -> str:
    term, who = group[0], group[0].resource
    total, when = term.weight, "" if term.time is now else f" {_hours(group)}"
    if term.tied:
        total, who = (
            sum(one.weight for one in group),
            f"{named([one.resource or '' for one in group])} (tied)",
        )
    elif term.kind in _OF_STORES and len(group) > 1:
        own = "" if term.time is now else f" {_hours(group[:1])}"
        when = f"{own} (made up for {_hours(group[1:])})"
    return _CHANGES[term.kind].format(
        weight=weight(total),
        way=more_or_less(total),
        other_way=more_or_less(-total),
        who=who,
        when=when,
        name=term.name,
        price=money(term.price),
        cost=money(term.price * total),
    )


def _couplings(found: Explanation, is_blend: bool) -> list[str]:
    """What ties the offers of a combination together."""
    kinds = {term.kind for term in found.terms}
    now = [term for term in found.terms if term.time is found.time and term.kind in ENERGY]
    stores = {term.resource for term in found.terms if term.kind in _OF_STORES}
    # Without a store or a start, only a ramp can reach into another hour.
    has_ramp = any(term.time is not found.time for term in found.terms) and not (stores or "running" in kinds)
    tests = {
        "the grid": "link" in kinds or (len(now) > 1 and (is_blend or bool(found.binding_lines))),
        "a shortage of reserve": "shortfall" in kinds,
        "reserve": "reserve" in kinds and "shortfall" not in kinds,
        "a store": bool(stores),
        "a start": "start" in kinds,
        "a ramp": has_ramp
        or bool(kinds & {"look_ahead_ramp", "window_end"})
        or any(part.kind == "ramp" for part in found.parts),
    }
    return [name for name, holds in tests.items() if holds]


def _cost(terms: Sequence[Term]) -> float:
    return sum(term.weight * term.price for term in terms)


def _combination(found: Explanation, groups: list[list[Term]], is_blend: bool) -> tuple[str, str]:
    shown = list(range(len(groups)))
    if len(groups) > _MOST_CHANGES:  # The first, and those that move the most money.
        shown = [0, *sorted(sorted(shown[1:], key=lambda one: -abs(_cost(groups[one])))[: _MOST_CHANGES - 2])]
    changes = [_change(groups[one], found.time) for one in shown]
    if rest := [group for one, group in enumerate(groups) if one not in shown]:
        cost = sum(map(_cost, rest))
        changes.append(
            f"{len(rest)} smaller changes that {'cost' if cost >= 0 else 'save'} {money(abs(cost))}"
        )
    couplings = _couplings(found, is_blend)
    label, opening = named(found.set_by) or "scarcity", "No single offer set it"
    if couplings:
        label += f", through {joined(couplings)}"
        opening += f", but a combination through {joined(couplings)}"
    if couplings in (["a store"], ["a ramp"]):
        opening = f"No single offer set it, but an opportunity cost across hours, through {couplings[0]}"
    demand = "demand, spread over the buses like consumption," if is_blend else "demand"
    return label, f"{opening}: one more MWh of {demand} would take {joined(changes)}."


def cause_of(
    found: Explanation, owners: Mapping[str, str], is_blend: bool, is_partly_taken: bool
) -> tuple[str, str]:
    """A label and a sentence for a traced price. A blend is the mean of prices that differ."""
    groups = _groups(found.terms, found.time)
    term, who = groups[0][0], named([one.resource or "" for one in groups[0]])
    if len(groups) > 1 or term.kind not in _SINGLE or abs(_cost(found.terms) - term.price) > HALF_CENT:
        return _combination(found, groups, is_blend)
    if term.tied and term.kind in ("offer", "bid"):
        return f"tie of {who}", f"No single offer set it: {who} were tied at {money(term.price)}."
    label, sentence = _SINGLE[term.kind]
    owner = owners[term.resource or ""]
    return label.format(who=who), sentence.format(
        who=who if owner == who else f"{who} ({owner})",
        price=money(term.price),
        taken="was partly taken" if is_partly_taken else "stood at the margin",
    )


def between(below: Step | None, above: Step | None) -> str:
    """For a price that was not traced, with the nearest steps on either side of it."""
    ends = []
    if below:
        ends.append(f"above the last step taken ({below.resource} at {money(below.price)})")
    if above:
        ends.append(f"below the next step ({above.resource} at {money(above.price)})")
    lies = f": it lies {joined(ends)}" if ends else ""
    return (
        f"No single offer set it{lies}. No combination of stored offers gives it either, so it is left "
        "unexplained."
    )


def _reason(part: Part) -> str:
    if part.kind == "reserve" and part.amount < 0:
        return f"the reserve {part.name} that it can then hold"
    return _ADDED_PARTS[part.kind].format(name=part.name)


def sum_of(parts: Sequence[Part]) -> str | None:
    """None if there is nothing to add up."""
    first, added = parts[0], [part for part in parts[1:] if abs(part.amount) >= HALF_CENT]
    if first.kind not in _FIRST_PARTS:
        return None
    phrases = [_FIRST_PARTS[first.kind].format(name=first.name, amount=money(first.amount))]
    if added and not first.amount and added[0].kind in ("store", "look_ahead_store"):
        first = added.pop(0)
        phrases = [f"{money(first.amount)} for {_reason(first)}"]
    phrases += [
        f"{'plus' if part.amount > 0 else 'less'} {money(abs(part.amount))} for {_reason(part)}"
        for part in added
    ]
    return f"In parts, the price is {', '.join(phrases)}." if added else None


def inferred(found: Explanation) -> str | None:
    if not (terms := [term for term in found.terms if term.kind in INFERRED]):
        return None
    who = named(list(dict.fromkeys(term.resource or "" for term in terms)))
    return (
        f"How the auction valued the later periods of {who} is not stored, so that part, "
        f"{money(_cost(terms))}, is inferred from the price and cannot be checked."
    )
