"""A reserve price against the steps in which the operator gives up its requirement."""

import numpy as np

from scenarios.rules import ReserveProduct
from simulation.audit.report import MW, PRICE, AuditReport
from simulation.audit.stored_market import StoredMarket


def check_scarcity(market: StoredMarket, product: ReserveProduct, report: AuditReport) -> None:
    """The price is at least that of the last MW given up, and at most that of the next."""
    required, short = (market.product_result(product.name, c) for c in ("requirement_mw", "shortfall_mw"))
    price = market.marginal_reserve_price(product.name)
    ends = np.cumsum([0, *(step.mw for step in product.shortfall_steps)])
    prices = np.array([0, *(step.price for step in product.shortfall_steps), product.shortfall_price])
    last, following = (prices[np.searchsorted(ends, np.nan_to_num(short) + by)] for by in (-MW, MW))
    here = market.at(product.name)
    report.at_most("reserve prices", "the price", price, following, PRICE, here, only=required > MW)
    report.at_least("reserve prices", "the price", price, last, PRICE, here)
