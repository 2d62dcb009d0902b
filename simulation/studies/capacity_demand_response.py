"""How demand response, generation and transfer objectives move a capacity auction."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated

import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field

from markets.capacity import clear_capacity, consumers_gain
from scenarios.base import Input
from scenarios.capacity_areas import Area, CapacityOffer, Rules
from scenarios.errors import InputError
from scenarios.readers.capacity_files import read_auction
from simulation.report.style import MARKERS, add_legend, label_axes, new_figure, plain
from simulation.streams import stream
from simulation.studies.capacity_claims import change_in, claims
from simulation.studies.kind import Chart, Findings, Frames, Inputs, StudyKind, Task

Multiples = Annotated[tuple[Annotated[float, Field(ge=0, le=100)], ...], Field(min_length=1, max_length=100)]
_SWEEPS = {
    "demand_response": "Demand response",
    "generation": "Generation",
    "transfer_objective": "Transfer objective",
}
_COST_TERMS = {
    "market_cost": "market's cost",
    "upgrade_cost": "upgrades",
    "generation_cost": "generation",
    "demand_response_cost": "demand response",
    "demand_value": "value to buyers",
}


class CapacitySweeps(Input):
    areas: str | None = None
    """A table as for the `capacity` command. Absent: six synthetic areas."""
    offers: str | None = None
    rules: Rules = "flat"
    seed: Annotated[int, Field(ge=0)] = 0
    demand_response: Multiples = (0, 0.25, 0.5, 0.75, 1)
    """Multiples of the demand response on offer."""
    generation: Multiples = (0.85, 0.9, 0.95, 1)
    transfer_objective: Multiples = (0.7, 0.85, 1, 1.15)
    """Multiples of `ceto_mw`; under the nested rules, of `cetl_mw`."""


def synthetic_system(seed: int, rules: Rules) -> tuple[list[Area], list[CapacityOffer]]:
    """Three areas import more than their lines allow, and three export. Nested, all lie in a seventh."""
    rng, areas, offers = stream(seed, "capacity system"), [], []
    needs = {"Port": (9000, 2600), "Capital": (7000, 2200), "Lakes": (4000, 900), "Hills": (6000, -1500),
    "Plains": (8000, -1800), "Mines": (5000, -1200)}  # fmt: skip
    for name, (need, objective) in needs.items():
        limit, parent = (
            (0.85 if objective > 0 else 1.3) * abs(objective),
            "System" if rules == "nested" else None,
        )
        areas.append(
            Area(
                area=name, parent=parent, requirement_mw=need, net_cone=300, ceto_mw=objective, cetl_mw=limit
            )
        )
        own = (need - objective) * 1.12
        blocks = [("generation", own / 40, price) for price in 260 * rng.random(40) ** 3]
        blocks += [("demand_response", need * 0.015, price) for price in rng.uniform(20, 110, 4)]
        blocks += [("upgrade", abs(objective) / 2, 500.0)]
        offers += [
            CapacityOffer.model_validate(
                {"name": f"{name} {n}", "area": name, "kind": kind, "mw": mw, "price": round(p, 2)}
            )
            for n, (kind, mw, p) in enumerate(blocks, 1)
        ]
    if rules == "nested":
        areas.insert(
            0, Area(area="System", requirement_mw=sum(need for need, _ in needs.values()), net_cone=300)
        )
    return areas, offers


def _sweep(
    areas: Sequence[Area], offers: Sequence[CapacityOffer], settings: CapacitySweeps, sweep: str
) -> Frames:
    totals, by_area, field = [], [], "ceto_mw" if settings.rules == "flat" else "cetl_mw"
    for multiple in getattr(settings, sweep):
        factor = multiple if sweep == "transfer_objective" else 1
        places = [area.model_copy(update={field: getattr(area, field) * factor}) for area in areas]
        blocks = [o.model_copy(update={"mw": o.mw * multiple}) if o.kind == sweep else o for o in offers]
        result, key = clear_capacity(places, blocks, settings.rules), {"sweep": sweep, "multiple": multiple}
        cleared = {
            f"{k}_mw": result.mw[result.book.kind == k].sum()
            for k in ("generation", "demand_response", "upgrade")
        }
        gain, short = consumers_gain(places, result, settings.rules), sum(result.shortfall_mw.values())
        totals.append(key | result.costs | cleared | {"shortfall_mw": short, "consumers_gain": gain})
        by_area += [
            key
            | {
                "area": a,
                "price": p,
                "cleared_mw": result.cleared_mw[a],
                "shortfall_mw": result.shortfall_mw[a],
            }
            for a, p in result.prices.items()
        ]
    return {"totals": pd.DataFrame(totals), "areas": pd.DataFrame(by_area)}


def tasks(settings: CapacitySweeps, inputs: Inputs) -> Mapping[str, Task]:
    if (settings.areas is None) != (settings.offers is None):
        raise InputError("areas and offers: give both tables, or neither")
    areas, offers = (
        read_auction(
            inputs.folder / settings.areas, inputs.folder / settings.offers, settings.rules, inputs.notes
        )
        if settings.areas and settings.offers
        else synthetic_system(settings.seed, settings.rules)
    )
    return {sweep: partial(_sweep, areas, offers, settings, sweep) for sweep in _SWEEPS}


def quantities(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, panels = new_figure(columns=3, sharey=True)
    for axes, (sweep, rows) in zip(panels, tables["totals"].groupby("sweep", sort=False), strict=False):
        for kind, marker in zip(("demand_response", "upgrade", "shortfall"), MARKERS, strict=False):
            axes.plot(100 * rows["multiple"], rows[f"{kind}_mw"], marker=marker, label=kind.replace("_", " "))
        label_axes(axes, f"{_SWEEPS[sweep]} (% of the base)", "Cleared (MW)")
    add_legend(figure, panels)
    return figure


def prices(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, panels = new_figure(columns=3, sharey=True)
    dearest = tables["areas"].groupby("area", sort=False)["price"].max().nlargest(len(MARKERS)).index
    for axes, (sweep, rows) in zip(panels, tables["areas"].groupby("sweep", sort=False), strict=False):
        for area, marker in zip(dearest, MARKERS, strict=False):
            own = rows[rows["area"] == area]
            axes.plot(100 * own["multiple"], own["price"], marker=marker, mfc="none", label=plain(area))
        label_axes(axes, f"{_SWEEPS[sweep]} (% of the base)", "Price (for a MW for a day)")
    add_legend(figure, panels)
    return figure


def savings(tables: Mapping[str, pd.DataFrame]) -> Figure:
    rows = tables["demand_response"].sort_values("multiple")
    figure, (axes,) = new_figure()
    for (column, label), marker in zip(_COST_TERMS.items(), MARKERS, strict=False):
        axes.plot(100 * rows["multiple"], rows[column] - rows[column].iloc[0], marker=marker, label=label)
    label_axes(axes, "Demand response (% of the base)", "Change (money a day)")
    add_legend(figure, [axes])
    return figure


CHARTS = (
    Chart(
        "savings",
        "Where the saving comes from",
        "The market's cost is that of all offers that clear, less the value of the capacity to its buyers.",
        savings,
        "demand_response",
    ),
    Chart("quantities", "What clears", "One thing is varied in each panel.", quantities, "totals"),
    Chart("prices", "Prices by area", "Of the eleven dearest areas at most.", prices, "areas"),
)


def _answer(settings: CapacitySweeps, frames: Frames) -> list[str]:
    system = f"On {'the given' if settings.areas else 'a synthetic'} system under the {settings.rules} rules"
    if (change := change_in(frames, "demand_response")) is None:
        return [f"{system}, there are no two amounts of demand response to compare."]
    answer = [
        f"{system}, raising demand response {change.step} of what is offered takes upgrades "
        f"{change.span('upgrade_mw')} MW.",
        f"The market's cost changes by {change.rise('market_cost'):+,.0f} a day, and "
        f"consumers' gain from demand response is then {change.after['consumers_gain']:,.0f} a day.",
    ]
    if change.after["consumers_gain"] > 1 - change.rise("market_cost") and not change.before["multiple"]:
        answer.append(
            "What consumers gain beyond that fall in cost is a transfer from sellers, not a saving."
        )
    return answer


def conclude(settings: CapacitySweeps, frames: Frames) -> Findings:
    rows = frames["totals"].query("sweep == 'demand_response'").drop(columns="sweep")
    return Findings(
        _answer(settings, frames),
        {**frames, "demand_response": rows},
        {"demand_response": rows.to_dict("records")},
        {"demand_response": "Cost terms for a day, by the demand response on offer"},
        claims=claims(frames),
    )


STUDY = StudyKind(CapacitySweeps, tasks, conclude, CHARTS)
