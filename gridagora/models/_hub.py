"""The multi-energy hub alone."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from agents.bidding.site import state_after
from agents.forecast.supply import Supply, supply_around
from agents.mes import market as hourly
from agents.mes.hub import HubState
from agents.mes.operation import HubSite
from agents.mes.planning import Plan, Site, deviation_price, plan_day
from gridagora.models._energy_auction import shortfall_warnings
from gridagora.models._firm import FIRM, firm_document, one_asset, strategy_keys, table
from gridagora.models._market import Market, market_document, market_setting
from gridagora.models._result import Result, by_day, result, solving
from gridagora.models._setting import Setting, notice_for, rows_of
from markets.bids import SelfSchedule
from markets.outcome import Outcome
from scenarios.errors import InputError
from scenarios.kinds.mes import HubPlanning
from scenarios.scenario import Scenario
from simulation.streams import stream

_LAST_RESORTS = {
    "unserved_power_mw": "{:,.3f} MWh of electric demand go unserved, at the value of lost load",
    "unserved_heat_mw": "{:,.3f} MWh of heat go unserved, at unserved_heat_price",
    "dumped_power_mw": "{:,.3f} MWh of power are dumped, at the value of lost load",
}
_NOTICEABLE = 1e-4
_MARKET_GAP = 1e-4
_MOST_TRIALS = 3
#: For the positions of a day's hours: the prices by bus, or the market that makes them.
Prices = Callable[[slice], hourly.Market | Mapping[str, np.ndarray]]


def _column(flow: str) -> str:
    """A flow's name with its unit."""
    name = flow.replace(".", "_")
    if flow.startswith("chp."):
        return name
    return f"{name}_mwh" if flow.endswith(".level") else f"{name}_mw"


def _closing(state: HubState, plan: Plan) -> HubState:
    """In the most likely scenario of demand."""
    flows = {name: values[plan.probabilities.argmax()] for name, values in plan.flows[0].items()}
    chp = state.chp and state_after(state.chp, flows["chp.on"] > 0.5, flows["chp_power"], 1.0)
    return HubState(chp, {name: float(flows[f"{name}.level"][-1]) for name in state.levels_mwh})


def _plans(setting: Setting, scenario: Scenario, usual: np.ndarray, prices: Prices) -> Iterator[Plan]:
    """One for each day. `usual` is the price without the hub."""
    asset, timeline = scenario.hubs[0], setting.timeline
    (strategy,) = (agent.strategy for agent in scenario.agents if isinstance(agent.strategy, HubPlanning))
    setting.note_idle(strategy, "strategy", ["information"])
    own, lost_load = HubSite(asset, strategy), scenario.scarcity.value_of_lost_load
    for day, hours in timeline.days().items():
        rows = timeline.rows(hours)
        forecast = own.outlook(notice_for(scenario, hours))
        site = Site(asset, own.state, forecast, deviation_price(strategy, usual[rows]))
        with solving(f"site, on day {day}"):
            plan = plan_day([site], strategy, prices(rows), stream(scenario.seed, "hub", str(day)), lost_load)
        own.state = _closing(own.state, plan)
        yield plan


def _result(setting: Setting, plans: list[Plan], auction_price: np.ndarray | None = None) -> Result:
    timeline, expected, cases = setting.timeline, [], []
    for plan, hours in zip(plans, timeline.days().values(), strict=True):
        flows = {_column(name): values for name, values in plan.flows[0].items()}
        trade = {"price": plan.price[0], "purchase_mw": plan.purchase_mw[0]}
        means = {name: plan.probabilities @ values for name, values in flows.items()}
        expected.append(timeline.frame(trade | means, hours))
        for case, probability in enumerate(plan.probabilities):
            own = {name: values[case] for name, values in flows.items()}
            cases.append(timeline.frame({"scenario": case + 1, "probability": probability, **own}, hours))
    schedule = pd.concat(expected)
    summary = {"payment": schedule["price"] @ schedule["purchase_mw"]}
    if auction_price is not None:
        schedule.insert(1, "auction_price", auction_price.round(9))
        summary["auction_payment"] = auction_price @ schedule["purchase_mw"]
    totals = {name: schedule[name].sum() for name in _LAST_RESORTS}
    told = [_LAST_RESORTS[name].format(mwh) for name, mwh in totals.items() if mwh > _NOTICEABLE]
    return result(
        "minimise",
        by_day(timeline, [(plan.status, plan.cost, plan.bound) for plan in plans]),
        summary | {f"{name}h": mwh for name, mwh in totals.items()},
        schedule,
        {"scenarios": pd.concat(cases)},
        [*told, *setting.notes, *timeline.notes_on_days()],
    )


def _hourly_market(scenario: Scenario, market: Market, around: Outcome, rows: slice) -> hourly.Market:
    asset, grid = scenario.hubs[0], market.operator.grid
    whole = (
        supply_around(bid, around.awards[bid.resource], around.price[grid.index[bid.bus]])
        for bid in market.bids
    )
    supplies = [Supply(s.bus, s.least_mw[rows], s.step_mw[rows], s.step_price[rows]) for s in whole]
    limits = np.array([-asset.export_limit_mw]), np.array([asset.import_mw])
    return hourly.Market(grid, supplies, scenario.scarcity, [asset.bus], *limits, around.flow_mw[:, rows])


@dataclass(frozen=True, eq=False)
class _Trial:
    """A price maker's plans, and the auction with their purchases. `price` is the auction's at the hub."""

    plans: list[Plan]
    cleared: Outcome
    price: np.ndarray

    @property
    def _surprise(self) -> np.ndarray:
        return self.price - np.concatenate([plan.price[0] for plan in self.plans])

    @property
    def cost(self) -> float:
        """At the auction's prices."""
        return sum(plan.cost for plan in self.plans) + float(self._surprise @ _purchase_mw(self.plans))

    @property
    def hours_missed(self) -> int:
        return int((np.abs(self._surprise) > _NOTICEABLE).sum())


def _purchase_mw(plans: list[Plan]) -> np.ndarray:
    return np.concatenate([plan.purchase_mw[0] for plan in plans])


def _trials(setting: Setting, scenario: Scenario, auction: Market) -> Iterator[_Trial]:
    """Each plans around the last auction, and the first around the one without the hub."""
    asset, cleared = scenario.hubs[0], auction.clear()
    bus = auction.operator.grid.index[asset.bus]
    usual = cleared.price[bus]
    if np.isnan(usual).any():
        raise InputError(f"site.bus: no offer can reach '{asset.bus}', so it has no price")
    for _ in range(_MOST_TRIALS):
        plans = list(_plans(setting, scenario, usual, partial(_hourly_market, scenario, auction, cleared)))
        cleared = auction.clear(
            SelfSchedule(resource=asset.name, bus=asset.bus, injection_mw=-_purchase_mw(plans))
        )
        yield (trial := _Trial(plans, cleared, cleared.price[bus]))
        if not trial.hours_missed:
            return


def _make_prices(site: Any, keys: dict[str, Any], market: Any, demand: Any, scenario: Any) -> Result:
    setting = market_setting("hub", demand, scenario)
    setting.paths[f"agents.{FIRM}.strategy"] = "strategy"
    agents = [{"name": FIRM, "kind": "mes", "strategy": keys}]
    document = market_document(
        setting, market, demand, hubs=table(site, "site"), agents=agents, day_ahead={"gap": _MARKET_GAP}
    )
    for row in rows_of(document, ["hubs"]):
        row["owner"] = FIRM
    checked = one_asset(setting, document, "hubs", "site")
    auction = Market(checked)
    trials = list(_trials(setting, checked, auction))
    best = min(trials, key=lambda trial: (round(trial.cost, 2), trial.hours_missed))
    setting.notes += auction.notes
    setting.notes += [f"in the auction, {warning}" for warning in shortfall_warnings(best.cleared)]
    if (status := best.cleared.report.status) != "optimal":
        setting.notes.append(f"the auction ended with the status '{status}'")
    if best.hours_missed:
        setting.notes.append(
            f"in {best.hours_missed} hour(s) the auction's price differs from the one planned for, since the "
            "plan sees each hour alone; compare auction_payment with payment"
        )
    return _result(setting, best.plans, best.price)


def hub(
    site: Any,
    prices: Any = None,
    strategy: Any = None,
    *,
    market: Any = None,
    demand: Any = None,
    scenario: Any = None,
) -> Result:
    """Plan a multi-energy hub day by day, as a `price_taker` or a `price_maker`.

    `site` is a row of `hubs`. A price taker is given `prices`. A price maker is given, in their place, the
    `market` and the `demand` of all others, as for `energy_auction`. The strategy's name follows from that.

    It minimises the expected cost: the payment for its purchases, gas, stores, shifting, deviations and
    penalties, less sales of hydrogen. The summary has that `payment`, and the energy that is unserved or
    dumped. The schedule has the `price`, the `purchase_mw` (a sale is negative), and the mean of every flow
    over the scenarios of demand. The table `scenarios` has each one's flows. A price maker's purchase is
    then cleared in the auction, which gives the `auction_price` and the `auction_payment`.

    >>> site = {"import_mw": 50, "electricity_demand": {"mw": 30}, "shifting": {"share": 0.5}}
    >>> models.hub(site, [20, 45]).schedule["purchase_mw"].tolist()
    [45.0, 15.0]
    >>> units = pd.DataFrame({"max_mw": [80, 50], "marginal_cost": [20, 45]}, ["coal", "gas"])
    >>> maker = models.hub(site, market=units, demand=[40, 100])
    >>> maker.schedule[["price", "purchase_mw"]].round().to_dict("list")
    {'price': [20.0, 45.0], 'purchase_mw': [40.0, 20.0]}
    """
    names = ["price_maker", "price_taker"] if prices is None else ["price_taker", "price_maker"]
    keys = strategy_keys({} if strategy is None else strategy, names)
    given = prices is not None, market is not None, demand is not None
    if given == (False, True, True) and keys["name"] == "price_maker":
        return _make_prices(site, keys, market, demand, scenario)
    if given != (True, False, False) or keys["name"] != "price_taker":
        raise InputError("hub: give `prices` to a price_taker, or `market` and `demand` to a price_maker")
    setting = Setting.over("hub", prices, "prices", "per MWh", scenario)
    checked = one_asset(setting, firm_document(setting, "hubs", site, "site", "mes", keys), "hubs", "site")
    price, bus = setting.timeline.values, checked.hubs[0].bus
    return _result(setting, list(_plans(setting, checked, price, lambda rows: {bus: price[rows]})))
