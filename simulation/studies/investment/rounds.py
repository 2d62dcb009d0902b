"""The tasks of an investment study. After a rehearsal, each year has its decisions and then its draws."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from agents.investor import Fleet, SimulatedYear, decide
from scenarios.assets import DAYS_A_YEAR
from scenarios.plugins import Plugins
from simulation.audit.report import AuditReport
from simulation.audit.years import check_capacity_money
from simulation.errors import RunError
from simulation.streams import stream
from simulation.studies.account import party_of
from simulation.studies.investment.capacity_money import settle_capacity
from simulation.studies.investment.draw import Draw, Market
from simulation.studies.investment.hours import packed, unpacked
from simulation.studies.investment.sampling import Sample, all_days, sampled_days
from simulation.studies.investment.settings import Design, InvestmentStudy, base_year_caution, designs
from simulation.studies.kind import Frames, Inputs, Stored, Task

_NOTHING_MW = 1e-6
_FOR_INVESTORS = ("hours", "resources")
_REHEARSED = "rehearsed_"
_OF_DECISIONS = ("changes", "expectations", "capacity_prices", "capacity_awards")


def _labelled(frames: Frames, **labels: object) -> Frames:
    return {
        name: rows.assign(**labels)[[*labels, *(column for column in rows if column not in labels)]]
        for name, rows in frames.items()
    }


def _simulated_year(draws: Frames) -> SimulatedYear:
    """All draws together, each with an equal share of the year."""
    count = len(draws["hours"])
    days = [day for content in draws["hours"]["arrays"] for day in unpacked(content)]
    return SimulatedYear(
        dates=[one.day for one in days],
        weight=np.array([one.weight for one in days]) / count,
        price={bus: np.array([one.price[bus] for one in days]) for bus in days[0].price},
        actual_mw={name: np.array([one.actual_mw[name] for one in days]) for name in days[0].actual_mw},
        margin=(draws["resources"].groupby("resource")["margin"].sum() / count).to_dict(),
    )


def _plants(fleet: Fleet, year: int) -> pd.DataFrame:
    """Those in service, and those that have closed early and still owe their annuity."""
    rows = [
        {
            "resource": plant.name,
            "technology": plant.technology,
            "investor": plant.investor,
            "mw": plant.mw,
            "in_service": plant.serves_in(year),
            "annuity": plant.annuity,
        }
        for plant in fleet.plants
        if plant.serves_in(year)
        or (plant.annuity and plant.first_year <= year and (plant.end_year is None or year < plant.end_year))
    ]
    plants = pd.DataFrame(rows, columns=["resource", "technology", "investor", "mw", "in_service", "annuity"])
    return plants.astype({"mw": float, "in_service": bool, "annuity": float})


def _with_debts(resources: pd.DataFrame, plants: pd.DataFrame) -> pd.DataFrame:
    """A plant that has closed is in no run's ledger, but its annuity is a cost all the same."""
    if (closed := plants.query("not in_service")).empty:
        return resources
    debts = closed.rename(columns={"investor": "owner", "annuity": "investment_cost"})
    return pd.concat([resources, debts.reindex(columns=resources.columns, fill_value=0.0)], ignore_index=True)


def _decide(design: Design, year: int, fleet_before: str | None, shown: Frames) -> Frames:
    base, plan = design.base, design.plan
    fleet = Fleet.model_validate_json(fleet_before) if fleet_before else Fleet.of(base, plan)
    days = dict.fromkeys(base.dates, DAYS_A_YEAR / base.days)
    decision = decide(plan, fleet, year, design.scenario_in, days, _simulated_year(shown))
    frames = {name: getattr(decision, name) for name in _OF_DECISIONS}
    frames["changes"] = decision.changes.assign(from_year=base.start.year + decision.changes["from_year"])
    expected = decision.expectations
    frames["expectations"] = expected.assign(for_year=base.start.year + expected["for_year"])
    frames["limits"] = pd.DataFrame({"message": list(decision.limits)}, dtype=str)
    frames["plants"] = _plants(decision.fleet, year)
    frames["state"] = pd.DataFrame({"fleet": [decision.fleet.model_dump_json()]})
    return _labelled(frames, variant=design.name, year=design.calendar_year(year))


@dataclass(frozen=True)
class _Year:
    """One variant's year, once it has been decided."""

    design: Design
    number: int
    decided: Frames

    @property
    def fleet(self) -> str:
        return str(self.decided["state"]["fleet"].item())


def _draw(design: Design, number: int, market: Market, sample: Sample | None, label: str) -> Frames:
    """Variants share their random streams, so that a year's draws are paired."""
    scenario, simulated = market.scenario, Draw(market)
    streams = partial(stream, design.base.seed, "year", str(number), label)
    for stretch in sampled_days(scenario, sample, streams) if sample else all_days(scenario, streams):
        simulated.simulate(stretch)
    valuation = {
        "carbon_price": scenario.sample(scenario.policy.carbon_price, scenario.settled_hours).mean(),
        "value_of_lost_load": scenario.scarcity.value_of_lost_load,
    }
    return {
        "totals": pd.DataFrame([{**simulated.totals, **valuation}]),
        "resources": simulated.resources,
        "warnings": simulated.warnings,
        "hours": pd.DataFrame({"arrays": [packed(simulated.days)]}),
    }


def _rehearse(design: Design, plugins: Plugins, sample: Sample | None, draw: int) -> Frames:
    """The scenario's own fleet, so that the first decision too has seen the real market."""
    scenario = Fleet.of(design.base, design.plan).scenario_in(0, design.scenario_in(0), design.plan)
    frames = _draw(design, 0, Market(scenario, plugins, None, {}), sample, f"rehearsal {draw}")
    return {f"{_REHEARSED}{name}": frames[name] for name in _FOR_INVESTORS}


def _simulate(year: _Year, plugins: Plugins, sample: Sample | None, draw: int) -> Frames:
    design, awards = year.design, year.decided["capacity_awards"]
    public = design.scenario_in(year.number)
    scenario = Fleet.model_validate_json(year.fleet).scenario_in(year.number, public, design.plan)
    sold_mw = awards.groupby("name")["cleared_mw"].sum()
    market = Market(scenario, plugins, public.capacity, sold_mw[sold_mw > _NOTHING_MW].to_dict())
    frames = _draw(design, year.number, market, sample, f"draw {draw}")
    plants, totals = year.decided["plants"], frames["totals"]
    frames["resources"] = _with_debts(frames["resources"], plants)
    totals["gain_of_producers"] -= plants.query("not in_service")["annuity"].sum()
    if rules := public.capacity:
        prices, report = year.decided["capacity_prices"], AuditReport()
        frames["capacity_ledger"] = settle_capacity(scenario, rules, awards, prices, frames["resources"])
        check_capacity_money(scenario, rules, year.decided | frames, report)
        if report.failures:
            raise RunError(f"the year fails its audit: {next(iter(report.failures.values()))[0]}")
        received = frames["capacity_ledger"].groupby("account")["amount"].sum()
        for agent in scenario.agents:
            totals[f"gain_of_{party_of(agent.kind)}"] += received.get(agent.name, 0.0)
    return _labelled(frames, variant=design.name, year=design.calendar_year(year.number), draw=draw)


def _full_year(year: _Year, plugins: Plugins, draw: int) -> Frames:
    frames = _simulate(year, plugins, None, draw)
    return {
        f"full_{name}": frames[name] for name in ("totals", "resources", "capacity_ledger") if name in frames
    }


def _name(design: Design, year: int, what: str) -> str:
    return f"{design.name}, {design.calendar_year(year)}: {what}"


def _draw_names(settings: InvestmentStudy, design: Design, year: int, what: str) -> dict[int, str]:
    return {draw: _name(design, year, f"{what} {draw}") for draw in range(1, settings.draws + 1)}


def first_tasks(settings: InvestmentStudy, inputs: Inputs) -> dict[str, Task]:
    variants = len(settings.expanded())
    inputs.check_task_count(
        variants * (settings.years * (settings.draws + 1) + settings.draws + settings.full_year_draws),
        f" ({variants:,} variants times {settings.years} `years`, with {settings.draws:,} `draws` each)",
    )
    found = designs(settings, inputs)
    inputs.notes.extend(note for design in found for note in design.base.notes)
    inputs.frames["designs"] = pd.DataFrame(
        {
            "variant": design.name,
            "first_year": design.calendar_year(0),
            "currency": design.base.currency,
            "caution": base_year_caution(design.base) or "",
        }
        for design in found
    )
    return {
        name: partial(_rehearse, design, inputs.plugins, settings.sample_or_all, draw)
        for design in found
        for draw, name in _draw_names(settings, design, 0, "rehearsal").items()
    }


def _shown(settings: InvestmentStudy, design: Design, number: int, stored: Stored) -> Frames | None:
    """What investors see as this year begins. None if any of it has failed."""
    if number:
        frames, prefix = stored(_draw_names(settings, design, number - 1, "draw").values()), ""
    else:
        frames, prefix = stored(_draw_names(settings, design, 0, "rehearsal").values()), _REHEARSED
    if len(frames.get(f"{prefix}hours", ())) < settings.draws:
        return None
    return {name: frames[prefix + name] for name in _FOR_INVESTORS}


def later_tasks(settings: InvestmentStudy, inputs: Inputs, stored: Stored) -> Iterator[Mapping[str, Task]]:
    """A variant stops where one of its tasks has failed, since each year rests on all of the one before."""
    going = designs(settings, inputs)
    fleets: dict[str, str] = {}
    for number in range(settings.years):
        decisions = {
            _name(design, number, "decision"): partial(
                _decide, design, number, fleets.get(design.name), shown
            )
            for design in going
            if (shown := _shown(settings, design, number, stored))
        }
        yield decisions
        years = [
            _Year(design, number, decided)
            for design in going
            if (name := _name(design, number, "decision")) in decisions and (decided := stored([name]))
        ]
        yield {
            name: partial(_simulate, year, inputs.plugins, settings.sample_or_all, draw)
            for year in years
            for draw, name in _draw_names(settings, year.design, number, "draw").items()
        }
        going = [year.design for year in years]
        fleets = {year.design.name: year.fleet for year in years}
    yield {
        _name(year.design, year.number, f"all days {draw}"): partial(
            _full_year, year, inputs.plugins, settings.draws + draw
        )
        for year in years
        for draw in range(1, settings.full_year_draws + 1)
    }
