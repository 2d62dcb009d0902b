"""What an equilibrium study says."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from scenarios.errors import listed
from simulation.report.page import show_number
from simulation.studies.equilibrium import tables
from simulation.studies.equilibrium.settings import EquilibriumStudy
from simulation.studies.kind import Findings, Frames
from simulation.studies.measures import currency_of
from simulation.studies.opening import Opening, short_number

_MOST_TOLD, _MOST_ROWS = 6, 12
_MONEY = {"consumer_cost": "Consumer cost", "welfare": "Welfare"}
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
    return (
        f"The firms reach {_ENDINGS[day['ending']]} in {day['rounds']} round(s), at a mean price of "
        f"{show_number(day['price'])} {unit}/MWh against {show_number(day['price_at_cost'])} "
        "with offers at cost."
    )


def _first_sentence(found: Frames, unit: str) -> str:
    days, whole = found["outcomes"], found["totals"].set_index("variant")
    if len(days) == 1:
        return _ending(days.iloc[0], found["turns"], unit)
    counts = days["ending"].value_counts()
    told = " and ".join(
        f"{counts[ending]} in {text}" for ending, text in _ENDINGS.items() if ending in counts
    )
    prices = whole["price"].dropna().sort_values()
    text = f"The searches end in different ways, {told}"
    if len(counts) == 1:
        text = f"Every search ends in {_ENDINGS[counts.index[0]]}"
    if len(prices) == 1:
        price, at_cost = (show_number(whole[key].iloc[0]) for key in ("price", "price_at_cost"))
        text += f"; the mean price is {price} {unit}/MWh against {at_cost} with offers at cost"
    elif len(prices):
        text += (
            f"; the mean price runs from {show_number(prices.iloc[0])} {unit}/MWh with {prices.index[0]} to "
            f"{show_number(prices.iloc[-1])} with {prices.index[-1]}"
        )
    return f"{text}."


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


def _gaps(found: Frames) -> pd.Series:
    """By variant, the offered cost that its auctions leave open."""
    return found["outcomes"].groupby("variant")["gap_amount"].sum()


def _money(variant: str, column: str, change: float, gap: float) -> dict[str, Any]:
    mark = "gap" if _NOTICEABLE <= abs(change) <= gap else ""
    return {"row": variant, "column": column, "value": change, "change": True, "mark": mark}


def _opening(found: Frames, unit: str) -> Opening:
    cells, gaps = [], _gaps(found)
    for _, row in found["totals"].head(_MOST_ROWS).iterrows():
        name = row["variant"]
        cells.append(
            {"row": name, "column": "Days at rest", "text": f"{row['days_at_rest']} of {row['days']}"}
        )
        levels = {
            "price": f"Mean price ({unit}/MWh)",
            "price_at_cost": "At cost",
            "lerner_index": "Lerner index",
        }
        cells += [{"row": name, "column": title, "value": row[key]} for key, title in levels.items()]
        cells += [
            _money(name, f"{title} ({unit})", row[key] - row[f"{key}_at_cost"], gaps[name])
            for key, title in _MONEY.items()
        ]
    note = (
        "Money is the change from offers at cost, and the Lerner index is the share of the price that is "
        "mark-up. Welfare puts no value on emissions. Each day is searched once, so there are no intervals."
    )
    if len(found["totals"]) > _MOST_ROWS:
        note += f" The table `totals` has all {len(found['totals']):,} variants."
    return Opening(
        pd.DataFrame(cells, columns=["row", "column", "value", "change", "mark", "text"]), note=note
    )


def _against_baseline(found: Frames, baseline: str, unit: str) -> Opening:
    cells, gaps = [], _gaps(found)
    for _, row in found["differences"].head(_MOST_ROWS).iterrows():
        name, gap = row["variant"], gaps[[row["variant"], baseline]].max()
        cells.append(
            {"row": name, "column": f"Mean price ({unit}/MWh)", "value": row["price"], "change": True}
        )
        cells += [_money(name, f"{title} ({unit})", row[key], gap) for key, title in _MONEY.items()]
    return Opening(pd.DataFrame(cells), title=f"Changes from {baseline}")


def _differences(whole: pd.DataFrame, baseline: str) -> pd.DataFrame:
    rows = whole.set_index("variant")
    measures = rows[["price", "lerner_index", "consumer_cost", "welfare"]]
    at_rest = rows["days_at_rest"] == rows["days"]
    changes = (measures - measures.loc[baseline]).assign(both_at_rest=at_rest & at_rest[baseline])
    return changes.drop(baseline).reset_index()


def _new_owners(profits: pd.DataFrame, unit: str) -> Iterator[str]:
    is_sum = (profits["firm"] != profits["in_baseline"]) & (profits[["firm", "in_baseline"]] != "").all(
        axis=1
    )
    told = [
        f"{row['firm']} against {row['in_baseline']} "
        f"{short_number(row['difference'], True)} ({row['variant']})"
        for _, row in profits[is_sum].head(_MOST_TOLD).iterrows()
    ]
    if told:
        yield f"Changes in profit where plants change hands, in {unit}: {'; '.join(told)}."


def _cautions(days: pd.DataFrame) -> Iterator[str]:
    if restless := list(days.loc[~days["ending"].isin(tables.AT_REST), "variant"].unique()):
        yield (
            f"Caution: with {listed(restless)}, the firms do not always come to rest. The figures are then "
            "those of the last offers, which are no equilibrium, and depend on where the search stopped."
        )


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
    answer = [_first_sentence(found, unit), _gain_left(found["outcomes"], found["firms"], unit)]
    small_tables = {}
    if len(whole) > 1 and baseline in whole["variant"].to_numpy():
        found["differences"] = _differences(whole, baseline)
        found["profit_differences"] = tables.profit_differences(paired, baseline)
        answer += _new_owners(found["profit_differences"], unit)
        small_tables["against_baseline"] = _against_baseline(found, baseline, unit)
        shown["differences"] = f"The market, against {baseline}"
        shown["profit_differences"] = f"Profits, against {baseline}"
    figures = {
        "baseline": baseline,
        "outcomes": found["outcomes"]
        .astype(object)
        .where(found["outcomes"].notna(), None)
        .to_dict("records"),
    }
    return Findings(
        [*answer, _NOT_UNIQUE],
        found,
        figures,
        shown,
        list(_warnings(frames, found)),
        opening=_opening(found, unit),
        cautions=list(_cautions(found["outcomes"])),
        folded=list(shown),
        small_tables=small_tables,
    )
