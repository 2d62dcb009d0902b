"""The sentences on binding limits, shortages, unused offers, and what changed since the day-ahead market."""

from collections.abc import Callable, Iterator, Sequence

from simulation.explanation.facts import HALF_CENT, LEAST_SHOWN_MW, BindingLimit, Changes, Shortage, Unused
from simulation.explanation.words import MOST_NAMED, megawatts, money, more_or_less, named
from simulation.labels import capitalised, joined

_LIMITS = {
    "line": "the line {name} is full, with {mw} from {from_bus} to {to_bus}",
    "angle": "the line {name} is at its angle limit, with {mw} from {from_bus} to {to_bus}",
    "emergency": (
        "the line {name} would be at its emergency limit, {mw} from {from_bus} to {to_bus}, if {outage} "
        "failed"
    ),
    "link": "the DC link {name} is full, with {mw} from {from_bus} to {to_bus}",
    "border": "the border from the zone {from_bus} to {to_bus} is full, with {mw} on {name}",
}
_REASONS = {
    "outage": "on outage or derated",
    "minimum_down_time": "off, within the minimum down time",
    "behind_limit": "behind a limit of the grid, where the price was lower",
    "lower_price": "at a bus where the price was lower",
    "minimum_output": "off, as the price would not cover the cost of minimum output",
    "not_fast_start": "off, and unable to start in real time",
    "start_cost": "off, as the day's prices would not repay a start",
    "not_committed": "not started, though these prices might repay a start if it did not lower them",
    "reserve": "held as reserve",
    "starting": "limited in the first hour of a run",
    "ramp": "ramping up at the limit",
    "coming_down": "held back by the need to come down afterwards",
    "window_end": "held back for the hours after the real-time window",
    "scenarios": "scheduled for the wind scenarios",
    "withheld": "in service but not offered",
    "empty": "with no stored energy left",
    "unknown": "unused for a reason that the stored results do not show",
}
_MOST_REASONS = 4


def _limit(limits: Sequence[BindingLimit], zone_of: Callable[[str], str], with_addition: bool) -> str:
    """Several limits are the branches of one border."""
    limit = limits[0]
    ends = [limit.from_bus, limit.to_bus]
    from_bus, to_bus = map(zone_of, ends) if limit.kind == "border" else ends
    name, mw = named([one.name for one in limits]), megawatts(sum(one.mw for one in limits))
    text = _LIMITS[limit.kind].format(name=name, mw=mw, from_bus=from_bus, to_bus=to_bus, outage=limit.outage)
    raised = "one more MW of it"
    if others := limit.full_with:
        text += f", and so {'is' if len(others) == 1 else 'are'} {named(others)}"
        raised = f"if they were raised together, one more MW of {name}"
    text = f"{capitalised(text)}; {raised} would save {money(limit.shadow_price)} an hour"
    if with_addition and limit.adds is not None and abs(limit.adds) >= HALF_CENT:
        text += (
            f", and it puts this price {money(abs(limit.adds))} {'above' if limit.adds > 0 else 'below'} "
            "that of the cheapest bus"
        )
    return text + "."


def on_limits(
    limits: Sequence[BindingLimit], zone_of: Callable[[str], str], with_addition: bool
) -> Iterator[str]:
    groups: dict[object, list[BindingLimit]] = {}
    for number, limit in enumerate(limits):
        border = zone_of(limit.from_bus), zone_of(limit.to_bus), round(limit.shadow_price, 4)
        groups.setdefault(border if limit.kind == "border" else number, []).append(limit)
    listed = list(groups.values())
    for group in listed[:MOST_NAMED]:
        yield _limit(group, zone_of, with_addition)
    if others := list(dict.fromkeys(limit.name for group in listed[MOST_NAMED:] for limit in group)):
        yield f"Limits also bind on {named(others)}."


def on_shortages(shortages: Sequence[Shortage]) -> str:
    phrases = []
    for kind, verb in (("shed", "of load was shed"), ("spill", "was spilled")):
        if own := [one for one in shortages if one.kind == kind]:
            phrases.append(
                f"{megawatts(sum(one.mw for one in own))} {verb} ({named([one.name or '' for one in own])})"
            )
    phrases += [
        f"the reserve {one.name} was {megawatts(one.mw)} short" for one in shortages if one.kind == "reserve"
    ]
    return f"{capitalised(joined(phrases))}."


def on_unused(cheaper: Sequence[Unused]) -> str:
    """The reasons that account for the most power."""
    groups: dict[str, list[Unused]] = {}
    totals: dict[str, float] = {}
    for unused in cheaper:
        groups.setdefault(unused.reason, []).append(unused)
        totals[unused.reason] = totals.get(unused.reason, 0.0) + unused.mw
    reasons = sorted(totals, key=totals.__getitem__, reverse=True)
    phrases = []
    for reason in reasons[:_MOST_REASONS]:
        group = groups[reason]
        asked = "" if reason in ("empty", "withheld") else f" from {money(min(one.price for one in group))}"
        phrases.append(
            f"{megawatts(totals[reason])} of "
            f"{named(list(dict.fromkeys(one.resource for one in group)))}{asked}, "
            f"{_REASONS[reason]}"
        )
    if rest := reasons[_MOST_REASONS:]:
        phrases.append(f"{megawatts(sum(totals[reason] for reason in rest))} for other reasons")
    return f"Cheaper power that did not run: {'; '.join(phrases)}."


def on_changes(changes: Changes) -> Iterator[str]:
    if changes.day_ahead_price is None:
        yield "A day ahead there was no price."
    else:
        yield f"A day ahead the price was {money(changes.day_ahead_price)} ({changes.day_ahead_cause})."
    phrases = []
    if abs(changes.demand_mw) >= LEAST_SHOWN_MW:
        phrases.append(f"consumers wanted {megawatts(changes.demand_mw)} {more_or_less(changes.demand_mw)}")
    if abs(changes.renewable_mw) >= LEAST_SHOWN_MW:
        phrases.append(
            f"renewables offered {megawatts(changes.renewable_mw)} {more_or_less(changes.renewable_mw)}"
        )
    events = {
        "failed": changes.failed,
        "ran unscheduled": changes.started,
        "did not run as scheduled": changes.stopped,
        "reached a limit": changes.newly_binding,
        "no longer limited the flow": changes.no_longer_binding,
    }
    phrases += [f"{named(names)} {event}" for event, names in events.items() if names]
    if changes.released_reserve_mw >= LEAST_SHOWN_MW:
        phrases.append(f"{megawatts(changes.released_reserve_mw)} of reserve was released")
    if phrases:
        yield f"Against that schedule, {joined(phrases)}."
    else:
        yield "Demand, renewables and the units that ran were as scheduled."
