"""One coming year as investors see it: their options, and what each is worth in any fleet."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from agents.investor.catalogue import Plant
from agents.investor.incomes import Holding, Income, Outcome, Year, worth
from agents.investor.options import PARTS, Option, entry_options, exit_options, lot, room_mw
from agents.investor.rounding import in_whole_steps
from agents.investor.search import State, equilibrium, moved
from scenarios.kinds.investment import InvestmentRules, Investor, Technology

#: For an option and its count: what the years after this one add to the profit of a MW of its last step.
LaterYears = Callable[[Option, float], float]
_KEPT_OUTCOMES = 16
# In a year that only stands for later life, more new blocks than these count as so many larger ones.
_MOST_ROUGH_BLOCKS = 24


def shares_of(technology: Technology, steps: float) -> list[float]:
    """Whole blocks, and then a part of one."""
    whole, rest = divmod(round(steps / (PARTS if technology.divisible else 1), 9), 1)
    return [1.0] * int(whole) + ([round(rest, 9)] if rest else [])


class YearMarket:
    """`year` as it is seen at the start of year `now`. Without `later`, only that year's profit counts.

    With `only_opening`, the years before it are decided, so what is ordered opens in this very year.
    """

    def __init__(
        self,
        rules: InvestmentRules,
        plants: Sequence[Plant],
        now: int,
        year: int,
        setting: Year,
        later: LaterYears | None = None,
        only_opening: bool = False,
    ) -> None:
        self.now, self.year, self.setting, self._later = now, year, setting, later
        self.peak_mw = setting.peak_mw
        self._catalogue = catalogue = setting.catalogue
        self._numbered = Counter(plant.technology for plant in plants if plant.ordered_year is not None)
        self._serving = [plant for plant in plants if plant.serves_in(year)]
        self._room_mw = {
            one.name: room_mw(
                one, plants, year if only_opening else now + one.lead_years, year, setting.peak_mw
            )
            for one in rules.technologies
        }
        options = list(exit_options(rules, [plant for plant in self._serving if self._may_close(plant)]))
        for technology in rules.technologies:
            if technology.lead_years <= year - now:
                options += entry_options(rules, catalogue, technology)
        self.options = sorted(options, key=lambda option: lot(" ".join(option.key), year))
        #: Where nobody builds or closes anything.
        self.start: State = tuple(len(option.plants) for option in self.options)
        optional = {plant.name for option in options for plant in option.plants}
        self.certain = [plant for plant in self._serving if plant.name not in optional]
        self._orders: dict[tuple[str, int], Plant] = {}
        self._samples = {plant.kind: plant for plant in self._serving}
        for option in options:
            if option.technology:
                self._samples[option.kind] = self._order(option.technology, 0)
        self._outcomes: dict[State, Outcome] = {}
        self._entrants_look_ahead = False

    def _may_close(self, plant: Plant) -> bool:
        """One that was ordered serves its first year."""
        return plant.ordered_year is None or plant.first_year < self.year

    def _order(self, technology: Technology, position: int) -> Plant:
        """The block that would get this place among the year's orders, and with its name its luck."""
        key = technology.name, position
        if key not in self._orders:
            number = self._numbered[technology.name] + position + 1
            self._orders[key] = self._catalogue.order(technology, number, "", 1.0, self.now, self.year)
        return self._orders[key]

    def _steps_of(self, state: State) -> dict[str, float]:
        """By technology."""
        steps: dict[str, float] = defaultdict(float)
        for option, count in zip(self.options, state, strict=True):
            if option.technology:
                steps[option.technology.name] += count
        return steps

    def fleet(self, state: State) -> list[Holding]:
        fleet = [(plant, 1.0) for plant in self.certain]
        for option, count in zip(self.options, state, strict=True):
            fleet += option.staying(count)
        for name, steps in self._steps_of(state).items():
            technology = self._catalogue.technologies[name]
            shares = shares_of(technology, steps)
            if not self._later and len(shares) > _MOST_ROUGH_BLOCKS:
                shares = [sum(shares) / _MOST_ROUGH_BLOCKS] * _MOST_ROUGH_BLOCKS
            for position, share in enumerate(shares):
                fleet.append((self._order(technology, position), share))
        return fleet

    def outcome(self, state: State) -> Outcome:
        """The last few are kept, as each holds all its prices."""
        outcome = self._outcomes.pop(state, None) or Outcome(self.setting, self.fleet(state), self._samples)
        self._outcomes[state] = outcome
        if len(self._outcomes) > _KEPT_OUTCOMES:
            del self._outcomes[next(iter(self._outcomes))]
        return outcome

    def income(self, state: State, index: int) -> Income:
        return self.outcome(state).income(self.options[index].kind)

    def _portfolio(self, state: State, investor: Investor) -> float:
        """What all of an investor's plants are worth to it, before costs."""
        outcome = self.outcome(state)
        held = [(plant.kind, plant.mw) for plant in self.certain if plant.investor == investor.name]
        for option, count in zip(self.options, state, strict=True):
            if option.investors[0].name == investor.name:
                held.append((option.kind, option.mw(count)))
        by_case = np.sum([mw * outcome.income(kind).by_case for kind, mw in held], axis=0)
        return worth(by_case, investor, self.setting.outlook.cases)

    def value(self, state: State, index: int) -> float:
        """What a MW of an option's last step, or else its first, is worth in this year, before costs."""
        option, count = self.options[index], max(state[index], 1)
        investor = option.investors[0]
        if not investor.strategic:
            return worth(self.income(state, index).by_case, investor, self.setting.outlook.cases)
        with_it, without = (moved(state, index, own - state[index]) for own in (count, count - 1))
        gain = self._portfolio(with_it, investor) - self._portfolio(without, investor)
        return gain / (option.mw(count) - option.mw(count - 1))

    def later(self, index: int, count: float) -> float:
        return self._later(self.options[index], count) if self._later else 0.0

    def profit(self, state: State, index: int) -> float:
        """Later years can only stop an entrant, and only hold back a plant from closing."""
        option = self.options[index]
        profit = self.value(state, index) - option.cost
        if option.technology:
            return profit + self.later(index, state[index]) if self._entrants_look_ahead else profit
        return profit + self.later(index, state[index]) if profit < 0 else profit

    def most(self, index: int) -> float:
        option = self.options[index]
        if not option.technology:
            return len(option.plants)
        return math.floor(self._room_mw[option.technology.name] / option.step_mw + 1e-6)

    def supply_share(self, index: int) -> float:
        return max(self.setting.supply_share(self._samples[self.options[index].kind]), 1e-3)

    def shortfall_mw(self, state: State) -> float:
        return self.outcome(state).prospect.worst_shortfall_mw

    def plan(self) -> tuple[int, ...]:
        """Later years are looked at only once it is known what this one alone would bring in."""
        state = equilibrium(self, self.start)
        entries = [index for index, option in enumerate(self.options) if option.technology and state[index]]
        self._entrants_look_ahead = True
        if [index for index in entries if self.later(index, state[index]) < 0]:
            state = equilibrium(self, self.start)
        return in_whole_steps(self, state)
