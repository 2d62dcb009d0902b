"""The grid as it stands on a day, and as a zonal auction sees it."""

from collections.abc import Mapping
from datetime import date

from scenarios.base import LARGEST, matching
from scenarios.grid import DcLink, Line
from scenarios.scenario import Scenario

# Stands for no limit on a link between zones.
_UNLIMITED_MW = 1e7
_KEPT_IN_A_LINK = {"name", "from_bus", "to_bus", "loss_share", "marginal_cost"}


def on_day(scenario: Scenario, day: date) -> Scenario:
    """Without the branches that are out of service."""
    out = scenario.out_of_service(day)
    kept = {
        t: tuple(row for row in getattr(scenario, t) if row.name not in out) for t in ("lines", "dc_links")
    }
    return scenario.model_copy(update=kept)


def raised(branch: Line | DcLink, mw: float) -> Line | DcLink:
    """With each limit that it has this much higher. A link that carries power only one way still does."""
    if isinstance(branch, Line):
        limits = {"limit_mw": branch.limit_mw, "emergency_limit_mw": branch.emergency_limit_mw}
    else:
        limits = {"limit_mw": branch.limit_mw, "reverse_limit_mw": -branch.lowest_mw}
    kept_closed = any(limits.values())
    higher = {key: (limit or 0.0) + mw for key, limit in limits.items() if limit or not kept_closed}
    return branch.model_copy(update=higher)


def upgraded(scenario: Scenario, added_mw: Mapping[str, float]) -> Scenario:
    """With the limits of the named lines and DC links raised."""
    tables = {
        table: tuple(
            raised(branch, added_mw[branch.name]) if branch.name in added_mw else branch
            for branch in getattr(scenario, table)
        )
        for table in ("lines", "dc_links")
    }
    return scenario.model_copy(update=tables)


def listed_outages(scenario: Scenario) -> list[str]:
    """The lines whose loss the grid is to survive."""
    names = [line.name for line in scenario.lines]
    patterns = scenario.security.outages if scenario.security.n_minus_1 else ()
    return sorted({name for pattern in patterns for name in matching(pattern, names)})


def zonal(scenario: Scenario) -> Scenario:
    """Each zone's buses are tied to its first without limit, and a branch between zones becomes a link."""
    rules = scenario.day_ahead
    zone = {bus.name: (bus.zone or bus.region) if rules.network == "zonal" else "" for bus in scenario.buses}
    first: dict[str, str] = {}
    ties = [
        Line.model_construct(name=f"operator:{bus}", from_bus=bus, to_bus=first[name], reactance=1.0)
        for bus, name in zone.items()
        if first.setdefault(name, bus) != bus
    ]
    limits: list[tuple[Line | DcLink, float, float]]
    limits = [(line, *line.flow_range_mw(scenario.base_mva)) for line in scenario.lines]
    limits += [(link, link.lowest_mw, link.limit_mw) for link in scenario.dc_links]

    def usable(limit: float) -> float:
        return _UNLIMITED_MW if limit > LARGEST else max(limit, 0.0) * rules.transfer_share

    links = [
        DcLink(
            **branch.model_dump(include=_KEPT_IN_A_LINK), limit_mw=usable(high), reverse_limit_mw=usable(-low)
        )
        for branch, low, high in limits
        if zone[branch.from_bus] != zone[branch.to_bus]
    ]
    security = scenario.security.model_copy(update={"n_minus_1": False})
    return scenario.model_copy(update={"lines": tuple(ties), "dc_links": tuple(links), "security": security})
