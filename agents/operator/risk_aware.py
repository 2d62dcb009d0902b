"""The operator that clears the day-ahead market over scenarios."""

from agents.operator.agent import MarketOperator


class RiskAwareOperator(MarketOperator):
    pass
