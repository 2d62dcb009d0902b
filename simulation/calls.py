"""One call for bids, and who is to blame if it fails."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from datetime import date
from typing import TypeVar

from agents.copies import with_fields
from agents.notices import Notice, Outlook
from agents.participant import Participant
from agents.plugin import StrategyError
from markets.bid_checks import BidError
from markets.bids import Bid
from markets.mitigation import OfferLimit
from markets.outcome import Award, Outcome
from optimization.solver import SolveError
from simulation.errors import RunError

Answer = TypeVar("Answer")


class Blame(AbstractContextManager["Blame"]):
    """Turns a failure into a RunError that names the day and `who`: an agent, or what the operator did."""

    def __init__(
        self,
        day: date,
        who: Participant | str | Callable[[], str] = "",
        owners: Mapping[str, str] | None = None,
    ) -> None:
        self._day, self.who, self._owners = day, who, owners

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if not isinstance(error, BidError | SolveError | StrategyError):
            return
        who = self.who
        who = f"agent '{who.name}'" if isinstance(who, Participant) else who() if callable(who) else who
        if not isinstance(error, BidError):
            raise RunError(f"{self._day}: {who} failed: {error}") from error
        who = f"agent '{self._owners[error.resource]}', in {who}" if self._owners else who
        raise RunError(f"{self._day}: {who}: {error}") from error


class Call:
    """One call for bids: the notice that each agent gets, and the bids that come back.

    `resources` has the names of each agent's assets. `admit` applies caps and mitigation to the bids.
    """

    def __init__(
        self,
        notice: Notice,
        outlooks: Mapping[str, Outlook],
        resources: Mapping[Participant, list[str]],
        admit: Callable[[list[Bid]], list[Bid]],
    ) -> None:
        self._day, self._resources, self._admit = notice.day, resources, admit
        self.notices = {
            agent: with_fields(
                notice,
                outlooks={name: outlooks[name] for name in names if name in outlooks},
                forward_contracts=agent.forward_contracts,
            )
            for agent, names in resources.items()
        }
        self.bids: list[Bid] = []

    def announce(self, limits: Mapping[str, OfferLimit]) -> None:
        """Tell each agent how the offers of its own plants will be mitigated."""
        for agent, names in self._resources.items() if limits else ():
            if own := {name: limits[name] for name in names if name in limits}:
                self.notices[agent] = with_fields(self.notices[agent], mitigation=own)

    def collect(self, ask: Callable[[Participant, Notice], list[Bid]]) -> None:
        """Ask every agent for its bids.

        A day ahead, agents that see their rivals' bids are asked last. They see one another's bids only if
        they take turns.
        """
        informed, in_turn = [], []
        with Blame(self._day) as blame:
            for agent, notice in self.notices.items():
                blame.who = agent
                if agent.sees_rivals and notice.market == "day_ahead":
                    informed.append(agent)
                elif agent.takes_turns and notice.market == "day_ahead":
                    in_turn.append(agent)
                else:
                    self.bids += self._admit(ask(agent, notice))
        self.bids += self._ask_in_turn(ask, in_turn, [])
        self.bids += self._ask_in_turn(ask, informed, self.bids)

    def _ask_in_turn(
        self, ask: Callable[[Participant, Notice], list[Bid]], agents: list[Participant], in_view: list[Bid]
    ) -> list[Bid]:
        """Ask these agents, from the largest down. Each sees the bids `in_view`.

        An agent that takes turns also sees the bids of the turn-taking agents that were asked before it.
        """
        bids: dict[Participant, list[Bid]] = {}
        earlier: list[Bid] = []
        for agent in sorted(agents, key=lambda agent: (-agent.installed_mw, agent.name)):
            seen = [*in_view, *earlier] if agent.takes_turns else list(in_view)
            with Blame(self._day, agent):
                bids[agent] = self._admit(ask(agent, with_fields(self.notices[agent], rival_bids=seen)))
            if agent.takes_turns:
                earlier += bids[agent]
        return [bid for agent in agents for bid in bids[agent]]

    def show(
        self,
        outcome: Outcome,
        tell: Callable[[Participant, Notice, dict[str, Award]], Answer],
        agents: Iterable[Participant] | None = None,
    ) -> list[Answer]:
        """Give each agent, or each of these, its own awards."""
        answers, awards = [], outcome.awards
        with Blame(self._day) as blame:
            for agent in self.notices if agents is None else agents:
                blame.who = agent
                answers.append(
                    tell(agent, self.notices[agent], {n: awards[n] for n in self._resources[agent]})
                )
        return answers

    def revise(self, bids: list[list[Bid]]) -> None:
        revised = {bid.resource: bid for own in bids for bid in self._admit(own)}
        self.bids = [revised.get(bid.resource, bid) for bid in self.bids]
