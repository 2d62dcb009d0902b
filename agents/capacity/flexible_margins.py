"""What stores, hubs and virtual plants would earn by their own models, with a duty and without."""

from collections.abc import Sequence

import numpy as np

from agents.bidding.portfolio import Portfolio
from agents.bidding.price_steps import PriceSteps
from agents.bidding.site import Site
from agents.capacity.prices import Takings
from agents.journal import Journal
from agents.notices import Notice
from agents.storage.model import store_portfolio
from optimization.storage import EndValue
from scenarios.storage import Storage

# One step of its purchases trades at the price. The other two cancel out, and hold the undelivered duty.
_STEPS = 3


class _Day:
    """A portfolio on a day that repeats itself, so that each store opens on the level on which it closes.

    `cuts` names the blocks whose output counts as supply beside that of its units and stores.
    """

    def __init__(self, portfolio: Portfolio, price: np.ndarray, cuts: Sequence[str] = ()) -> None:
        self.portfolio, program, part = portfolio, portfolio.program, portfolio.part
        devices = portfolio.devices
        portfolio.trade(PriceSteps.flat(price, -devices.export_mw, devices.import_mw), 0 * price)
        for name, limits in devices.stores.items():
            first, last = part.columns[f"{name}.first_level"], part.columns[f"{name}.level"][-1]
            part.set_bounds(f"{name}.first_level", limits.min_mwh, limits.max_mwh)
            program.add_rows(program.select(first) - program.select(last), 0, 0)
        self._cost = program.cost.copy()
        self._supply = 0 * portfolio.meter
        for block in (*devices.units, *cuts):
            self._supply += part.expression(f"{block}.output")
        for store in devices.power_stores:
            self._supply += program.select(part.columns[f"{store}.discharge"])
        self.free = portfolio.best().values

    def profit(self, values: np.ndarray) -> float:
        return -float(self._cost @ values + self.portfolio.program.offset)

    def passive(self, reluctance: float) -> np.ndarray:
        """The dispatch that uses its devices only as far as its own customers need them."""
        portfolio, program = self.portfolio, self.portfolio.program
        upper = program.upper.copy()
        for name in portfolio.devices.last_resorts:
            columns = portfolio.part.columns[name]
            program.upper[columns] = self.free[columns].clip(min=0)
        program.cost += reluctance * self._supply.sum(axis=0)
        program.cost[portfolio.links] += reluctance
        values = portfolio.best().values
        program.cost[:], program.upper[:] = self._cost, upper
        return values

    def keeping(self, due_mw: np.ndarray, penalty: float) -> tuple[float, float]:
        """The MWh of a duty that it misses if each costs `penalty`, and the profit that it gives up."""
        if (self._supply @ self.free >= due_mw - 1e-9).all():
            return 0.0, 0.0
        portfolio, program = self.portfolio, self.portfolio.program
        # A store cannot keep a duty with power that it takes from a system which is short.
        program.upper[portfolio.columns("charge", portfolio.devices.power_stores)[:, due_mw > 0]] = 0
        missed, mirror = portfolio.purchase_columns[:, 1:].T
        program.upper[missed], program.lower[mirror], program.cost[missed] = due_mw, -due_mw, penalty
        program.add_rows(program.select(missed) + program.select(mirror), 0, 0)
        program.add_rows(self._supply + program.select(missed), due_mw, np.inf)
        values = portfolio.best().values
        missed_mwh = float((due_mw - self._supply @ values).clip(min=0).sum())
        return missed_mwh, max(self.profit(self.free) - self.profit(values), 0.0)


def store_day(
    store: Storage, duty_mw: float, notice: Notice, price: np.ndarray, scarce: np.ndarray
) -> Takings:
    assert notice.capacity is not None
    if not notice.in_service(store).any():
        return Takings(undelivered_mwh=duty_mw * scarce.sum())
    inflow_mw = notice.series.ahead(store.inflow_mw, notice.horizon)
    day = _Day(store_portfolio(store, store.opening_mwh, EndValue(), inflow_mw, _STEPS), price)
    return Takings(day.profit(day.free), *day.keeping(duty_mw * scarce, notice.capacity.penalty))


class SiteDays:
    """A hub or a virtual plant. Its units open each day as they closed the one before."""

    def __init__(self, site: Site, cuts: Sequence[str] = ()) -> None:
        self._site, self._cuts, self._has_run = site, cuts, False

    def _opened(self, notice: Notice, price: np.ndarray) -> _Day:
        site = self._site
        portfolio = site.portfolio(notice, len(price), _STEPS)
        site.load(portfolio, notice, dict.fromkeys(portfolio.devices.stores, EndValue()))
        day = _Day(portfolio, price, self._cuts)
        site.advance(notice, portfolio, day.free, Journal(site.asset.name))
        return day

    def __call__(self, duty_mw: float, notice: Notice, price: np.ndarray, scarce: np.ndarray) -> Takings:
        """The first day is run twice, so that no unit pays for a first start on every day."""
        assert notice.capacity is not None
        day = self._opened(notice, price)
        if day.portfolio.devices.units and not self._has_run:
            day = self._opened(notice, price)
        self._has_run = True
        passive = day.passive(2 * notice.scarcity.value_of_lost_load)
        margin = max(day.profit(day.free) - day.profit(passive), 0.0)
        return Takings(margin, *day.keeping(duty_mw * scarce, notice.capacity.penalty))
