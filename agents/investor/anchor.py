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
    year: int,
    simulated: SimulatedYear,
    scenario: Scenario,
    catalogue: Catalogue,
    plants: Sequence[Plant],
    in_a_row: bool,
) -> Anchor:
    """The outlook meets the same outages and weather, so that luck is no part of the difference."""
    calendar = Calendar(simulated.dates, scenario.timezone)
    position = {day: index for index, day in enumerate(calendar.dates)}
    days = np.array([position[day] for day in simulated.dates])
    cases = Cases(calendar, days, np.asarray(simulated.weight, float), scenario.seed, simulated.actual_mw)
    outlook = LongRunOutlook(scenario, cases, in_a_row)
    replay = outlook.prospect([*catalogue.others, *map(catalogue.asset, plants)])

    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3))
    bus_mw: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for plant in plants:
        asset = catalogue.asset(plant)
        supply_mw = plant.mw * supply_share(scenario, asset)
        bus_mw[asset.bus][asset.asset_type] += supply_mw / (scenario.load_scale or 1)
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

    return Anchor(
        year=year,
        real={kind: margin / mw for kind, (margin, _, mw) in sums.items()},
        replayed={kind: margin / mw for kind, (_, margin, mw) in sums.items()},
        bus_mw=bus_mw,
    )


def added_mw(anchor: Anchor, asset: Asset, mw_by_type: Mapping[str, float], load_scale: float) -> float:
    """What a plant's bus has gained since then beyond load's growth: of all supply, or more of its own type.

    So a premium on units is not kept alive by closing renewable plants as units are built.
    """
    then = anchor.bus_mw.get(asset.bus, {})
    own_mw = mw_by_type.get(asset.asset_type, 0.0) - load_scale * then.get(asset.asset_type, 0.0)
    return max(own_mw, sum(mw_by_type.values()) - load_scale * sum(then.values()))


def _difference(anchor: Anchor, kind: str, margin: float, added_share: float) -> float:
    """A premium fades as supply is added at the plant's bus, and a discount as its margin shrinks."""
    difference = anchor.real[kind] - anchor.replayed[kind]
    if difference > 0:
        return difference * min(max(1 - added_share / _FADE_SHARE, 0.0), 1.0)
    if anchor.replayed[kind] > 0:
        return difference * min(max(margin / anchor.replayed[kind], 0.0), 1.0)
    return difference


def correction(anchors: Sequence[Anchor], kind: str, margin: float, added_shares: Sequence[float]) -> float:
    """What is added to the outlook's `margin` of a MW for a year.

    `added_shares` has the supply that the plant's bus has gained since each anchor, over the peak load. The
    median of the remembered years counts, so that one freak year builds nothing. Until three are known, the
    outlook itself counts as one of them.
    """
    differences = [
        _difference(anchor, kind, margin, added)
        for anchor, added in zip(anchors, added_shares, strict=True)
        if kind in anchor.real
    ]
    return median(differences if len(differences) == REMEMBERED_YEARS else [0.0, *differences])
