"""The ledger against the payments that were due, and its sums."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from simulation.audit.report import MONEY, AuditReport
from simulation.audit.rows import Rows, sums
from simulation.audit.span import Span

#: By item, the account that pays or is paid by a resource's owner.
OTHER_SIDE = {
    "day_ahead_energy": "operator:energy",
    "real_time_energy": "operator:energy",
    "balancing_energy": "operator:energy",
    "day_ahead_reserve": "operator:reserve",
    "real_time_reserve": "operator:reserve",
    "reserve_refund": "operator:reserve",
    "reserve_charge": "operator:reserve",
    "day_ahead_make_whole": "operator:uplift",
    "real_time_make_whole": "operator:uplift",
    "uplift_charge": "operator:uplift",
    "as_bid_energy": "operator:uplift",
    "as_bid_charge": "operator:uplift",
    "redispatch_energy": "operator:uplift",
    "redispatch_charge": "operator:uplift",
    "production_cost": "outside:suppliers",
    "retail_revenue": "outside:customers",
    "carbon_cost": "outside:government",
    "renewable_support": "outside:government",
}
_NAMED = ("item", "resource", "account")

#: A day's number in its span, an item, a resource, an account and the money received.
Posting = tuple[int, str, str, str, float]


class _Names(dict[str | None, int]):
    """Numbers each name as it turns up."""

    def __missing__(self, name: str | None) -> int:
        return self.setdefault(name, len(self))

    def numbers(self, names: Iterable[str | None]) -> np.ndarray:
        return np.array([self[name] for name in names], int)


def _expected(
    span: Span, due: Mapping[str, np.ndarray], others: Sequence[Posting], names: _Names
) -> list[Sequence[np.ndarray]]:
    """Postings in groups, each as five columns with the names as numbers."""
    layout, days = span.layout, np.arange(len(span.dates))
    items, resources = names.numbers(due), names.numbers(layout.resources)
    owners = names.numbers(layout.agents)[layout.owner_of]
    other_sides = names.numbers(OTHER_SIDE[item] for item in due)
    amounts = np.array(list(due.values()))
    item, row, day = cells = amounts.nonzero()
    groups: list[Sequence[np.ndarray]] = [
        (day, items[item], resources[row], owners[row], amounts[cells]),
        (day, items[item], resources[row], other_sides[item], -amounts[cells]),
    ]
    for trade in ("balancing", *(market.name for market in span.markets)):
        rent = -due[f"{trade}_energy"].sum(axis=0)
        for account, amount in (("outside:transmission", rent), ("operator:energy", -rent)):
            named = names.numbers((f"{trade}_congestion_rent", "", account))
            groups.append(np.broadcast_arrays(days, *named, amount))
    if others:
        on_days, *texts, amount = zip(*others, strict=True)
        groups.append((np.array(on_days), *map(names.numbers, texts), np.array(amount)))
    return groups


def check_payments(
    span: Span, due: Mapping[str, np.ndarray], others: Sequence[Posting], report: AuditReport
) -> None:
    """By day, item, resource and account. What is missing on either side counts as zero."""
    ledger, names = span.tables["ledger"], _Names()
    named = [names.numbers(labels)[codes] for codes, labels in map(ledger.codes, _NAMED)]
    groups = [(span.day_ahead.day(ledger), *named, ledger["amount"]), *_expected(span, due, others, names)]
    *parts, amounts = map(np.concatenate, zip(*groups, strict=True))
    shape = len(span.dates), len(names), len(names), len(names)
    keys, key_of = np.unique(np.ravel_multi_index(parts, shape), return_inverse=True)
    posted, expected = (
        sums(key_of[side], amounts[side], len(keys))
        for side in (slice(len(ledger)), slice(len(ledger), None))
    )

    def where(key: int) -> str:
        day, *numbers = np.unravel_index(keys[key], shape)
        return "{} {} of '{}' to '{}'".format(span.dates[day], *(list(names)[n] for n in numbers))

    report.equal("payments", "the amount", posted, expected, MONEY, where)


def _check_balances(span: Span, rows: Rows, column: str, report: AuditReport) -> None:
    codes, labels = rows.codes(column)
    keys, key_of = np.unique(span.day_ahead.day(rows) * len(labels) + codes, return_inverse=True)

    def where(key: int) -> str:
        day, code = divmod(keys[key], len(labels))
        return f"{span.dates[day]} {column} {labels[code]}"

    report.equal("ledger sums", "the sum", sums(key_of, rows["amount"], len(keys)), 0, MONEY, where)


def check_sums(span: Span, report: AuditReport) -> None:
    """The operator ends even, unless nobody consumed anything."""
    ledger, ahead = span.tables["ledger"], span.day_ahead
    _check_balances(span, ledger, "entry", report)
    total = ahead.count_by_day(ledger, ledger["amount"])
    report.equal("ledger sums", "the sum", total, 0, MONEY, lambda day: f"{span.dates[day]} ledger")
    accounts = [name for name in ledger.codes("account")[1] if name and name.startswith("operator:")]
    charged = span.consumption.sum(axis=0)[ahead.day(ledger)] > 0
    _check_balances(span, ledger.where(ledger.matches("account", *accounts) & charged), "account", report)
