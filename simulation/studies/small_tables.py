"""The opening table of a market study, and the two sides of its welfare account."""

from collections.abc import Mapping

import pandas as pd

from simulation.studies.account import COSTS, PARTIES
from simulation.studies.answer import is_balanced, period
from simulation.studies.contest import TOTAL, Contest
from simulation.studies.evidence import GAP, MARK_OF, NO_CHANGE
from simulation.studies.opening import Opening

_ALWAYS = ("consumers", "producers", "flexible", "grid_owner", "government", "production", "fixed")


def _changes(contest: Contest, columns: Mapping[tuple[str, str], str]) -> pd.DataFrame:
    """With a single replication, the note stands for the mark that nearly every cell would have."""
    marks = MARK_OF if contest.replications > 1 else {GAP: MARK_OF[GAP]}
    cells = []
    for key, column in columns.items():
        for variant, row in contest.of(*key).reindex(contest.shown[1:]).to_dict("index").items():
            cell = {"row": contest.names.row(str(variant)), "column": column, "value": 0.0, "change": True}
            if row["verdict"] != NO_CHANGE:
                cell |= {"value": row["difference"], "low": row["low"], "high": row["high"]}
            cells.append(cell | {"mark": marks.get(row["verdict"], "")})
    return pd.DataFrame(cells, columns=["row", "column", "value", "low", "high", "change", "mark"])


def _social_cost(contest: Contest) -> str:
    return f"emissions at {contest.social_cost_of_carbon:,g} {contest.currency} a tonne"


def _method(contest: Contest) -> str:
    count = contest.replications
    note = f"The first row is the baseline over {period(contest)}, and the others are changes from it."
    if len(contest.shown) < len(contest.variants):
        note += f" They are the best {len(contest.shown) - 1} of {len(contest.variants) - 1:,}."
    if count > 1:
        note += (
            f" ± gives a {contest.confidence * 100:g}% interval over {count} paired replications of "
            "those days. The marks allow for the number of comparisons in each table, by Holm's method."
        )
    else:
        note += " One replication gives no intervals, so any change may be chance."
    if contest.has_account:
        note += f" Welfare counts {_social_cost(contest)}."
    return note


def opening_table(contest: Contest) -> Opening:
    """Only differences in welfare mean anything, so the baseline has no figure for it."""
    levels = []
    for key, column in contest.headlines.items():
        row = contest.of(*key).loc[contest.baseline]
        level = {"value": row["mean"], "low": row["mean_low"], "high": row["mean_high"]}
        cell = {"text": "-"} if key[0] == contest.welfare else level
        levels.append({"row": contest.names.row(contest.baseline), "column": column, **cell})
    rows = pd.DataFrame([*levels, *_changes(contest, contest.headlines).to_dict("records")])
    return Opening(rows, contest.names.corner, _method(contest))


def _side(contest: Contest, side: str, labels: Mapping[str, str]) -> dict[tuple[str, str], str]:
    """An item that is zero in every run is left out, unless a reader would miss it."""
    return {
        (f"{side}:{item}", ""): label
        for item, label in labels.items()
        if item in _ALWAYS or contest.account[f"{side}:{item}"].abs().max() > 1e-3
    }


def account_tables(contest: Contest) -> dict[str, Opening]:
    ends = {("emissions", ""): "Avoided emissions", (TOTAL, ""): "Welfare"}
    parties = _changes(contest, _side(contest, "party", PARTIES) | ends)
    costs = _changes(contest, _side(contest, "cost", COSTS))
    savings = costs.assign(value=-costs["value"], low=-costs["high"], high=-costs["low"])
    savings = pd.concat([savings, _changes(contest, ends)], ignore_index=True)
    gains = (
        f"Gains against the baseline, in {contest.currency}: each party's money in the ledger, less "
        f"what it bears unbilled, such as lost load. Society bears {_social_cost(contest)}."
    )
    saved = (
        f"Real costs saved, in {contest.currency}, with no payment between parties. An added plant or line "
        "costs only what the scenario says it does."
    )
    if is_balanced(contest):
        saved += " In every run, the parties' gains add up to this total."
    corner = contest.names.corner
    return {
        "account_by_party": Opening(parties, corner, gains, "Welfare account: who gains and who pays"),
        "account_by_cost": Opening(savings, corner, saved, "Welfare account: what is saved"),
    }
