"""What the study shows."""

import pandas as pd

from simulation.studies.claims import judge
from simulation.studies.kind import Findings, Frames
from simulation.studies.risk_frontier.claims import claims, margin
from simulation.studies.risk_frontier.fronts import EPSILON, NO_PROVIDERS, USUAL, WEIGHTED, RiskFrontier

_SHOWN = {"main_fronts": "Both fronts, without demand-side reserve", "ends": "The ends of every front"}


def _price_of_safety(front: pd.DataFrame) -> str:
    cheap, safe = front.iloc[0], front.iloc[-1]
    if judge(cheap["cvar"] - safe["cvar"], margin(front)) == "tie":
        return (
            "On a synthetic island, the cheapest schedule and the safest differ in CVaR by less than the gap."
        )
    return (
        f"On a synthetic island, the safest schedule lowers the CVaR by {cheap['cvar'] - safe['cvar']:,.0f} "
        f"and raises the expected cost of {cheap['expected_cost']:,.0f} by "
        f"{safe['expected_cost'] - cheap['expected_cost']:,.0f}."
    )


def _saving(share: float, usual: pd.DataFrame, none: pd.DataFrame) -> str:
    saved = none["expected_cost"].min() - usual["expected_cost"].min()
    providers = f"Providers that manage {share:.0%} of the load"
    if judge(saved, margin(usual, none)) == "agrees":
        return f"{providers} save {saved:,.0f} of the expected cost."
    return f"{providers} save no more of the expected cost than the gap could explain."


def conclude(settings: RiskFrontier, frames: Frames) -> Findings:
    rows = frames["fronts"]
    main, weighted, usual, none = (
        rows[rows["variant"] == name] for name in (EPSILON, WEIGHTED, USUAL, NO_PROVIDERS)
    )
    answer = []
    if len(main):
        answer.append(_price_of_safety(main))
    if len(main) and len(weighted):
        answer.append(
            f"The epsilon-constraint method finds {len(main)} efficient points, "
            f"and the weighted sum {len(weighted)}."
        )
    if len(usual) and len(none):
        answer.append(_saving(settings.responsive_share, usual, none))
    answer.append(f"Each point is proven to {rows['gap'].max():.2%}, or about {margin(rows):,.0f}.")
    ends = rows.groupby(["sweep", "variant"], sort=False)[["expected_cost", "cvar"]].min()
    tables = {
        **frames,
        "main_fronts": rows[rows["sweep"] == "method"].drop(columns="setting"),
        "providers": rows[rows["sweep"] == "providers"],
        "ends": ends.add_prefix("least_").reset_index(),
    }
    warnings = []
    if stopped := int((rows["status"] != "optimal").sum()):
        warnings.append(f"{stopped} point(s) stopped outside the gap; see the table 'fronts'")
    figures = {"front": main[["expected_cost", "cvar"]].to_dict("records")}
    return Findings(answer, tables, figures, _SHOWN, warnings, claims(settings, frames))
