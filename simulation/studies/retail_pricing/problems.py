"""The thesis's cases, each with its scenarios of load and spot price."""

from pathlib import Path

import numpy as np

from agents.retailer.problem import RetailProblem
from agents.retailer.sampling import draw_days, paired
from scenarios.kinds.retailer import Sampling
from simulation.streams import stream
from simulation.studies.retail_pricing.known import Known, what_is_known
from simulation.studies.retail_pricing.settings import RetailCases

# The days that the thesis takes from each of its five groups (section 6.3 and table 6.22).
_FROM_EACH_GROUP = {"equal": (1, 1, 1, 1, 1), "proportional": (4, 3, 1, 1, 1)}


def _load_days(known: Known, sampling: Sampling, seed: int) -> np.ndarray:
    rng, counts, days = stream(seed, "load", sampling), _FROM_EACH_GROUP[sampling], known.load_days_mwh
    if known.groups is None:
        return draw_days(rng, days, sum(counts), sampling)
    return np.vstack(
        [rng.permutation(days[known.groups == group])[:count] for group, count in enumerate(counts)]
    )


def problems(settings: RetailCases, known: Known) -> dict[str, RetailProblem]:
    """Case II+ is case II with 20 spot scenarios in place of 5."""
    five_days = _load_days(known, "equal", settings.seed)
    scenarios = {
        "I": (known.high_day_mwh[None], 100),
        "II": (five_days, 5),
        "II+": (five_days, 20),
        "III": (_load_days(known, "proportional", settings.seed), 10),
    }
    found = {}
    for name, (loads, spot_count) in scenarios.items():
        spots = known.spot_prices(stream(settings.seed, "case", name), spot_count)
        load_mwh, spot = paired(loads[:, known.clock], spots)
        found[name] = RetailProblem(
            base_price=np.maximum(known.day_ahead_price + settings.retail_fee, 1),
            day_ahead_price=known.day_ahead_price + settings.network_fee,
            contract_mwh=known.contract_mwh[known.clock],
            load_mwh=load_mwh,
            spot_price=spot + settings.network_fee,
            excess_multiplier=np.take(settings.excess_multiplier, known.clock),
            **settings.model_dump(
                include={"elasticity", "ramp_limit", "regime", "surplus_multiplier", "energy_tolerance"}
            ),
        )
    return found


def cases(settings: RetailCases, folder: Path, notes: list[str] | None = None) -> dict[str, RetailProblem]:
    return problems(settings, what_is_known(settings, folder, notes))
