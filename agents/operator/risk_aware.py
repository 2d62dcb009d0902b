"""The operator that clears the day-ahead market over wind scenarios."""

import time
from collections.abc import Mapping, Sequence

import numpy as np

from agents.operator.agent import MarketOperator
from agents.operator.wind import wind_cases, within_offers
from markets.bids import Bid
from markets.caps import capped_prices
from markets.outcome import Outcome
from markets.stochastic.auction import CaseResult, TwoStageAuction
from optimization.cvar import value_at_risk
from optimization.pareto import AUGMENTATION, Goal, Point, limited_point, payoff_table
from scenarios.clock import Horizon


class RiskAwareOperator(MarketOperator):
    def _chosen(self, auction: TwoStageAuction) -> Point:
        rules = self._scenario.day_ahead.stochastic
        share = rules.risk_aversion
        if rules.method == "weighted_sum" or share in (0, 1):
            # Some weight on the expected cost keeps every scenario's dispatch, and so its price, economic.
            return auction.solve(Goal(max(1 - share, AUGMENTATION), share))
        ends = payoff_table(auction)
        self.journal.rows["risk_front"] += [
            (str(self._day), name, end.cost, end.risk, end.gap, end.status)
            for name, end in zip(("least cost", "least risk"), ends, strict=True)
        ]
        point = limited_point(auction, ends, share)
        return auction.solve(Goal(1, AUGMENTATION)) if point in ends else point

    def _record(self, point: Point, results: Sequence[CaseResult]) -> None:
        rows, day, starts = self.journal.rows, str(self._day), self._hours.starts().tolist()
        confidence = self._scenario.day_ahead.stochastic.confidence
        at_risk = value_at_risk([r.cost for r in results], [r.case.probability for r in results], confidence)
        rows["risk"].append((day, confidence, point.cost, at_risk, point.risk, point.goal.most_risk))
        branches = [branch.name for branch in (*self.grid.lines, *self.grid.dc_links)]
        for result in results:
            name, wind = result.case.name, result.case.available_mw
            rows["scenario_costs"].append(
                (
                    day,
                    name,
                    result.case.probability,
                    result.weight,
                    result.cost,
                    result.shed_mw.sum(),
                    result.spilled_mwh,
                )
            )
            for hour, start in enumerate(starts):
                rows["scenario_dispatch"] += [
                    (start, name, resource, mw[hour], wind[resource][hour] if resource in wind else np.nan)
                    for resource, mw in sorted(result.injection_mw.items())
                ]
                rows["scenario_prices"] += [
                    (start, name, *row)
                    for row in zip(
                        self.grid.index, result.price[:, hour], result.shed_mw[:, hour], strict=True
                    )
                ]
                flows = zip(branches, result.flow_mw[:, hour], result.shadow_price[:, hour], strict=True)
                rows["scenario_flows"] += [(start, name, *row) for row in flows]
                rows["scenario_security"] += [
                    (start, name, limit.line, limit.outage, limit.flow_mw[hour], limit.shadow_price[hour])
                    for limit in result.security
                    if limit.shadow_price[hour]
                ]

    def _clear_hours(self, horizon: Horizon, bids: Sequence[Bid], owners: Mapping[str, str]) -> Outcome:
        began, scenario, rules = time.perf_counter(), self._scenario, self._scenario.day_ahead.stochastic
        rng = np.random.default_rng([scenario.seed, self._day.toordinal()])
        cases, assumed = wind_cases(scenario, rules, self._hours, self._out(self._day), rng)
        if assumed:
            self.journal.warn(f"has too little history of {', '.join(assumed)}, and assumes assumed_error_sd")
        terms = self._terms(horizon, self.day_ahead_products, scenario.day_ahead)
        auction = TwoStageAuction(self.grid, terms, f"{scenario.seed}/{self._day}", self._likely)
        auction.take(
            bids,
            self.requirement_mw(horizon),
            within_offers(cases, bids, scenario, self._hours),
            self._hours.periods,
            rules.confidence,
            rules.max_demand_share,
        )
        point = self._chosen(auction)
        outcome, results = auction.outcome(point, began)
        self._record(point, results)
        outcome = capped_prices(outcome, scenario.policy)
        self._lost_opportunities = auction.lost_opportunities(bids, outcome, self._hours.periods)
        return outcome
