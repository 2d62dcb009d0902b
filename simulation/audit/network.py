"""Power balance, line flows, and the way congestion spreads prices over the grid."""

import numpy as np

from simulation.audit.report import MW, PRICE, AuditReport
from simulation.audit.rows import Rows, positions
from simulation.audit.stored_market import StoredMarket


def check_outages(
    market: StoredMarket, rows: Rows, into_lines: np.ndarray, report: AuditReport
) -> np.ndarray:
    """Returns what the binding emergency limits in `rows` add to the congestion part of each price."""
    check, spread, grids = "flows after an outage", np.zeros_like(into_lines), market.layout.network.outages
    listed = positions(grids)
    outage = rows.position("outage", listed)
    known = (outage >= 0) & (outage != rows.position("branch", listed))
    report.each(
        check,
        market.count_by_day(rows, ~known) == 0,
        lambda day: f"{market.stage} {market.dates[day]}: an unlisted outage binds",
        only=market.count_by_day(rows) > 0,
    )
    for number, (name, (grid, limit)) in enumerate(grids.items()):
        flow, where = grid.flows(into_lines), market.among([f"{x}' without '{name}" for x in grid.names])
        report.at_most(check, "the size of the flow", np.abs(flow), limit, MW, where)
        if len(binding := rows.where(known & (outage == number))):
            stated, shadow = (
                market.spread(binding, "branch", grid.names, binding[c]) for c in ("mw", "shadow_price")
            )
            report.equal(check, "the flow", stated, flow, MW, where, only=shadow != 0)
            at_limit = np.abs(shadow) > PRICE
            report.equal(check, "a priced flow", flow * np.sign(shadow), limit, MW, where, only=at_limit)
            spread += grid.congestion(shadow)
    return spread


def check_network(market: StoredMarket, report: AuditReport, balanced: bool = True) -> None:
    """A pricing run is not `balanced`: its units are partly on, and only its flows are stored."""
    grid, rows = market.layout.network.intact, market.tables["flows"]
    lines, links = slice(grid.lines), slice(grid.lines, None)
    flow, shadow = (market.spread(rows, "branch", grid.names, rows[c]) for c in ("mw", "shadow_price"))
    at_bus, at_branch = market.among(market.buses), market.among(grid.names)

    if balanced:
        injection = market.at_buses(market.dispatch("injection_mw"))
        report.equal("power balance", "the net injection", injection, grid.leaving(flow), MW, at_bus)
    else:
        injection = grid.leaving(flow)
    into_lines = injection - grid.into_links(flow[links])
    report.equal("line flows", "the flow", flow[lines], grid.flows(into_lines), MW, at_branch)
    report.at_most("line limits", "the flow", flow, grid.highest, MW, at_branch)
    report.at_least("line limits", "the flow", flow, grid.lowest, MW, at_branch)

    price, energy, congestion = market.marginal_price, market.by_bus("energy"), market.by_bus("congestion")
    reached = np.isin(grid.reference, grid.reference[[*market.bus_of, *grid.ends[links].ravel()]])[:, None]
    check, spread = "nodal prices", grid.congestion(shadow[lines])
    spread += check_outages(market, market.tables["security"], into_lines, report)
    report.equal(check, "the price", price, energy + congestion, PRICE, at_bus, only=reached)
    report.equal(check, "the energy part", energy, price[grid.reference], PRICE, at_bus, only=reached)
    report.equal(check, "the congestion part", congestion, spread, PRICE, at_bus, only=reached)
    forth, back = grid.link_gains(price)
    idle = np.abs(flow[links]) <= 1e-6
    across = np.where(idle, forth.clip(min=0) - back.clip(min=0), np.where(flow[links] > 0, forth, -back))
    report.equal(check, "the shadow price", shadow[links], across, PRICE, market.among(grid.names[links]))
    # Where burning power in a link's losses would pay, its direction is a commitment that has no price.
    free = np.ones(flow.shape, bool)
    free[links] = ~((forth + back > PRICE) & (idle | (not balanced)))
    what = "the shadow price below the limit"
    report.at_most(check, what, shadow, 0, PRICE, at_branch, only=free & (flow < grid.highest - MW))
    report.at_least(check, what, shadow, 0, PRICE, at_branch, only=free & (flow > grid.lowest + MW))
