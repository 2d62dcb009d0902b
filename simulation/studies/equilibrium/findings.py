"""What an equilibrium study says."""

from collections.abc import Iterator

import pandas as pd

from simulation.report.page import show_number
from simulation.studies.equilibrium import tables
from simulation.studies.equilibrium.settings import EquilibriumStudy
from simulation.studies.kind import Findings, Frames
from simulation.studies.measures import currency_of

_MOST_TOLD = 6
_NOTICEABLE = 0.01
_ENDINGS = {
    "equilibrium": "an equilibrium",
    "rest": "a rest that is not proven to be an equilibrium",
    "cycle": "a cycle",
    "no_rest": "no rest",
}
_NOT_UNIQUE = (
    "A market may have several equilibria, or none in fixed offers, and a search finds at most one. "
    "Try `order: reversed` and other `first_offers` before you rely on a price or a difference."
)


def _ending(day: pd.Series, turns: pd.DataFrame, unit: str) -> str:
    swing = f"from {show_number(day['lowest_price'])} to {show_number(day['highest_price'])} {unit}/MWh"
    if day["ending"] == "cycle":
        length = turns.loc[turns["in_range"], "turn"].nunique()
        return (
            f"The firms do not come to rest: their offers repeat in a cycle of {length} turns, over which "
            f"the mean price ranges {swing}."
        )
    if day["ending"] == "no_rest":
        return (
            f"The firms had not come to rest when the {day['rounds']} round(s) ran out; over the last half "
            f"of the turns, the mean price ranged {swing}."
        )
    return f"The firms reach {_ENDINGS[day['ending']]} in {day['rounds']} round(s)."


def _gain_left(days: pd.DataFrame, firms: pd.DataFrame, unit: str) -> str:
    worst = firms.loc[firms["gain_left"].idxmax()]
    text = "At the final offers, no firm was found to gain by changing its own."
    if worst["gain_left"] >= _NOTICEABLE:
        share = (
            "it has no profit" if pd.isna(worst["gain_share"]) else f"{worst['gain_share']:.2%} of its profit"
        )
        text = (
            f"At the final offers, the largest gain found for any one firm is that of {worst['firm']}: "
            f"{show_number(worst['gain_left'])} {unit} in a day ({share}), against a tolerance of "
            f"{show_number(worst['tolerance'])} {unit}."
        )
    if days["proven"].all():
        limit = show_number(days["gain_at_most"].max())
        text += f" The best responses are proven: no offers gain more than {limit} {unit}."
    else:
        text += " The best responses are not proven, so other offers may gain more."
    if (gap := days["gap_amount"].max()) >= _NOTICEABLE:
        text += (
            f" The auction's gap leaves up to {show_number(gap)} {unit} of offered cost open, so a gain of "
            "that order may be hidden by the solver, or be its doing, as may a small change in price."
        )
    return text


def _change(amount: float, unit: str) -> str:
    if not abs(amount) >= _NOTICEABLE / 2:
        return "does not change"
    return f"{'rises' if amount > 0 else 'falls'} by {show_number(abs(amount))} {unit}"


def _against_cost(whole: pd.Series, unit: str) -> str:
    where = (
        "There" if whole["days_at_rest"] == whole["days"] else "At those offers, which are no equilibrium,"
    )
    index = f"a Lerner index of {whole['lerner_index']:.3f}"
    if pd.isna(whole["lerner_index"]):
        index = "no Lerner index, as that needs a price above zero"
    return (
        f"{where} the mean price is {show_number(whole['price'])} {unit}/MWh against "
        f"{show_number(whole['price_at_cost'])} with offers at cost, which gives {index}. Consumer cost "
        f"{_change(whole['consumer_cost'] - whole['consumer_cost_at_cost'], unit)}, and welfare "
        f"{_change(whole['welfare'] - whole['welfare_at_cost'], unit)}."
    )


def _variant(name: str, found: Frames, unit: str) -> Iterator[str]:
    days, turns, firms, whole = (
        found[table][found[table]["variant"] == name] for table in ("outcomes", "turns", "firms", "totals")
    )
    if len(days) == 1:
        yield _ending(days.iloc[0], turns, unit)
    else:
        counts = days["ending"].value_counts()
        told = [f"{counts[ending]} with {text}" for ending, text in _ENDINGS.items() if ending in counts]
        yield f"Of {len(days)} days, the search ends on {', '.join(told)}."
    yield _gain_left(days, firms, unit)
    yield from (_against_cost(row, unit) for _, row in whole.iterrows())


def _differences(whole: pd.DataFrame, baseline: str) -> pd.DataFrame:
    rows = whole.set_index("variant")
    measures = rows[["price", "lerner_index", "consumer_cost", "welfare"]]
    at_rest = rows["days_at_rest"] == rows["days"]
    changes = (measures - measures.loc[baseline]).assign(both_at_rest=at_rest & at_rest[baseline])
    return changes.drop(baseline).reset_index()


def _comparisons(found: Frames, baseline: str, unit: str) -> Iterator[str]:
    profits = found["profit_differences"]
    for _, row in found["differences"].head(_MOST_TOLD).iterrows():
        price = _change(row["price"], f"{unit}/MWh")
        text = (
            f"With {row['variant']} in place of {baseline}, the price {price}, consumer cost "
            f"{_change(row['consumer_cost'], unit)}, and welfare {_change(row['welfare'], unit)}."
        )
        regrouped = profits[
            (profits["variant"] == row["variant"]) & (profits["firm"] != profits["in_baseline"])
        ]
        for _, firm in regrouped.head(_MOST_TOLD).iterrows():
            if firm["firm"] and firm["in_baseline"]:
                text += (
                    f" The profit of {firm['firm']}, against that of {firm['in_baseline']}, "
                    f"{_change(firm['difference'], unit)}."
                )
        if not row["both_at_rest"]:
            text += " These are not both at rest, so the difference depends on where the searches stopped."
        yield text


def _warnings(frames: Frames, found: Frames) -> Iterator[str]:
    for _, day in found["outcomes"].iterrows():
        if day["ending"] not in tables.AT_REST:
            yield (
                f"{day['variant']}, {day['day']}: the search ends with {_ENDINGS[day['ending']]}, and the "
                "figures are those of its last offers"
            )
    yield from dict.fromkeys(
        f"{row['variant']}: {row['message']}" for _, row in frames["warnings"].iterrows()
    )


def conclude(settings: EquilibriumStudy, frames: Frames) -> Findings:
    baseline = settings.baseline or next(iter(settings.expanded()))
    unit, paired, hours = currency_of(frames["measures"]), tables.common_days(frames), frames["hours"]
    whole = tables.totals(paired)
    found = {
        "outcomes": tables.outcomes(frames),
        "totals": whole,
        "against_cost": tables.against_cost(whole),
        "firms": tables.firm_days(frames),
        "hours": hours.assign(lerner_index=tables.lerner_index(hours["price"], hours["price_at_cost"])),
        **{name: frames[name] for name in ("measures", "turns", "offers")},
    }
    shown = {
        "outcomes": "How each search ended",
        "against_cost": "Against offers at cost",
        "firms": "The firms",
    }
    names = found["outcomes"]["variant"].unique()
    answer: list[str] = []
    for name in names[:_MOST_TOLD]:
        sentences = list(_variant(name, found, unit))
        answer += sentences if len(settings.expanded()) == 1 else [f"{name}: {' '.join(sentences)}"]
    if len(names) > _MOST_TOLD:
        answer.append(f"The tables have {len(names) - _MOST_TOLD} more variants.")
    if len(whole) > 1 and baseline in names:
        found["differences"] = _differences(whole, baseline)
        found["profit_differences"] = tables.profit_differences(paired, baseline)
        answer += _comparisons(found, baseline, unit)
        shown["differences"] = f"The market, against {baseline}"
        shown["profit_differences"] = f"Profits, against {baseline}"
    figures = {
        "baseline": baseline,
        "outcomes": found["outcomes"]
        .astype(object)
        .where(found["outcomes"].notna(), None)
        .to_dict("records"),
    }
    return Findings([*answer, _NOT_UNIQUE], found, figures, shown, list(_warnings(frames, found)))
