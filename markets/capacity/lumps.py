"""Offers that clear whole or not at all: branch and bound over auctions in which they may clear in part."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from markets.capacity.book import Book, Clearing

#: The search ends after this many auctions, once it has an answer.
MOST_AUCTIONS = 1000
_NOTHING_MW = 1e-6
_RELATIVE_TOLERANCE = 1e-9

#: A clearing's surplus, and a bound on that of any other which keeps its decided offers.
Surplus = Callable[[Clearing], tuple[float, float]]


def _branches(cleared: Clearing, undecided: np.ndarray, in_part: np.ndarray) -> list[Book]:
    """Two books, the more promising one last. Equal offers are decided together, in the order of names."""
    book = cleared.book
    chosen = int(np.argmax(book.mw * (in_part if in_part.any() else undecided)))
    equal = undecided.copy()
    for figure in (book.area, book.mw, book.price):
        equal &= figure == figure[chosen]
    group = np.flatnonzero(equal)[np.argsort(book.name[equal], kind="stable")]
    count = (cleared.mw[group].sum() - _NOTHING_MW) / book.mw[chosen]
    last = max(int(count), 0)
    taken, left = book.firm.copy(), np.zeros(len(equal), bool)
    taken[group[: last + 1]] = True
    left[group[last:]] = True
    books = [book.without(left), replace(book, firm=taken)]
    return books if count - last > 0.5 else books[::-1]


def clear_whole(relaxed: Clearing, clear: Callable[[Book], Clearing], surplus_of: Surplus) -> Clearing:
    """The clearing of highest surplus in which no lumpy offer is cut. In `relaxed`, any may be."""
    best, best_surplus = relaxed, -np.inf
    tolerance = _RELATIVE_TOLERANCE * max(abs(surplus_of(relaxed)[0]), 1.0)
    waiting = [(np.inf, relaxed.book)]
    auctions = 0
    while waiting and (auctions < MOST_AUCTIONS or best_surplus == -np.inf):
        parent_bound, book = waiting.pop()
        if parent_bound <= best_surplus + tolerance:
            continue
        cleared = clear(book) if auctions else relaxed
        auctions += 1
        surplus, bound = surplus_of(cleared)
        undecided = book.lumpy & ~book.firm & (book.mw > _NOTHING_MW)
        in_part = undecided & (cleared.mw > _NOTHING_MW) & (cleared.mw < book.mw - _NOTHING_MW)
        if not in_part.any() and surplus > best_surplus + tolerance:
            best, best_surplus = cleared, surplus
        if undecided.any() and bound > best_surplus + tolerance:
            waiting += [(bound, branch) for branch in _branches(cleared, undecided, in_part)]
    gap = max((bound - best_surplus for bound, _ in waiting), default=0.0)
    return replace(best, book=relaxed.book, gap=gap if gap > tolerance else 0.0)
