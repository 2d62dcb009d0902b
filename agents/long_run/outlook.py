"""A scenario's load, weather, costs and rules over weighted days, ready to be met by any fleet."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from agents.long_run.cases import Cases
from agents.long_run.drawing import draw_cases
from agents.long_run.prospect import Prospect
from agents.long_run.supplies import Supplies
from scenarios.assets import Asset
from scenarios.scenario import Scenario


class LongRunOutlook:
    """`days` gives each day's weight, or is the cases of another outlook, so that the two can be compared.

    With `in_a_row`, stores carry energy from day to day as far as the market looks ahead.
    """

    def __init__(
        self, scenario: Scenario, days: Mapping[date, float] | Cases, in_a_row: bool = False
    ) -> None:
        self._lookahead_hours = scenario.day_ahead.lookahead_hours if in_a_row else 0
        self.scenario = scenario
        self.cases = days if isinstance(days, Cases) else draw_cases(scenario, days, scenario.assets)
        self.supplies = Supplies(scenario, self.cases)
        self._reserves = self._reserve_parts()

    def _reserve_parts(self) -> list[tuple[np.ndarray, float]]:
        parts = []
        for product in self.scenario.reserves:
            if product.direction == "up":
                left_mw = self.supplies.by_case(product.mw)
                for step in product.shortfall_steps:
                    parts.append((np.minimum(left_mw, step.mw), step.price))
                    left_mw = left_mw - parts[-1][0]
                parts.append((left_mw, product.shortfall_price))
        return parts

    def prospect(
        self, assets: Sequence[Asset], shares: Mapping[str, float] | None = None, more_load_mw: float = 0.0
    ) -> Prospect:
        """With these assets in service, loads among them. Only their series need be in the scenario.

        `shares` multiplies the size of those that it names.
        """
        fleet = [self.supplies.of(asset).times((shares or {}).get(asset.name, 1)) for asset in assets]
        return Prospect(
            self.scenario,
            self.cases,
            self.supplies,
            self._reserves,
            fleet,
            more_load_mw,
            self._lookahead_hours,
        )
