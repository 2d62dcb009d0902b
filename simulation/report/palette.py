"""The colours that pages and figures share, and the sources of power that they tell apart."""

import pandas as pd

from scenarios.scenario import Scenario

# Okabe and Ito's colours, then three of Tol's; all are safe for colour-blind readers.
COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#F0E442",
    "#332288", "#882255", "#999933",
)  # fmt: skip
GREY = "#8C8C8C"
MARKET_COLOURS = {"day_ahead": COLOURS[0], "real_time": COLOURS[1]}
DEMAND, OTHER = "demand", "other"

_OTHER_SUPPLY = {
    "storage": "storage",
    "reservoir": "hydro",
    "interconnector": "imports and exports",
    "hub": "hubs and virtual plants",
    "virtual_plant": "hubs and virtual plants",
}
_FUEL_WORDS = {
    "ng": "gas", "natural_gas": "gas", "natural gas": "gas", "hard_coal": "hard coal", "uranium": "nuclear",
    DEMAND: "demand (a fuel)",
}  # fmt: skip
# From the bottom of a stack to its top.
_SOURCE_COLOURS = {
    "nuclear": "#882255", "lignite": "#8C5A2B", "coal": "#444444", "hard coal": "#555566", "gas": "#D55E00",
    "oil": "#999933", "thermal": "#A0785A", "biomass": "#117733", "hydro": "#0072B2", "wind": "#56B4E9",
    "solar": "#F0E442", "renewables": "#88CCAA", "storage": "#009E73", "hubs and virtual plants": "#CC79A7",
    "imports and exports": "#44AA99", OTHER: GREY,
}  # fmt: skip


def sources(scenario: Scenario) -> list[str]:
    """For each asset, its fuel or what stands for one. All that serve consumers are `DEMAND`."""
    fuels = {plant.name: (plant.fuel or "thermal").lower() for plant in scenario.units}
    fuels |= {plant.name: (plant.fuel or "renewables").lower() for plant in scenario.renewables}
    fuels = {name: _FUEL_WORDS.get(fuel, fuel) for name, fuel in fuels.items()}
    return [fuels.get(a.name) or _OTHER_SUPPLY.get(a.asset_type, DEMAND) for a in scenario.assets]


def coloured_supply(by_source: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """The columns of supply in the order of a stack, and their colours.

    Unknown fuels get the colours that are left over. The smallest of them join `OTHER` if those run out.
    """
    supply = by_source.drop(columns=DEMAND, errors="ignore")
    known = {name: colour for name, colour in _SOURCE_COLOURS.items() if name in supply or name == OTHER}
    spare = [c for c in dict.fromkeys(("#E69F00", "#332288", *COLOURS)) if c not in known.values()]
    unknown = supply.drop(columns=list(known), errors="ignore").abs().sum().astype(float)
    colours = dict(zip(unknown.nlargest(len(spare)).index, spare, strict=False)) | known
    supply = supply.T.groupby(lambda name: name if name in colours else OTHER).sum().T
    colours = {name: colour for name, colour in colours.items() if name in supply}
    return supply[list(colours)], colours
