"""The costs of many units at once, as arrays with a row for each unit."""

from collections.abc import Mapping, Sequence

import numpy as np

from agents.genco.costs import Rates, UnitCosts
from agents.outlook import Outlook
from scenarios.assets import Start, ThermalUnit
from scenarios.policy import Conditions


def _padded(rows: Sequence[Sequence[float] | np.ndarray]) -> np.ndarray:
    """A short row repeats its last value."""
    width = max(map(len, rows))
    return np.array([[*row, *[row[-1]] * (width - len(row))] for row in rows], float)


class FleetCosts:
    """Made once for a run. A unit with fewer corners or kinds of start than the others repeats its last."""

    def __init__(self, units: Sequence[ThermalUnit]) -> None:
        self._units, each = units, [UnitCosts(unit) for unit in units]
        #: By unit and corner: the outputs between which the hourly cost is straight.
        self.corners_mw = _padded([costs.corners_mw for costs in each])
        self._other = _padded([costs.hourly_cost(costs.corners_mw, Rates(0, 0, 0)) for costs in each])
        self._fuel = _padded([costs.fuel(costs.corners_mw) for costs in each])
        self._co2 = np.array([(unit.co2_t_per_fuel, unit.co2_t_per_mwh) for unit in units]).T[..., None]
        starts = [unit.starts or (Start(),) for unit in units]
        #: By unit and kind of start: the down time from which it applies.
        self.start_after_hours = _padded([[start.after_hours for start in own] for own in starts])
        self._start_fuel = _padded([[start.fuel for start in own] for own in starts])
        self._start_cost = _padded([[start.cost for start in own] for own in starts])
        self._start_cost += [[unit.start_cost] for unit in units]

    def by_period(
        self, conditions: Conditions, hours: np.ndarray, outlooks: Mapping[str, Outlook]
    ) -> tuple[np.ndarray, np.ndarray]:
        """By unit and period, with carbon: the cost of an hour at each corner, and of each kind of start."""
        fuel, per_mwh = np.empty((2, len(self._units), len(hours)))
        for row, unit in enumerate(self._units):
            own = outlooks[unit.name].marginal_cost
            fuel[row], _, per_mwh[row] = Rates.of(unit, conditions, hours, own)
        fuel += self._co2[0] * conditions.carbon_price_in(hours)
        per_mwh += self._co2[1] * conditions.carbon_price_in(hours)
        hourly = self._other[:, None] + fuel[..., None] * self._fuel[:, None]
        hourly += per_mwh[..., None] * self.corners_mw[:, None]
        return hourly, self._start_cost[:, None] + fuel[..., None] * self._start_fuel[:, None]
