"""What investors expect of the coming years, given that others will build and close too."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import cached_property, partial

import numpy as np

from agents.investor.catalogue import Catalogue, Plant
from agents.investor.demand import CapacityDemand
from agents.investor.fleet import Anchor
from agents.investor.incomes import Year
from agents.investor.market import YearMarket
from agents.investor.options import Option
from agents.investor.search import equilibrium, moved
from agents.long_run import Cases, LongRunOutlook
from agents.long_run.cases import Calendar
from agents.long_run.drawing import draw_cases
from optimization.representative_days import representative_days
from scenarios.assets import Renewable
from scenarios.kinds.investment import InvestmentRules
from scenarios.scenario import Scenario

# How many years ahead the markets are worked out that stand for a plant's later life.
_LATER_YEARS = (5, 14)
_LONGEST_LIFE = 100
# Their fleets are found so many times less exactly.
_ROUGHNESS = 3
# Those markets have so many days, of which so many are peaks, and this share of the draws.
_FEW_DAYS, _PEAK_DAYS, _FEW_DRAWS = 36, 12, 0.25


class _LaterYear:
    """A year in which all who could have entered or left by then have done so, with divisible plants."""

    def __init__(self, market: YearMarket) -> None:
        self._market, self._state = market, equilibrium(market, market.start, roughness=_ROUGHNESS)
        self._index = {option.key: index for index, option in enumerate(market.options)}
        self._slopes: dict[int, float] = {}

    def loss_of_entry(self, option: Option, count: float) -> float:
        """Not above 0. What would be built by then anyway loses nothing, and others make room for more.

        Beyond one block more, the loss is taken to grow straight on through the first count asked about.
        """
        if (index := self._index.get(option.key)) is None:
            return 0.0
        market, foreseen = self._market, self._state[index]
        first_loss = 0.0 if foreseen else min(market.profit(self._state, index), 0.0)
        if index not in self._slopes and option.mw(count - foreseen) > option.block_mw:
            floor = moved((0.0,) * len(self._state), index, count)
            state = equilibrium(market, moved(market.start, index, count), floor, _ROUGHNESS)
            self._slopes[index] = min(market.profit(state, index) - first_loss, 0.0) / (count - foreseen)
        return first_loss + self._slopes.get(index, 0.0) * max(count - foreseen, 0)

    def profit_of_staying(self, plant: Plant, option: Option) -> float:
        """No other plant is expected to leave for its sake, or each would wait for the others."""
        index = self._index.get(option.key)
        if index is None or plant not in (plants := self._market.options[index].plants):
            return 0.0
        missing = max(plants.index(plant) + 1 - self._state[index], 0)
        return self._market.profit(moved(self._state, index, missing), index)


class Foresight:
    """At the start of year `now`, with these plants standing or on order."""

    def __init__(
        self,
        rules: InvestmentRules,
        catalogue: Catalogue,
        plants: Sequence[Plant],
        anchors: Sequence[Anchor],
        now: int,
        scenario_of: Callable[[int], Scenario],
        days: Mapping[date, float],
        in_a_row: bool,
    ) -> None:
        self._in_a_row = in_a_row
        self._rules, self._catalogue, self._plants, self._anchors = rules, catalogue, plants, anchors
        self._now, self._scenario_of, self._days = now, scenario_of, days
        self._scenario = scenario_of(now)
        coming = [plant for plant in plants if plant.serves_in(now + rules.auction_lead)]
        self._assets = [*catalogue.others, *map(catalogue.asset, coming), *catalogue.blocks.values()]
        self._cases = draw_cases(self._scenario, days, self._assets, rules.outlook_draws)
        self._later_years: dict[int, _LaterYear] = {}
        self._mattering: dict[tuple[int, int, bool], bool] = {}

    @property
    def sees_risk(self) -> bool:
        """Whether any day can turn out in more than one way."""
        return len(self._cases.day) > len(self._cases.dates)

    @cached_property
    def _few_cases(self) -> Cases:
        scenario, calendar = self._scenario, Calendar(self._cases.dates, self._scenario.timezone)
        days = {day: self._days[day] for day in calendar.dates}
        if len(days) > _FEW_DAYS:
            load_mw = sum(asset.forecast_load_mw(scenario, calendar.span) for asset in self._catalogue.others)
            weather: dict[object, np.ndarray] = {}
            for plant in self._assets:
                if isinstance(plant, Renewable):
                    weather[plant.mw] = weather.get(plant.mw, 0) + scenario.scaled(
                        plant, plant.mw, calendar.span
                    )
            profiles = np.array([load_mw + np.zeros(calendar.span.periods), *weather.values()])
            few = representative_days(
                profiles[:, calendar.periods], _FEW_DAYS, _PEAK_DAYS, np.array([*days.values()])
            )
            days = {
                calendar.dates[day]: float(weight) for day, weight in zip(few.days, few.weights, strict=True)
            }
        return draw_cases(scenario, days, self._assets, round(_FEW_DRAWS * self._rules.outlook_draws))

    def _setting(self, year: int, plants: Sequence[Plant], cases: Cases) -> Year:
        scenario, catalogue = self._scenario_of(year), self._catalogue
        outlook = LongRunOutlook(scenario, cases, self._in_a_row and cases.dates == self._cases.dates)
        hours = scenario.settled_hours
        load_mw = sum((asset.forecast_load_mw(scenario, hours) for asset in catalogue.others), np.zeros(1))
        peak_mw = max(float(load_mw.max()), 1.0)
        demand = None
        if scenario.capacity:
            assets = [*catalogue.others, *(catalogue.asset(one) for one in plants if one.serves_in(year))]
            demand = CapacityDemand(outlook, scenario.capacity, self._rules, catalogue, assets)
        return Year(outlook, catalogue, demand, self._anchors, peak_mw)

    def market(self, year: int, plants: Sequence[Plant], only_opening: bool) -> YearMarket:
        """`plants` include what has been decided so far this year."""
        setting, later = self._setting(year, plants, self._cases), partial(self._later_profit, year)
        return YearMarket(self._rules, plants, self._now, year, setting, later, only_opening)

    def lasting_years(self, market: YearMarket, option: Option) -> float:
        """The discounted later years through which a block too many is felt, until load has grown into it."""
        assert option.technology
        now, then = (self._scenario_of(market.year + ahead).load_scale for ahead in (0, 1))
        growth_mw = max(then / now - 1, 0) * market.peak_mw if now else 0.0
        years = np.arange(1.0, option.technology.life_years)
        left = np.maximum(1 - years * growth_mw / option.step_mw, 0)
        return float(left @ (1 + self._rules.rate_of(option.technology)) ** -years)

    def _rules_of(self, year: int) -> list[float]:
        """The prices of fuel and carbon, and what can be built."""
        scenario, technologies = self._scenario_of(year), self._rules.technologies
        prices = [scenario.policy.carbon_price, *scenario.policy.fuel_prices.values()]
        return [
            *(float(scenario.sample(price, scenario.settled_hours).mean()) for price in prices),
            *(one.may_open_in(year) and one.lead_years <= year - self._now for one in technologies),
        ]

    def _may_matter(self, year: int, later: int, to_entrants: bool) -> bool:
        """A year that differs in nothing does not, nor to entrants one that only needs more plants."""
        if (year, later, to_entrants) not in self._mattering:
            growth = self._scenario_of(later).load_scale - self._scenario_of(year).load_scale
            gained = {plant.serves_in(later) - plant.serves_in(year) for plant in self._plants}
            if to_entrants:
                paced = any(one.max_mw_per_year is not None for one in self._rules.technologies)
                differs = growth < 0 or 1 in gained or paced
            else:
                differs = bool(growth or gained - {0})
            self._mattering[year, later, to_entrants] = differs or self._rules_of(year) != self._rules_of(
                later
            )
        return self._mattering[year, later, to_entrants]

    def _later_year(self, year: int) -> _LaterYear:
        if year not in self._later_years:
            setting = self._setting(year, self._plants, self._few_cases)
            self._later_years[year] = _LaterYear(
                YearMarket(self._rules, self._plants, self._now, year, setting)
            )
        return self._later_years[year]

    def _later_profit(self, year: int, option: Option, count: float) -> float:
        """The discounted profit of later years, over the weight that the first year's profit has in the sum.

        Profit runs straight from one of the years that are worked out to the next, and level after the last.
        An entrant is bound for its life, while a plant that stands can close when it is best.
        """
        technology = option.technology
        if technology:
            end, rate = year + technology.life_years, self._rules.rate_of(technology)
        else:
            plant = option.plants[max(math.ceil(count), 1) - 1]
            end, rate = plant.end_year or year + _LONGEST_LIFE, self._rules.discount_rate
        years = [self._now + ahead for ahead in _LATER_YEARS if year + 1 < self._now + ahead < end]
        if technology and not years and end > year + 1:
            years = [min(end - 1, year + _LATER_YEARS[0])]
        profits = np.zeros(len(years))
        for position, later in enumerate(years):
            if not self._may_matter(year, later, technology is not None):
                continue
            if technology:
                profits[position] = self._later_year(later).loss_of_entry(option, count)
            else:
                profits[position] = self._later_year(later).profit_of_staying(plant, option)
        if not profits.any():
            return 0.0
        life = np.arange(year, end)
        discount = (1 + rate) ** -(life - year).astype(float)
        after = np.cumsum(discount * np.interp(life, [year, *years], [0, *profits]))
        first = np.cumsum(discount * np.interp(life, [year, *years], [1] + [0] * len(years)))
        return float(after[-1] / first[-1] if technology else (after / first).max())
