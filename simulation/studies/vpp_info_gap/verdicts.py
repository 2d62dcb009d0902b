"""The claims of SeyyedMahdavi and others, judged by the study's tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from simulation.report.page import show_number
from simulation.studies.claims import Claim, Verdict, judge, judge_interval
from simulation.studies.intervals import interval
from simulation.studies.kind import Frames
from simulation.studies.vpp_info_gap.curves import STRATEGIES, InfoGapWeek
from simulation.studies.vpp_info_gap.outcomes import ABOVE, BELOW, BOTH, DOWN, INSIDE, UP

Finding = tuple[str, Verdict]
_CONFIDENCE = 0.95
_NO_SCHEDULE: Finding = "A schedule that it needs is missing.", "not tested"
_ONE_FACTOR: Finding = "It needs two deviation factors.", "not tested"
_VOLUMES = {
    "pool_bought_mwh": "pool purchases",
    "own_supply_mwh": "generation",
    "contracts_bought_mwh": "contract purchases",
    "reserve_mwh": "reserve",
}


def _all_of(verdicts: Sequence[Verdict]) -> Verdict:
    """A claim of several parts stands as its weakest part does."""
    weakest_first: list[Verdict] = ["disagrees", "not tested", "tie", "agrees"]
    return min(verdicts, key=weakest_first.index)


def _positive(differences: pd.Series, margin: float) -> Verdict:
    """Whether their mean is above zero by more than its confidence interval and this margin."""
    _, low, high = interval(differences, _CONFIDENCE)
    return judge_interval(low - margin, high + margin)


def _radii_rise(curves: pd.DataFrame) -> Finding:
    told, verdicts = [], list[Verdict]()
    for strategy in reversed(STRATEGIES):
        rows = curves[curves["strategy"] == strategy].set_index("deviation_factor")[["radius", "bound"]]
        if len(rows) < 2:
            return _ONE_FACTOR if len(rows) else _NO_SCHEDULE
        if infinite := int((~np.isfinite(rows["radius"])).sum()):
            told.append(f"The {strategy} radius is infinite at {infinite} of {len(rows)} factors.")
            verdicts.append("disagrees")
            continue
        shown = rows.loc[rows.index.isin([rows.index[0], 0.5, rows.index[-1]]), "radius"]
        points = ", ".join(f"{radius:.3f} at {factor:g}" for factor, radius in shown.items())
        told.append(f"The {strategy} radius is {points}.")
        first, last = rows.iloc[0], rows.iloc[-1]
        verdicts.append(judge_interval(last.min() - first.max(), last.max() - first.min()))
    return " ".join(told), _all_of(verdicts)


def _volumes_move(days: pd.DataFrame, strategy: str, signs: Mapping[str, int], gap: float) -> Finding:
    """From the first deviation factor to the last, paired by day. A sign of 1 claims a rise."""
    rows = days[days["strategy"] == strategy].set_index(["deviation_factor", "day"])
    factors = rows.index.unique("deviation_factor")
    if len(factors) < 2:
        return _ONE_FACTOR if len(factors) else _NO_SCHEDULE
    first, last = rows.loc[factors.min()], rows.loc[factors.max()]
    told, verdicts = [], []
    for name, sign in signs.items():
        before, after = first[name].sum(), last[name].sum()
        share = f" ({after / before - 1:+.1%})" if before > 1e-6 else ""
        told.append(f"{_VOLUMES[name]} from {before:.1f} to {after:.1f} MWh{share}")
        verdicts.append(_positive(sign * (last[name] - first[name]), gap * first[name].mean()))
    found = f"From a factor of {factors.min():g} to {factors.max():g}: {', '.join(told)}."
    return found if len(first) > 1 else f"{found} One day gives no interval.", _all_of(verdicts)


class _Outcomes:
    """The profits of the tested schedules. `margin` is what the solver's gap is worth."""

    def __init__(self, draws: pd.DataFrame, targets: pd.Series, gap: float) -> None:
        self._draws, self._targets = draws.set_index("prices"), targets
        self._margin = gap * targets.abs().max()

    def guarantee(self) -> Finding:
        if "robust" not in self._draws:
            return _NO_SCHEDULE
        profits, critical = self._draws.loc[list(INSIDE), "robust"], self._targets["robust"]
        found = (
            f"The worst of {len(profits):,} paths earns {show_number(profits.min())}, against a critical "
            f"profit of {show_number(critical)}."
        )
        return found, judge(profits.min() - critical, 1e-9 * abs(critical))

    def robust_lead(self, signs: Mapping[str, int]) -> Finding:
        """A sign of 1 claims that the robust schedule earns more in that outcome."""
        if not set(STRATEGIES) <= set(self._draws):
            return _NO_SCHEDULE
        lead = self._draws["robust"] - self._draws["opportunistic"]
        told = "; ".join(f"{name}, {show_number(lead[name].mean())}" for name in signs)
        verdicts = [_positive(sign * lead[name], self._margin) for name, sign in signs.items()]
        return f"Mean robust less opportunistic profit: {told}.", _all_of(verdicts)

    def spikes(self) -> Finding:
        if not set(STRATEGIES) <= set(self._draws):
            return _NO_SCHEDULE
        shortfall = self._targets["robust"] - self._draws.loc[UP, "robust"]
        excess = self._draws["opportunistic"] - self._targets["opportunistic"]
        verdicts = [_positive(shortfall, self._margin), _positive(excess[DOWN], self._margin)]
        verdicts += [_positive(-excess[name], self._margin) for name in INSIDE]
        found = (
            f"With upward spikes, {(shortfall > 0).mean():.1%} of paths miss the critical profit. The target "
            f"is reached on {(excess[DOWN] >= 0).mean():.1%} of paths with downward spikes, and on "
            f"{(excess[list(INSIDE)] >= 0).mean():.1%} of those within the radius."
        )
        return found, _all_of(verdicts)


def claims(settings: InfoGapWeek, tables: Frames, targets: pd.Series) -> list[Claim]:
    """`targets` has the critical and the target profit at the tested factor, by strategy."""
    days, gap = tables["days"], settings.gap
    outcomes = _Outcomes(tables.get("draws", pd.DataFrame(columns=["prices"])), targets, gap)
    cautious = {"pool_bought_mwh": -1, "own_supply_mwh": 1, "contracts_bought_mwh": 1}
    return [
        Claim(
            "Both radii are finite, and rise with the deviation factor.",
            "They rise from a factor of 0 to 0.65; the robust one is 0.145 at 0.5 (figures 4 and 6).",
            *_radii_rise(tables["curves"]),
        ),
        Claim(
            "A more cautious plant buys less in the pool, generates more and buys more by contract.",
            "From 0 to 0.65, pool purchases fall by 35.4% and generation rises by 48.7% (section 4.2).",
            *_volumes_move(days, "robust", cautious, gap),
        ),
        Claim(
            "A more cautious plant sells less reserve.",
            "Reserve falls as generation rises (section 4.2).",
            *_volumes_move(days, "robust", {"reserve_mwh": -1}, gap),
        ),
        Claim(
            "A more ambitious plant buys more in the pool, generates less and buys less by contract.",
            "From 0 to 0.65, pool purchases rise by 30.7% and generation falls by 27.5% (section 4.3).",
            *_volumes_move(days, "opportunistic", {name: -sign for name, sign in cautious.items()}, gap),
        ),
        Claim(
            "The robust schedule keeps its critical profit while prices stay within its radius.",
            "The worst of three paths earns 104,466, against 100,801 (table 3, scenarios 1 to 3).",
            *outcomes.guarantee(),
        ),
        Claim(
            "The robust schedule earns more at high prices, and the opportunistic one at low prices.",
            "Robust less opportunistic profit is 8,809 and 8,452 at high prices, and -2,341 and -12,162 at "
            "low ones (table 3, scenarios 2, 4, 1 and 5).",
            *outcomes.robust_lead({ABOVE: 1, UP: 1, BELOW: -1, DOWN: -1}),
        ),
        Claim(
            "Upward spikes break the robust guarantee, and it takes downward spikes to reach the "
            "opportunistic target.",
            "With upward spikes the robust schedule earns 94,999, against 100,801. The target of 151,202 is "
            "reached only with downward spikes (table 3).",
            *outcomes.spikes(),
        ),
        Claim(
            "With spikes in both directions, the robust schedule earns more.",
            "It earns 10,408 more, on one path (table 3, scenario 6).",
            *outcomes.robust_lead({BOTH: 1}),
        ),
    ]
