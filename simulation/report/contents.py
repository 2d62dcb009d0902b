"""The data of a run's page: an index that it reads at once, and blocks that it unpacks on demand."""

import math
from typing import Any

import numpy as np

from simulation.labels import bears_cost, capitalised, item_label, market_label, words
from simulation.report.capacity import area_auctions
from simulation.report.details import POWER, PRICE, Device
from simulation.report.earnings import agent_results, leading_agents, money_by_kind
from simulation.report.grid_layout import bus_places, has_coordinates
from simulation.report.market_time import MarketClock
from simulation.report.packing import pack_json, pack_matrix
from simulation.report.palette import COLOURS, DEMAND, GREY, MARKET_COLOURS, OTHER, coloured_supply, sources
from simulation.report.survey import Survey
from simulation.results import Run

_MOST_AUCTIONS = 60
_MARKET_NAMES = {"day_ahead": "Day-ahead", "real_time": "Real time"}
_QUANTITY_WORDS = {"chp": "CHP", "pv": "solar", "out": "on outage", "on": "running"}
_PRICES = ("price", "tariff", "_per_mwh")


def _markets(survey: Survey) -> list[dict[str, Any]]:
    return [
        {
            "key": market,
            "name": _MARKET_NAMES[market],
            "adjective": market_label(market),
            "minutes": timeline.minutes,
            "colour": MARKET_COLOURS[market],
        }
        for market, timeline in survey.markets.items()
    ]


def _grid(survey: Survey) -> dict[str, Any]:
    scenario = survey.run.scenario
    number = {bus.name: at for at, bus in enumerate(scenario.buses)}
    return {
        "buses": [
            {"name": bus.name, "x": x, "y": y}
            for bus, (x, y) in zip(scenario.buses, bus_places(scenario).tolist(), strict=True)
        ],
        "branches": [
            {"name": branch.name, "from": number[branch.from_bus], "to": number[branch.to_bus]}
            for branch in (*scenario.lines, *scenario.dc_links)
        ],
        "hasCoordinates": has_coordinates(scenario),
    }


def _participants(run: Run, colours: dict[str, str]) -> dict[str, Any]:
    scenario, results = run.scenario, agent_results(run)
    agent_number = {name: at for at, name in enumerate(run.summary["agents"])}
    bus_number = {bus.name: at for at, bus in enumerate(scenario.buses)}
    stores = {asset.name for asset in scenario.storage}
    agents = [
        {
            "name": name,
            "kind": results.loc[name, "kind"],
            "strategy": results.loc[name, "strategy"],
            "bearsCost": bears_cost(agent),
            "profit": agent["profit"],
            "statement": [
                [capitalised(item_label(item)), amount]
                for item, amount in sorted(agent["statement"].items(), key=lambda entry: -entry[1])
            ],
        }
        for name, agent in run.summary["agents"].items()
    ]
    resources = [
        {
            "name": asset.name,
            "agent": agent_number[asset.owner],
            "bus": bus_number[asset.bus],
            "source": source if source in (*colours, DEMAND) else OTHER,
            "isStore": asset.name in stores,
        }
        for asset, source in zip(scenario.assets, sources(scenario), strict=True)
    ]
    return {"agents": agents, "resources": resources}


def _device(device: Device, number: dict[str, int], currency: str) -> dict[str, Any]:
    resource, name, quantity = device
    unit, stem = "", quantity
    if quantity.endswith(_PRICES):
        unit, stem = f"{currency}/MWh", quantity.removesuffix("_per_mwh")
    elif quantity.endswith(("_mw", "_mwh")):
        stem, _, ending = quantity.rpartition("_")
        unit = {"mw": "MW", "mwh": "MWh"}[ending]
    label = " ".join(_QUANTITY_WORDS.get(word, word) for word in words(stem).split())
    return {"resource": number.get(resource), "device": name, "quantity": capitalised(label), "unit": unit}


def _money(run: Run) -> dict[str, Any]:
    by_kind, leading = money_by_kind(run)[::-1], leading_agents(run)
    number = {name: at for at, name in enumerate(run.summary["agents"])}
    return {
        "kinds": list(map(capitalised, by_kind.index)),
        "purposes": [[capitalised(purpose), amounts.tolist()] for purpose, amounts in by_kind.items()],
        "leading": [number[name] for name in leading.index],
    }


def _auctions(run: Run) -> list[dict[str, Any]]:
    if not run.scenario.capacity:
        return []
    return [
        vars(found) | {"offers": found.offers.to_dict("records")}
        for found in area_auctions(run, _MOST_AUCTIONS)
    ]


def _finite(document: Any) -> Any:
    """JSON has no word for what is not a number, of which damaged results may hold some."""
    if isinstance(document, dict):
        return {key: _finite(value) for key, value in document.items()}
    if isinstance(document, list):
        return [_finite(value) for value in document]
    return None if isinstance(document, float) and not math.isfinite(document) else document


def page_blocks(survey: Survey, clock: MarketClock) -> dict[str, str]:
    """Packed blocks by name. Those of a span of days end with its number."""
    run, blocks, colours = survey.run, {}, {DEMAND: GREY, OTHER: GREY}
    actual, supplied = coloured_supply(survey.markets[run.markets[-1]].by_source)
    for market, timeline in survey.markets.items():
        by_source = timeline.by_source
        named = by_source.rename(columns=lambda name: name if name in (*actual, DEMAND) else OTHER)
        stacked = named.T.groupby(level=0).sum().T.reindex(columns=[*actual, DEMAND], fill_value=0.0)
        for name, rows, decimals in (
            ("overview", timeline.periods[["price", "lowest", "highest", "mw"]], POWER + 1),
            ("sources", stacked, POWER),
            ("reserve-mw", timeline.reserve_mw, POWER),
            ("reserve-price", timeline.reserve_price, PRICE),
        ):
            blocks[f"{market}/{name}"] = pack_matrix(rows.to_numpy(float).T, decimals, list(rows))
    has_plans = len(run.markets) > 1 and np.isfinite(survey.planned).any()
    blocks["profit/realised"] = pack_matrix(survey.realised, PRICE)
    if has_plans:
        blocks["profit/expected"] = pack_matrix(survey.planned, PRICE)
    for at, chunk in enumerate(survey.chunks):
        blocks |= {f"{name}/{at}": block for name, block in chunk.blocks.items()}
    resource_number = {asset.name: at for at, asset in enumerate(run.scenario.assets)}
    index = {
        "currency": run.scenario.currency,
        "clock": clock.for_page(),
        "markets": _markets(survey),
        "chunkDays": [len(chunk.days) for chunk in survey.chunks],
        **_grid(survey),
        **_participants(run, supplied),
        "devices": [_device(device, resource_number, run.scenario.currency) for device in survey.devices],
        "sourceColours": list((supplied | colours).items()),
        "colours": list(COLOURS),
        "money": _money(run),
        "auctions": _auctions(run),
        "mostAuctions": _MOST_AUCTIONS,
        "expectedLabel": "Planned",
    }
    return {"index": pack_json(_finite(index)), **blocks}
