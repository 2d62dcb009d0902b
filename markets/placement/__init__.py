"""How a book of bids enters an auction's program, and how the awards are read back."""

from collections.abc import Mapping, Sequence

import numpy as np

from markets.assembly import Assembly
from markets.awards import Awards
from markets.book import Book
from markets.grid import Grid
from markets.placement.curve import Curves
from markets.placement.interruptible import load_interruptible
from markets.placement.slots import slot_for
from markets.placement.storage import Stores
from markets.placement.unit import Units
from markets.terms import Instructions
from markets.totals import Totals
from optimization.parts import Parts


class Placement:
    """The columns and rows of one layout in one assembly, whose slots hold the resources in `order`.

    It writes only the numbers that differ from the last book's, so nothing else may leave them changed.
    """

    def __init__(self, book: Book, assembly: Assembly, order: Sequence[int]) -> None:
        self.assembly, self.order, self.layout = assembly, order, book.layout
        layout, program, periods = book.layout, assembly.program, book.terms.periods
        held = dict(zip(order, assembly.parts, strict=True))
        parts = [held[row] for row in range(len(order))]
        every = Parts(program, parts, periods)
        self._units = Units(book, every.only(layout.units)) if layout.units.size else None
        self._curves, self._stores = (
            Curves(book, every.only(layout.curves)),
            Stores(every.only(layout.stores)),
        )
        self._interruptible = [
            (row, parts[row]) for row, kind in enumerate(layout.bid_types) if kind == "interruptible"
        ]
        counts = np.bincount(layout.step_resource, minlength=len(parts)).tolist()
        steps = [part.columns["step"].T[:count] for part, count in zip(parts, counts, strict=True) if count]
        self._steps = np.concatenate([np.zeros((0, periods), int), *steps])
        # A slot may have more steps than its bid.
        every_step = assembly.columns("step")
        program.lower[every_step] = program.upper[every_step] = 0
        program.cost[every_step] = program.quadratic[every_step] = 0
        self._reserves = every.stacked("reserve")
        self._step_hours = np.where(layout.step_sells, 1.0, -1.0)[:, None] * book.terms.period_hours
        self._sign = np.ones((len(parts), 1))
        self._sign[layout.step_resource[~layout.step_sells]] = -1
        self._steps_by_resource = Totals(layout.step_resource, len(parts), periods)
        self._offers_by_resource = Totals(layout.offer_resource, len(parts), periods)
        buses = np.array([assembly.grid.index[layout.buses[row]] for row in layout.curves.tolist()], int)
        self._curves_by_bus = Totals(buses, len(assembly.grid.buses), periods)
        self._book: Book | None = None

    def load(
        self, book: Book, requirement_mw: Mapping[str, np.ndarray], instructions: Instructions | None = None
    ) -> None:
        last, self._book = self._book, None  # An interrupted load leaves nothing to rely on.
        program, hours = self.assembly.program, book.terms.period_hours
        new_sizes = not last or book.step_mw is not last.step_mw
        if new_sizes:
            program.lower[self._steps] = book.firm_step_mw
            program.upper[self._steps] = book.firm_step_mw + book.step_mw
        if not last or book.step_price is not last.step_price:
            program.cost[self._steps] = self._step_cost = book.step_price * self._step_hours
        if book.step_slope is not None:
            program.quadratic[self._steps] = book.step_slope * hours
        if not last or book.reserve_mw is not last.reserve_mw:
            program.upper[self._reserves] = book.reserve_mw
        if not last or book.reserve_price is not last.reserve_price:
            program.cost[self._reserves] = self._reserve_cost = book.reserve_price * hours
        if new_sizes or not last or book.firm_mw is not last.firm_mw:
            self._curves.load(book)
        for row, part in self._interruptible:
            load_interruptible(part, book.bids[row])
        self._stores.load(book)
        if self._units:
            if not last or book.on_cost is not last.on_cost or book.start_costs is not last.start_costs:
                self._units.load_costs(book)
            self._units.load_status(book, instructions)
        self.assembly.require(self._curves_by_bus(book.firm_mw), requirement_mw)
        self._book = book

    @property
    def book(self) -> Book:
        """The one that was loaded last."""
        assert self._book is not None
        return self._book

    def by_resource(self, amounts: Sequence[float]) -> dict[str, float]:
        """These amounts, one for each slot."""
        return {self.layout.resources[row]: amount for row, amount in zip(self.order, amounts, strict=True)}

    def awards(self, values: np.ndarray) -> Awards:
        book, layout, units, stores = self.book, self.layout, self._units, self._stores
        step_mw, reserve_mw = values[self._steps], values[self._reserves]
        curtailed_mw = np.zeros((len(layout.resources), book.terms.periods))
        if units:
            on = units.on(values)
            if not on.all():
                running = np.ones(curtailed_mw.shape, bool)
                running[layout.units] = on
                step_mw *= running[layout.step_resource]
        mean_cost = self._step_cost
        if book.step_slope is not None:
            mean_cost = mean_cost + book.step_slope * step_mw * (book.terms.period_hours / 2)
        injection_mw = self._steps_by_resource(step_mw) * self._sign
        offer_cost = self._steps_by_resource(step_mw * mean_cost)
        if reserve_mw.size:
            offer_cost += self._offers_by_resource(reserve_mw * self._reserve_cost)
        if units:
            injection_mw[layout.units] = output_mw = units.min_mw * on + injection_mw[layout.units]
            curtailed_mw[layout.units] = units.spilled_mw(values, on)
            offer_cost[layout.units] += units.status_cost(book, on)
        else:
            on, output_mw = book.available, book.min_mw  # Both are empty.
        injection_mw[layout.curves] += book.firm_mw
        curtailed_mw[layout.curves] = self._curves.curtailed_mw(values)
        charge_mw, discharge_mw = values[stores.charge], values[stores.discharge]
        if charge_mw.size:
            cost = self.assembly.program.cost
            injection_mw[layout.stores] = discharge_mw - charge_mw
            offer_cost[layout.stores] += (
                cost[stores.discharge] * discharge_mw + cost[stores.charge] * charge_mw
            )
        return Awards(
            layout=layout,
            injection_mw=injection_mw - curtailed_mw,
            curtailed_mw=curtailed_mw,
            offer_cost=offer_cost,
            on=on,
            output_mw=output_mw,
            charge_mw=charge_mw,
            discharge_mw=discharge_mw,
            level_mwh=values[stores.level],
            step_mw=step_mw,
            reserve_mw=reserve_mw,
        )


def place(book: Book, grid: Grid) -> Placement:
    """In a new assembly, in the order of the book."""
    slots = [slot_for(bid, book.terms) for bid in book.bids]
    return Placement(book, Assembly(slots, grid, book.terms), range(len(slots)))
