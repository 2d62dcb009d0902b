"""A market design as the parts that the operator is given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from agents.operator.networks import Nodal, Zonal
from agents.operator.pricing_rules import MarginalPricing, PayAsBid, RelaxedPricing
from agents.operator.rounds import Clearer, ForecastClearer, PoolingClearer, Round
from scenarios.scenario import Scenario

_PRICING_RULES = {"lmp": MarginalPricing, "relaxed": RelaxedPricing, "pay_as_bid": PayAsBid}


@dataclass(frozen=True)
class MarketDesign:
    clearer: Callable[[Round], Clearer]
    network: Nodal
    pricing: MarginalPricing
    against_forecast: Callable[[Round], Clearer] = ForecastClearer
    """The clearer of the warm-up and of balancing."""

    @classmethod
    def of(cls, scenario: Scenario) -> "MarketDesign":
        rules = scenario.day_ahead
        plain: Callable[[Round], Clearer] = ForecastClearer
        if len(scenario.buses) == 1 and not scenario.reserves and scenario.exchange_units:
            plain = PoolingClearer
        clearer = plain
        if rules.clearing == "stochastic":
            from agents.operator.risk_aware import RiskAwareClearer

            clearer = partial(RiskAwareClearer, scenario)
        network = Nodal() if rules.network == "nodal" else Zonal(scenario)
        return cls(clearer, network, _PRICING_RULES[rules.pricing](), plain)
