"""Clear the day-ahead market over wind scenarios."""

import time
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from agents.operator.rounds import Round
from agents.operator.wind import up_to_capacity, wind_cases, within_offers
from markets.bids import Bid
from markets.outcome import Outcome
from markets.records import DAY_AHEAD
from markets.stochastic.auction import CaseResult, TwoStageAuction
from markets.stochastic.beyond_offers import ExtendedOffer, settle_beyond_offers
from markets.stochastic.recourse import WindCase
from optimization.cvar import cvar, value_at_risk
from optimization.pareto import (
    AUGMENTATION,
    Goal,
    Point,
    epsilon_front,
    limited_point,
    payoff_table,
    weighted_front,
)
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
        cases = within_offers(cases, round_.bids, scenario, round_.hours)
        self._auction.take(
            self._extended_bids(cases) if rules.wind_schedule == "capacity" else round_.bids,
            round_.requirement_mw,
            cases,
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
            expected_cost=float(np.dot(costs, probabilities)),
            value_at_risk=value_at_risk(costs, probabilities, rules.confidence),
            cvar=cvar(costs, probabilities, rules.confidence),
            cvar_limit=point.goal.most_risk,
        )
        for result in results:
            self._record(result)
        return outcome

    def lost_opportunities(self, priced: Outcome) -> Mapping[str, float]:
        return self._auction.lost_opportunities(priced, self._round.hours.periods)

    def front(self, points: int) -> list[Point]:
        """Of the bids and scenarios that it has cleared, by the rules' method."""
        method = weighted_front if self._rules.method == "weighted_sum" else epsilon_front
        return method(self._auction, points)

    def _extended_bids(self, cases: Sequence[WindCase]) -> list[Bid]:
        """The operator takes a position of its own with them, which it must settle at the end of the day."""
        scenario, round_ = self._scenario, self._round
        plants = self._rules.wind_plants(scenario.renewables)
        bids = up_to_capacity(round_.bids, cases, plants, scenario, round_.hours)
        extended = [bid.resource for bid in bids if isinstance(bid, ExtendedOffer)]
        paid_as_bid = scenario.day_ahead.pricing == "pay_as_bid"
        round_.positions.append(partial(settle_beyond_offers, extended, paid_as_bid))
        return bids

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
