"""One call for bids."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from agents.notices import Notice
from agents.participant import Participant
from markets.bids import Bid
from markets.outcome import Award, Outcome


class Call:
    """Each agent's notice, and the bids that came back."""

    def __init__(self, notices: Mapping[Participant, Notice]) -> None:
        self.notices = notices
        self.bids: list[Bid] = []
        self.owners: dict[str, str] = {}

    def awards(self, outcome: Outcome) -> Iterator[tuple[Participant, Notice, dict[str, Award]]]:
        own: dict[str, dict[str, Award]] = defaultdict(dict)
        for bid in self.bids:
            own[self.owners[bid.resource]][bid.resource] = outcome.awards[bid.resource]
        for agent, notice in self.notices.items():
            yield agent, notice, own[agent.name]
