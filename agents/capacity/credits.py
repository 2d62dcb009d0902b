"""The credit of each resource: the capacity that it may sell for a delivery period."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from agents.long_run import Prospect
from scenarios.assets import DAYS_A_YEAR, Asset, Renewable
from scenarios.clock import Horizon, market_day
from scenarios.fixed_costs import installed_mw
from scenarios.kinds.capacity import CapacityRules
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.scenario import Scenario
from scenarios.storage import Storage

_NOTHING_MW = 1e-6
# From so many expected hours of lost load on, a credit goes by the scarce hours alone.
_LIKELY_HOURS_A_YEAR = 1.0


class Peak(NamedTuple):
    """A day's `duration_hours` in a row with the highest net load. Hours count from the period's start."""

    net_load_mw: float
    hours: slice
    rest_of_day: slice


def _peaks(scenario: Scenario, rules: CapacityRules, delivery: date, fleet: Sequence[Asset]) -> list[Peak]:
    """Those of the period's peak days. Of equal days or hours, the earlier count."""
    period, out = rules.period_hours(scenario, delivery), scenario.out_of_service(delivery)
    net_load = np.zeros(period.periods)
    for asset in fleet:
        net_load += asset.forecast_load_mw(scenario, period)
        if isinstance(asset, Renewable) and asset.name not in out:
            net_load -= scenario.scaled(asset, asset.mw, period)
    peaks: list[Peak] = []
    midnight = 0
    while midnight < period.periods:
        end = midnight + market_day(delivery + timedelta(len(peaks)), scenario.timezone).periods
        sums = np.convolve(net_load[midnight:end], np.ones(rules.duration_hours), "valid").round(6)
        first = midnight + int(sums.argmax())
        after = first + rules.duration_hours
        peaks.append(Peak(sums.max() / rules.duration_hours, slice(first, after), slice(after, end)))
        midnight = end
    count = max(math.ceil(round(rules.peak_day_share * len(peaks), 9)), 1)
    return sorted(peaks, key=lambda peak: -peak.net_load_mw)[:count]


def _lasting_cut_mw(load: InterruptibleLoad, cut_mw: np.ndarray, room_mw: np.ndarray) -> float:
    """The largest even cut through a peak with these limits, which the later hours' room can make up for."""
    hours = len(cut_mw)
    too_few = load.max_interruptions is not None and load.max_interruptions < hours
    if too_few or (load.window_hours and hours > 1):
        return 0.0
    mw = float(cut_mw.min())
    if load.recovery_rate:
        mw = min(mw, float(room_mw[: load.window_hours or None].sum()) / (load.recovery_rate * hours))
    return mw if mw >= load.min_curtailment_mw else 0.0


def no_credit(asset: Asset, rules: CapacityRules) -> str:
    """Why a seller has nothing to offer."""
    credit, cause = rules.credit_of(asset), "it is forecast to give nothing in the tightest hours"
    if isinstance(asset, Storage):
        cause = "it would have no energy to give in the tightest hours"
    elif credit and credit.share is not None:
        cause = "the share under `credits` comes to 0 MW"
    elif isinstance(asset, InterruptibleLoad):
        cause = (
            f"its limits let it keep up no cut through the {rules.duration_hours} peak hours "
            "and recover it on the same day; a `share` under `credits` gives it one"
        )
    return f"'{asset.name}' has no credit, as {cause}"


class Credits:
    """Renewables, stores and interruptible loads are credited for each period, and others only once."""

    def __init__(self, scenario: Scenario, rules: CapacityRules) -> None:
        self._scenario, self._rules = scenario, rules
        sustained = {a.name: a.sustained_mw(scenario, rules.duration_hours) for a in scenario.assets}
        self._sustained_mw = {name: mw for name, mw in sustained.items() if mw > _NOTHING_MW}
        may_offer: list[Renewable | InterruptibleLoad] = [*scenario.renewables, *scenario.interruptible_loads]
        self._credited = [(asset, credit) for asset in may_offer if (credit := rules.credit_of(asset))]
        names = self._sustained_mw.keys() | {asset.name for asset, _ in self._credited}
        #: All that may offer in some period, by name.
        self.sellers = {asset.name: asset for asset in scenario.assets if asset.name in names}

    def _of_renewable(
        self, plant: Renewable, share: float | None, period: Horizon, peaks: list[Peak]
    ) -> float:
        if share is not None:
            return share * (installed_mw(self._scenario, plant) or 0.0)
        forecast = self._scenario.scaled(plant, plant.mw, period)
        return float(np.mean([forecast[peak.hours] for peak in peaks]))

    def _of_load(
        self, load: InterruptibleLoad, share: float | None, period: Horizon, peaks: list[Peak]
    ) -> float:
        scenario = self._scenario
        forecast = scenario.scaled(load, load.mw, period)
        region = next(bus.region for bus in scenario.buses if bus.name == load.bus)
        minutes = load.response_minutes(scenario.reserves, region)
        cut = np.minimum(load.curtailable_share * forecast, (load.drop_mw_per_minute or math.inf) * minutes)
        if share is not None:
            return share * float(np.mean([cut[peak.hours] for peak in peaks]))
        room = np.minimum(load.rebound_share * forecast, (load.pick_up_mw_per_minute or math.inf) * minutes)
        return float(np.mean([_lasting_cut_mw(load, cut[p.hours], room[p.rest_of_day]) for p in peaks]))

    def for_period(self, delivery: date, fleet: Sequence[Asset] | None = None) -> dict[str, float]:
        """In MW by seller, at the peaks of net load. It may be 0. The `fleet` is all assets unless given."""
        credit_mw = dict(self._sustained_mw)
        if not self._credited:
            return credit_mw
        scenario = self._scenario
        period = self._rules.period_hours(scenario, delivery)
        peaks = _peaks(scenario, self._rules, delivery, fleet or scenario.assets)
        for asset, credit in self._credited:
            if isinstance(asset, Renewable):
                credit_mw[asset.name] = self._of_renewable(asset, credit.share, period, peaks)
            else:
                credit_mw[asset.name] = self._of_load(asset, credit.share, period, peaks)
        return credit_mw

    def simulated_mw(self, asset: Asset, at_peaks_mw: float, prospect: Prospect) -> float:
        """The credit that it gets. The likelier a shortage, the more its contribution then counts."""
        credit = self._rules.credit_of(asset) if isinstance(asset, Renewable) else None
        if not (isinstance(asset, Storage) or (credit and credit.share is None)):
            return at_peaks_mw
        weight = min(prospect.loss_of_load_hours * DAYS_A_YEAR / _LIKELY_HOURS_A_YEAR, 1.0)
        contribution_mw = prospect.contribution_mw(asset)
        # A day whose hours are all equally tight has no peak by which a store could be judged.
        if isinstance(asset, Storage) and not prospect.tight.all(axis=1).any():
            at_peaks_mw = min(at_peaks_mw, contribution_mw)
        return weight * contribution_mw + (1 - weight) * at_peaks_mw
