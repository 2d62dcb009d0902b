"""The test that decides whose offers are mitigated: what it counted, and who failed."""

import math

import numpy as np

from scenarios.assets import Load, Renewable, ThermalUnit
from scenarios.kinds.interconnector import Interconnector
from scenarios.profiles import Demand
from simulation.audit.hourly_limits import HourlyLimits, out_by_the_hour
from simulation.audit.layout import column
from simulation.audit.report import MW, AuditReport
from simulation.audit.shedding import LeastShedding, check_flags
from simulation.audit.span import Span
from simulation.audit.stored_market import StoredMarket

CHECK = "mitigation"


def offered_mw(market: StoredMarket) -> np.ndarray:
    """By resource, the most that a plant offered, or that a load bid for as a negative figure."""
    mw = market.by_resource("unit_offers", "min_mw") + market.signed_steps("mw")
    return np.asarray(
        mw * market.by_resource("unit_offers", "available", 1) + market.by_resource("self_schedules", "mw")
    )


def _import_mw(span: Span, border: Interconnector) -> np.ndarray:
    scenario, hours = span.scenario, span.day_ahead.horizon
    limit = scenario.sample(np.inf if border.import_limit_mw is None else border.import_limit_mw, hours)
    return (
        np.minimum(limit, np.maximum(-scenario.sample(border.export_mw, hours), 0))
        if border.is_fixed
        else limit
    )


def _true_mw(span: Span, market: StoredMarket) -> np.ndarray:
    """By resource, its most injection. NaN where that was drawn at random and no bid has to show it."""
    scenario, layout, offered = span.scenario, span.layout, offered_mw(market)
    mw = np.full(offered.shape, np.nan)
    for row, asset in enumerate(layout.assets):
        if isinstance(asset, Renewable | Demand):
            profile = market.profile(asset)
            if profile is not None:
                mw[row] = profile if isinstance(asset, Renewable) else -profile
            if isinstance(asset, Load):
                whole = offered[row] if profile is None else mw[row]
                mw[row] = whole * (1 - sum(step.share for step in asset.responsive))
        elif not isinstance(asset, ThermalUnit):
            if isinstance(asset, Interconnector):
                by_hour = _import_mw(span, asset)
            else:
                by_hour = asset.sustained_mw(scenario, 1) - asset.forecast_load_mw(
                    scenario, span.day_ahead.horizon
                )
            mw[row] = by_hour.repeat(60 // market.horizon.minutes)
    units = layout.rows(layout.fleet.names)
    available = market.by_resource("unit_offers", "available", np.nan)[units]
    mw[units] = HourlyLimits(market, layout.fleet).most * available
    out = layout.among(market.out_of_service) | out_by_the_hour(market, layout.resources) & _plants(span)
    return np.where(out, 0.0, mw)


def _plants(span: Span) -> np.ndarray:
    return span.layout.thermal | span.layout.among(plant.name for plant in span.scenario.renewables)


def _joint_cases(market: StoredMarket, supply: np.ndarray, suppliers: int) -> tuple[np.ndarray, np.ndarray]:
    """Each firm with its largest rivals: in the system, in each of its regions, and at each of its buses."""
    layout, cases = market.layout, set()
    regions = np.array(layout.regions)
    areas = [regions == name for name in set(layout.regions)]
    areas += [layout.bus_of == bus for bus in set(layout.bus_of)] + [layout.bus_of >= 0]
    for area in areas:
        size = market.grouped(supply * area[:, None], layout.owner_of, len(layout.agents)).round(6)
        for period, mw in enumerate(size.T):
            firms = sorted(np.flatnonzero(mw > 0).tolist(), key=lambda firm: (-mw[firm], layout.agents[firm]))
            for firm in firms if len(firms) > 1 else ():
                rivals = [other for other in firms[:suppliers] if other != firm][: suppliers - 1]
                cases.add((period, firm, *sorted(rivals), *[-1] * (suppliers - 1 - len(rivals))))
    table = np.array(sorted(cases), int).reshape(-1, suppliers + 1)
    return table[:, 1:], table[:, 0]


def check_test(span: Span, market: StoredMarket, report: AuditReport) -> None:
    layout, rules = span.layout, span.scenario.policy.mitigation
    assert rules is not None
    where, is_plant = market.among(layout.resources), _plants(span)
    mw, true_mw = market.by_resource("mitigation_tests", "mw"), _true_mw(span, market)
    report.equal(CHECK, "the capacity tested", mw, true_mw, MW, where, only=~np.isnan(true_mw))
    unknown = np.isnan(true_mw) & is_plant
    size = column((getattr(asset, "max_mw", None) for asset in layout.assets), math.inf)
    size = np.where(layout.thermal, size, size * max(span.scenario.policy.renewable_scale, 1))
    report.at_least(CHECK, "the capacity tested", mw, offered_mw(market), MW, where, only=unknown)
    report.at_most(CHECK, "the capacity tested", mw, size, MW, where, only=unknown)

    shedding, supply = LeastShedding(market, mw, np.zeros(mw.shape)), mw.clip(min=0) * is_plant
    firms, periods = (market.grouped(supply, layout.owner_of, len(layout.agents)) > 0).nonzero()
    saved = shedding.saved_by(firms[:, None], periods)
    if rules.pivotal_suppliers > 1:
        saved = np.maximum(saved, shedding.saved_by(*_joint_cases(market, supply, rules.pivotal_suppliers)))
    failed = market.by_resource("mitigation_tests", "failed")
    check_flags(report, CHECK, failed, saved[layout.owner_of] * is_plant, where, True)
