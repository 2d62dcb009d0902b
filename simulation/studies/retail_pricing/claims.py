"""The claims of Kanakri's thesis, judged from the study's tables."""

from collections.abc import Iterable

import pandas as pd

from simulation.report.page import show_number
from simulation.studies.claims import Claim, Verdict, judge, judge_interval
from simulation.studies.intervals import interval
from simulation.studies.kind import Frames
from simulation.studies.retail_pricing.settings import RetailCases

_CASES = ("I", "II", "II+", "III")
_CONFIDENCE = 0.95
# What was found, and the verdict.
Result = tuple[str, Verdict]
_NOT_RUN: Result = "A case or setting that it needs was not run, or failed.", "not tested"


def _in_every_case(verdicts: Iterable[Verdict]) -> Verdict:
    """The least favourable of them."""
    order: list[Verdict] = ["not tested", "disagrees", "tie", "agrees"]
    return min(verdicts, key=order.index)


def _margin(rows: pd.DataFrame, gap: float) -> pd.Series:
    """The money that each solve may have left unfound."""
    return (rows["bound"] - rows["cvar"]).clip(lower=gap * rows["cvar"].abs()) + 1e-7 * rows["bill_before"]


def _by_case(differences: pd.Series, margins: pd.Series, said: pd.Series, opening: str) -> Result:
    found = f"{opening} {', '.join(f'{text} in case {case}' for case, text in said.items())}."
    return found, _in_every_case(map(judge, differences, margins))


def _change(rows: pd.DataFrame, before: str, after: str) -> pd.Series:
    return (
        ((rows[after] - rows[before]) / rows[before].where(rows[before] > 0)).fillna(0).map("{:+.2%}".format)
    )


def _peak_falls(base: pd.DataFrame, gap: float) -> Result:
    said = _change(base, "peak_before_mwh", "peak_mwh")
    margins = gap * base["peak_before_mwh"]
    return _by_case(base["peak_before_mwh"] - base["peak_mwh"], margins, said, "Load in those hours moves by")


def _profit_rises(base: pd.DataFrame, gap: float) -> Result:
    """On its own scenarios the model cannot lose, so this goes by the whole distribution of spot prices."""
    gain = base["gain_over_all_spot_prices"]
    return _by_case(gain, _margin(base, gap), gain.map(show_number), "Over all spot prices, it gains")


def _bills_fall(base: pd.DataFrame, gap: float) -> Result:
    said = _change(base, "bill_before", "bill")
    return _by_case(base["bill_before"] - base["bill"], _margin(base, gap), said, "The mean bill moves by")


def _uncertain_load_costs(base: pd.DataFrame, gap: float) -> Result:
    gain, margin = base["gain_over_all_spot_prices"], _margin(base, gap)
    best = gain.drop("I").idxmax()
    found = f"It is {show_number(gain['I'])} in case I, and at most {show_number(gain[best])} in the others."
    return found, judge(gain["I"] - gain[best], margin["I"] + margin[best])


def _caution_costs(bold: pd.DataFrame, wary: pd.DataFrame, gap: float) -> Result:
    change = wary["profit"] - bold["profit"]
    opening = f"{_levels(bold, wary)}, it moves by"
    return _by_case(-change, _margin(bold, gap) + _margin(wary, gap), change.map(show_number), opening)


def _levels(bold: pd.DataFrame, wary: pd.DataFrame) -> str:
    return f"From a level of {bold['confidence'].iloc[0]:g} to {wary['confidence'].iloc[0]:g}"


def _caution_protects(bold: pd.DataFrame, wary: pd.DataFrame, tails: pd.DataFrame, gap: float) -> Result:
    worst = tails.set_index(["confidence", "case", "sample"])["worst_tenth_profit"].sort_index()
    change = worst[wary["confidence"].iloc[0]] - worst[bold["confidence"].iloc[0]]
    margins, said, verdicts = _margin(bold, gap) + _margin(wary, gap), [], []
    for case in _CASES:
        mean, low, high = interval(change[case], 1 - (1 - _CONFIDENCE) / len(_CASES))
        said.append(f"{show_number(mean)} ({show_number(low)} to {show_number(high)}) in case {case}")
        verdicts.append(judge_interval(low - margins[case], high + margins[case]))
    found = (
        f"{_levels(bold, wary)}, the worst tenth of profits on new spot prices moves by {', '.join(said)}."
    )
    return found, _in_every_case(verdicts)


def _room_pays(rows: pd.DataFrame | None, gap: float) -> Result:
    if rows is None or rows["ramp_limit"].nunique() < 2:
        return _NOT_RUN
    ends = rows.loc[[rows["ramp_limit"].idxmin(), rows["ramp_limit"].idxmax()]]
    least, most = ends.itertuples()
    found = (
        f"In case I it is {show_number(least.profit)} at a limit of {least.ramp_limit:g}, and "
        f"{show_number(most.profit)} at {most.ramp_limit:g}."
    )
    return found, judge(most.profit - least.profit, _margin(ends, gap).sum())


def _at(frontier: pd.DataFrame, confidence: float) -> pd.DataFrame | None:
    """A row for each case, unless one has failed."""
    rows = frontier[frontier["confidence"] == confidence].drop_duplicates("case").set_index("case")
    return rows if len(rows) == len(_CASES) else None


def judge_claims(settings: RetailCases, tables: Frames) -> list[Claim]:
    gap, levels = settings.gap, settings.confidence
    peak = profit = bills = load = cost = risk = _NOT_RUN
    if (base := _at(tables["frontier"], levels[0])) is not None:
        peak = _peak_falls(base, gap)
        profit = _profit_rises(base, gap)
        bills = _bills_fall(base, gap)
        load = _uncertain_load_costs(base, gap)
    bold, wary = _at(tables["frontier"], min(levels)), _at(tables["frontier"], max(levels))
    if bold is not None and wary is not None and min(levels) < max(levels):
        cost = _caution_costs(bold, wary, gap)
        risk = _caution_protects(bold, wary, tables["tails"], gap)
    return [
        Claim(
            "Hourly prices move load out of the peak, which is the hours ending 14 to 20.",
            "By about a fifth in case I, and by less in case II (tables 6.10 and 6.18).",
            *peak,
        ),
        Claim(
            "The retailer's expected profit rises in every case.",
            "By $71.85 in case I, $11.56 in II, $7.05 in II+ and $1.52 in III (sections 6.2 to 6.4).",
            *profit,
        ),
        Claim(
            "The customers' bill falls in every case.",
            "By 4.75% in case I, 0.68% in II, 0.72% in II+ and 0.51% in III (sections 6.2 to 6.4).",
            *bills,
        ),
        Claim(
            "The gain is smaller where the load is uncertain.",
            "$71.85 with one load day, and at most $11.56 with several (sections 6.2 to 6.4).",
            *load,
        ),
        Claim(
            "A higher confidence level lowers the expected profit.",
            "By $3.03 in case I at 0.9, and $8.98 in case II at 0.6 (tables 6.12 and 6.20).",
            *cost,
        ),
        Claim(
            "A higher confidence level lowers the retailer's risk.",
            "Inferred from a CVaR of the gain that falls as the level rises (sections 6.2.5 and 6.3.5).",
            *risk,
        ),
        Claim(
            "A wider ramp limit raises the expected profit.",
            "Stated without figures (section 6.2.4).",
            *_room_pays(tables.get("ramp_limits"), gap),
        ),
    ]
