"""Runs a random system through the investment study, and sets its last years beside the least-cost fleet."""

from dataclasses import dataclass

import numpy as np

import gridagora

LIFE_YEARS = 3


@dataclass(frozen=True)
class Settled:
    """Of the years after the opening fleet has gone. `blocks` is by year and technology."""

    blocks: np.ndarray
    loss_of_load_hours: float
    #: Of all plants together, as a share of their annuities and fixed costs.
    profit_share: float
    firm_mw: float


def peaker_hours(system):
    """The loss-of-load hours at which a peaker just pays its way."""
    peaker = system.blocks[2]
    return peaker.cost / (1 - peaker.outage_rate) / (system.value_of_lost_load - peaker.marginal_cost)


def capped(system, cap):
    """The variants with a price cap, alone and with a capacity market whose penalty is what the cap took."""
    capacity = {"penalty": system.value_of_lost_load - cap, "scarcity_price": cap}
    return [
        {"name": "cap", "set": {"policy.price_cap": cap}},
        {"name": "capacity", "set": {"policy.price_cap": cap, "capacity": capacity}},
    ]


def through_the_study(system, opening, judged_years, variants=({"name": "free"},), divisible=False, **keys):
    """By variant. Every plant lasts `LIFE_YEARS`, so the opening fleet is gone after that."""
    study = {
        "kind": "investment",
        "scenario": system.scenario(opening, life_years=LIFE_YEARS),
        "technologies": system.technologies(life_years=LIFE_YEARS, divisible=divisible),
        "reference_technology": "peaker",
        "years": LIFE_YEARS + judged_years,
        "variants": list(variants),
        **keys,
    }
    found, settled = gridagora.run_study(study), {}
    names, sizes = [block.name for block in system.blocks], np.array([block.mw for block in system.blocks])
    for variant in (one["name"] for one in variants):
        fleet, years = (found.table(name) for name in ("fleet", "years"))
        fleet, years = (
            t[(t["variant"] == variant) & (t["year"] >= 2030 + LIFE_YEARS)] for t in (fleet, years)
        )
        mw = fleet.pivot(index="year", columns="technology", values="mw").reindex(columns=names).fillna(0)
        assert len(mw) == judged_years
        settled[variant] = Settled(
            blocks=mw.to_numpy() / sizes,
            loss_of_load_hours=years["loss_of_load_hours"].mean(),
            profit_share=(fleet["profit_per_mw"] @ fleet["mw"]) / (fleet["cost_per_mw"] @ fleet["mw"]),
            firm_mw=mw.iloc[:, :3].sum(axis=1).mean(),
        )
    return settled
