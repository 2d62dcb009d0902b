"""What the study shows."""

from collections.abc import Iterator

import pandas as pd

from simulation.studies.kind import Findings, Frames
from simulation.studies.price_maker.cases import TAKER, PriceMaking, peak_case
from simulation.studies.price_maker.claims import claims
from simulation.studies.price_maker.comparisons import change, plans_in
from simulation.studies.price_maker.trading import market_name

_CASE_COLUMNS = [
    "buses", "case", "gamma", "shiftable", "expected_cost", "bound", "cost", "mean_price", "bought_mwh",
    "status",
]  # fmt: skip
_LAST_RESORTS = ["unserved_power", "unserved_heat", "dumped_power"]


def _answer(buses: int, plans: pd.DataFrame) -> Iterator[str]:
    cost, price = (change(plans, measure, "case 1", "case 3") for measure in ("cost", "mean_price"))
    if cost.is_known:
        yield (
            f"On {market_name(buses)}, with a hydrogen store and shiftable load, the mean price at the hub "
            f"{price}, and the cost of its day {cost}."
        )
    if (making := change(plans, "cost", TAKER, "case 3")).is_known:
        sentence = (
            f"On {market_name(buses)}, price making is measured against the price-taking equilibrium: "
            f"the hub's cost {making}."
        )
        lowest, highest = (making.show(plans.loc[TAKER, end]) for end in ("lowest_cost", "highest_cost"))
        if lowest != highest:
            sentence += (
                " The price taker stands on steps of the price, where its own bid sets it. Were it to bid "
                f"quantities alone, its cost could be anywhere from {lowest} to {highest}."
            )
        yield sentence


def _price_making(settings: PriceMaking, all_plans: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for buses in dict.fromkeys(settings.markets):
        plans = plans_in(all_plans, buses)
        if (cost := change(plans, "cost", TAKER, "case 3")).is_known:
            rows.append(
                {
                    "market": market_name(buses),
                    "price_maker_cost": cost.after,
                    "price_taker_cost": cost.before,
                    "gain": cost.fall,
                    "least_gain": plans.loc[TAKER, "lowest_cost"] - cost.after,
                    "greatest_gain": plans.loc[TAKER, "highest_cost"] - cost.after,
                    "margin": cost.margin,
                }
            )
    return pd.DataFrame(rows)


def _peak_demands(settings: PriceMaking, all_plans: pd.DataFrame) -> pd.DataFrame:
    plans, rows = plans_in(all_plans, settings.markets[0]), []
    for mw in sorted(set(settings.peak_demands_mw)):
        bare, flexible = peak_case("case 1", mw), peak_case("case 3", mw)
        if (price := change(plans, "mean_price", bare, flexible)).is_known:
            rows.append(
                {
                    "peak_demand_mw": mw,
                    "case_1_price": price.before,
                    "case_3_price": price.after,
                    "margin": price.margin,
                    "change_in_purchase_mwh": plans.loc[flexible, "bought_mwh"]
                    - plans.loc[bare, "bought_mwh"],
                    "change_in_chp_mwh": plans.loc[flexible, "chp_mwh"] - plans.loc[bare, "chp_mwh"],
                }
            )
    return pd.DataFrame(rows)


def _warnings(frames: Frames) -> Iterator[str]:
    if stopped := int((frames["plans"]["status"] != "optimal").sum()):
        yield f"{stopped} plan(s) stopped outside the gap; see the table 'plans'"
    if (frames["hours"][_LAST_RESORTS] > 1e-4).any(axis=None):
        yield "some costs include the penalty for unserved demand or dumped power; see the table 'hours'"


def _what_is_made_up(settings: PriceMaking) -> Iterator[str]:
    gas = "gas prices, " if settings.gas_price is None else ""
    yield f"The hub's loads, {gas}wind and operating region are synthetic."
    if 6 in settings.grids:
        yield "So are the 6-bus offers."
    if settings.history:
        yield (
            f"Your prices are those of {settings.history.day}, and are assumed to rise by "
            f"{settings.price_slope:g} for each MW that the hub buys."
        )


def conclude(settings: PriceMaking, frames: Frames) -> Findings:
    plans = frames["plans"]
    cases = plans.loc[plans["case"].str.startswith(("case", TAKER)), _CASE_COLUMNS]
    costs = cases.pivot(index="buses", columns="case", values="cost")
    answer = [
        text for buses in dict.fromkeys(settings.markets) for text in _answer(buses, plans_in(plans, buses))
    ]
    tables = {
        "cases": cases,
        "price_making": _price_making(settings, plans),
        "peak_demands": _peak_demands(settings, plans),
    }
    tables = {name: rows for name, rows in tables.items() if len(rows)}
    titles = {
        "cases": "Case 1 has no hydrogen or shifting; 2 adds hydrogen, 3 shifting and 4 robust wind",
        "price_making": "The gain from price making, and its range over the steps of the price",
        "peak_demands": "What hydrogen and shifting change, by the hub's peak demand",
    }
    return Findings(
        answer=[*answer, " ".join(_what_is_made_up(settings))],
        tables=frames | tables,
        figures={"cost": {str(buses): cost.dropna().to_dict() for buses, cost in costs.iterrows()}},
        shown={name: titles[name] for name in tables},
        warnings=list(_warnings(frames)),
        claims=claims(settings, plans),
    )
