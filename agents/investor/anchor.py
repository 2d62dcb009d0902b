"""What the real market showed that the outlook leaves out: congestion, commitment, mark-ups and the like."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from statistics import median

import numpy as np

from agents.investor.catalogue import Catalogue, Plant, kind_of
from agents.investor.fleet import Anchor
from agents.long_run import Cases, LongRunOutlook
from agents.long_run.cases import Calendar
from scenarios.assets import DAYS_A_YEAR, Asset, Renewable
from scenarios.fixed_costs import installed_mw
from scenarios.scenario import Scenario

#: So many simulated years are remembered.
REMEMBERED_YEARS = 3
# A premium is gone once its bus has this share of the peak load more than when it was seen.
_FADE_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class SimulatedYear:
    """The cases that the real market met. Each has a date, and a weight in days a year.

    Arrays are by case and hour of the clock. `price` is the settled day-ahead price, by bus. `actual_mw` is
    what each unit and renewable plant could give and each load wanted. `margin` is each plant's money for the
    year, before fixed costs and without the capacity market's.
    """

    dates: Sequence[date]
    weight: np.ndarray
    price: Mapping[str, np.ndarray]
    actual_mw: Mapping[str, np.ndarray]
    margin: Mapping[str, float]


def supply_share(scenario: Scenario, asset: Asset) -> float:
    """A rough measure of what a plant adds to supply, for each MW. No money depends on it directly."""
    mw = installed_mw(scenario, asset) or 1.0
    if isinstance(asset, Renewable):
        return float(scenario.scaled(asset, asset.mw, scenario.settled_hours).mean()) / mw
    return asset.sustained_mw(scenario, 4) / mw


def measure_anchor(
    year: int, simulated: SimulatedYear, scenario: Scenario, catalogue: Catalogue, plants: Sequence[Plant]
) -> Anchor:
    """The outlook meets the same outages and weather, so that luck is no part of the difference."""
    calendar = Calendar(simulated.dates, scenario.timezone)
    position = {day: index for index, day in enumerate(calendar.dates)}
    days = np.array([position[day] for day in simulated.dates])
    cases = Cases(calendar, days, np.asarray(simulated.weight, float), scenario.seed, simulated.actual_mw)
    outlook = LongRunOutlook(scenario, cases)
    replay = outlook.prospect([*catalogue.others, *map(catalogue.asset, plants)])

    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3))
    bus_mw: dict[str, float] = defaultdict(float)
    for plant in plants:
        asset = catalogue.asset(plant)
        bus_mw[asset.bus] += plant.mw * supply_share(scenario, asset) / (scenario.load_scale or 1)
        if plant.name in simulated.margin:
            sums[plant.kind] += simulated.margin[plant.name], DAYS_A_YEAR * replay.margin(asset), plant.mw
    for name, block in catalogue.blocks.items():
        if (kind := kind_of(catalogue.technologies[name])) not in sums:
            # Its name is no plant's, so it takes on no plant's outages.
            block = block.model_copy(update={"name": ""})
            price = np.asarray(simulated.price[block.bus], float)
            earnings = replay.earnings_at(np.where(np.isnan(price), 0.0, price))
            real = cases.weight @ earnings.of(outlook.supplies.of(block))
            sums[kind] += DAYS_A_YEAR * real, DAYS_A_YEAR * replay.margin(block), catalogue.block_mw[name]

    ratio, premium = {}, {}
    for kind, (real, expected, mw) in sums.items():
        ratio[kind] = float(np.clip(real / expected, 0, 1)) if expected > 0 else 1.0
        premium[kind] = float(real - ratio[kind] * expected) / mw
    return Anchor(year=year, ratio=ratio, premium=premium, bus_mw=bus_mw)


def correction(
    anchors: Sequence[Anchor], kind: str, bus: str, bus_mw: float, load_scale: float, peak_mw: float
) -> tuple[float, float]:
    """The factor on the outlook's margin, and what is added for a MW for a year, with this supply at the bus.

    Each is the median of the remembered years, so that one freak year builds nothing. Until three are known,
    the outlook itself counts as one of them.
    """
    known = [anchor for anchor in anchors if kind in anchor.ratio]
    ratios, premiums = ([1.0], [0.0]) if len(known) < REMEMBERED_YEARS else ([], [])
    for anchor in known:
        added_mw = bus_mw - anchor.bus_mw.get(bus, 0.0) * load_scale
        left = min(max(1 - added_mw / (_FADE_SHARE * peak_mw), 0.0), 1.0)
        ratios.append(anchor.ratio[kind])
        premiums.append(min(anchor.premium[kind], left * anchor.premium[kind]))
    return median(ratios), median(premiums)
