"""Clear the day-ahead market over wind scenarios."""

import time
from collections.abc import Mapping

import numpy as np

from agents.operator.rounds import Round
from agents.operator.wind import wind_cases, within_offers
from markets.outcome import Outcome
from markets.records import DAY_AHEAD
from markets.stochastic.auction import CaseResult, TwoStageAuction
from optimization.cvar import value_at_risk
from optimization.pareto import AUGMENTATION, Goal, Point, limited_point, payoff_table
from scenarios.scenario import Scenario


class RiskAwareClearer:
    def __init__(self, scenario: Scenario, round_: Round) -> None:
        self._scenario, self._rules, self._round = scenario, scenario.day_ahead.stochastic, round_
        auctions = round_.auctions
        self._day, terms = auctions.day, auctions.terms(DAY_AHEAD, round_.horizon)
        self._auction = TwoStageAuction(round_.grid, terms, auctions.lottery, auctions.likely)

    def clear(self, relaxed: bool = False) -> Outcome:
        assert not relaxed, "a scenario that asks for both is refused"
        began, scenario, rules, round_ = time.perf_counter(), self._scenario, self._rules, self._round
        rng = np.random.default_rng([scenario.seed, self._day.toordinal()])
        cases, assumed = wind_cases(scenario, rules, round_.hours, scenario.out_of_service(self._day), rng)
        if assumed:
            round_.journal.warn(
                f"has too little history of {', '.join(assumed)}, and assumes assumed_error_sd"
            )
        self._auction.take(
            round_.bids,
            round_.requirement_mw,
            within_offers(cases, round_.bids, scenario, round_.hours),
            round_.hours.periods,
            rules.confidence,
            rules.max_demand_share,
        )
        point = self._chosen()
        outcome, results = self._auction.outcome(point, began)
        costs, probabilities = [r.cost for r in results], [r.case.probability for r in results]
        round_.journal.add(
            "risk",
            day=str(self._day),
            confidence=rules.confidence,
            expected_cost=point.cost,
            value_at_risk=value_at_risk(costs, probabilities, rules.confidence),
            cvar=point.risk,
            cvar_limit=point.goal.most_risk,
        )
        for result in results:
            self._record(result)
        return outcome

    def lost_opportunities(self, priced: Outcome) -> Mapping[str, float]:
        return self._auction.lost_opportunities(priced, self._round.hours.periods)

    def _chosen(self) -> Point:
        auction, share = self._auction, self._rules.risk_aversion
        if self._rules.method == "weighted_sum" or share in (0, 1):
            # Some weight on the expected cost keeps every scenario's dispatch, and so its price, economic.
            return auction.solve(Goal(max(1 - share, AUGMENTATION), share))
        ends = payoff_table(auction)
        for name, end in zip(("least cost", "least risk"), ends, strict=True):
            self._round.journal.add(
                "risk_front",
                day=str(self._day),
                point=name,
                expected_cost=end.cost,
                cvar=end.risk,
                gap=end.gap,
                status=end.status,
            )
        point = limited_point(auction, ends, share)
        return auction.solve(Goal(1, AUGMENTATION)) if point in ends else point

    def _record(self, result: CaseResult) -> None:
        add, grid, hours, case = self._round.journal.add, self._round.grid, self._round.hours, result.case
        add(
            "scenario_costs",
            day=str(self._day),
            scenario=case.name,
            probability=case.probability,
            weight=result.weight,
            cost=result.cost,
            shed_mwh=result.shed_mw.sum(),
            spilled_mwh=result.spilled_mwh,
        )

        def by_hour(values: object) -> np.ndarray:
            return np.asarray(values)[:, : hours.periods].T

        key = {"time": hours.starts()[:, None], "scenario": case.name}
        resources, unknown = sorted(result.injection_mw), np.full(hours.periods, np.nan)
        add(
            "scenario_dispatch",
            **key,
            resource=resources,
            injection_mw=by_hour([result.injection_mw[name] for name in resources]),
            available_mw=by_hour([case.available_mw.get(name, unknown) for name in resources]),
        )
        price, shed_mw = by_hour(result.price), by_hour(result.shed_mw)
        add("scenario_prices", **key, bus=list(grid.index), price=price, shed_mw=shed_mw)
        add(
            "scenario_flows",
            **key,
            branch=[branch.name for branch in (*grid.lines, *grid.dc_links)],
            mw=by_hour(result.flow_mw),
            shadow_price=by_hour(result.shadow_price),
        )
        if limits := result.security:
            shadow_price = by_hour([limit.shadow_price for limit in limits])
            add(
                "scenario_security",
                shadow_price != 0,
                **key,
                branch=[limit.line for limit in limits],
                outage=[limit.outage for limit in limits],
                mw=by_hour([limit.flow_mw for limit in limits]),
                shadow_price=shadow_price,
            )
