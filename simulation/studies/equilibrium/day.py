"""One market day whose firms respond to each other before the auction closes."""

import pandas as pd

from agents.genco.agent import GenCo
from agents.strategic.firm import Firm
from markets.outcome import Outcome
from scenarios.plugins import Plugins
from scenarios.scenario import Scenario
from simulation.calls import Blame
from simulation.model import MarketModel
from simulation.studies.equilibrium.offers import offer_rows
from simulation.studies.equilibrium.rehearsal import Rehearsal, RehearsingOperator
from simulation.studies.equilibrium.settings import Game
from simulation.studies.equilibrium.turns import Contest, Play
from simulation.trading import TradingDay


class ContestedDay(TradingDay):
    """The others bid once, beside the firms' offers at cost. If one objects to its award, play goes on."""

    _operator: RehearsingOperator
    play: Play | None = None

    def enter(self, game: Game, responds: bool) -> None:
        self._game, self._responds = game, responds
        self._notices = {
            agent: notice
            for agent, notice in self._call.notices.items()
            if isinstance(agent, GenCo) and agent.name in game.firms
        }
        self._firms: dict[str, Firm] = {}
        for agent, notice in self._notices.items():
            firm = Firm(notice, agent.design, agent.offers_at_cost(notice), game.firms[agent.name].offers)
            self._firms[agent.name] = firm
            # The day at cost has the very offers of the search, or it could differ within the gap.
            self._drafts[agent] = firm.at_cost

    def _respond(self) -> None:
        call, game = self._call, self._game
        others = [bid for bid in call.bids if self._owners[bid.resource] not in game.firms]
        market = Rehearsal(self._scenario, self._operator, self._notices, others)
        contest = Contest(market, self._firms, game)
        with Blame(self._day, "the search for an equilibrium", self._owners):
            self.play = contest.play(self.play.offers if self.play else contest.first_offers())
        call.bids = market.entered(self.play.offers)

    def _clear_once(self) -> Outcome:
        if self._responds:
            self._respond()
        return super()._clear_once()

    def final_offers(self) -> pd.DataFrame:
        assert self.play is not None
        parts = []
        for name, firm in self._firms.items():
            made = self.play.offers[name]
            rows = pd.concat(offer_rows(firm.notice, firm.at_cost, made, self._operator.admit(made)))
            parts.append(rows.assign(firm=name)[["firm", *rows]])
        return pd.concat(parts, ignore_index=True)


class ContestedModel(MarketModel):
    """Unless it `responds`, the game's firms offer at cost."""

    operator: RehearsingOperator
    _operator_class = RehearsingOperator
    _day_class = ContestedDay

    def __init__(self, scenario: Scenario, plugins: Plugins, game: Game, responds: bool) -> None:
        super().__init__(scenario, plugins)
        self.operator.capacity = self.capacity
        self._game, self._responds = game, responds

    def step(self) -> None:
        day = self._call_for_bids()
        assert isinstance(day, ContestedDay)
        self.day = day
        day.enter(self._game, self._responds)
        self._trade(day)
