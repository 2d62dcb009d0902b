"""Carry out a scenario's mergers and divestitures.

The resolved scenario has the new owners and no longer lists either, so it reads the same when it is stored.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from scenarios.base import Problem, matching
from scenarios.competition import Divestiture, Merger
from scenarios.consistency import find_problems
from scenarios.errors import listed, suggestion
from scenarios.kinds.base import RESERVED_PREFIXES
from scenarios.ownership import assign_owners
from scenarios.scenario import ASSET_TABLES, Scenario


class _Firms:
    def __init__(self, scenario: Scenario) -> None:
        self.agents = {agent.name: agent for agent in scenario.agents}
        self.owners = {asset.name: str(asset.owner) for asset in scenario.assets}
        #: For each firm that was taken over, the one that has its contracts now.
        self.successors: dict[str, str] = {}

    def _unknown(self, name: str) -> str:
        if name in self.successors:
            return f"'{name}' has been taken over by '{self.successors[name]}' already"
        return f"there is no agent '{name}'{suggestion(name, self.agents)}"

    def merge(self, merger: Merger) -> Iterator[Problem]:
        if (firm := self.agents.get(merger.firm)) is None:
            yield ("firm",), self._unknown(merger.firm)
            return
        for name in merger.takes_over:
            if (other := self.agents.get(name)) is None:
                yield ("takes_over",), self._unknown(name)
            elif other is firm:
                yield ("takes_over",), f"'{name}' cannot take over itself"
            elif other.kind != firm.kind:
                yield ("takes_over",), f"a {firm.kind} cannot take over '{name}', which is a {other.kind}"
            else:
                del self.agents[name]
                self.successors[name] = name
                for holders in (self.owners, self.successors):
                    holders.update({key: firm.name for key, holder in holders.items() if holder == name})

    def divest(self, sale: Divestiture) -> Iterator[Problem]:
        names: list[str] = []
        for pattern in sale.assets:
            if not (matches := matching(pattern, list(self.owners))):
                yield ("assets",), f"'{pattern}' matches no asset{suggestion(pattern, self.owners)}"
            names += matches
        sellers = [self.agents[name] for name in sorted({self.owners[name] for name in names})]
        if sale.to in self.successors:
            yield ("to",), self._unknown(sale.to)
        elif sale.to.startswith(RESERVED_PREFIXES):
            yield ("to",), f"names that start with {' or '.join(RESERVED_PREFIXES)} are reserved"
        elif sellers:
            if sale.to not in self.agents and len({repr((s.strategy, s.plugin)) for s in sellers}) > 1:
                cause = (
                    f"their owners bid in different ways, so list '{sale.to}' under `agents` with a strategy"
                )
                yield ("assets",), cause
            buyer = self.agents.setdefault(sale.to, sellers[0].model_copy(update={"name": sale.to}))
            if others := [seller.name for seller in sellers if seller.kind != buyer.kind]:
                yield ("to",), f"'{sale.to}' is a {buyer.kind}, and cannot own the assets of {listed(others)}"
            else:
                self.owners.update(dict.fromkeys(names, sale.to))


def _with_new_owners(scenario: Scenario, firms: _Firms) -> Scenario:
    def renamed(contract: Any, *parties: str) -> Any:
        names = {party: getattr(contract, party) for party in parties}
        return contract.model_copy(
            update={key: firms.successors.get(name, name) for key, name in names.items()}
        )

    changes: dict[str, Any] = {
        table: tuple(
            row.model_copy(update={"owner": firms.owners[row.name]}) for row in getattr(scenario, table)
        )
        for table in ASSET_TABLES
    }
    changes["virtual_plants"] = tuple(
        plant.model_copy(update={"contracts": tuple(renamed(c, "counterparty") for c in plant.contracts)})
        for plant in changes["virtual_plants"]
    )
    contracts = (renamed(contract, "seller", "buyer") for contract in scenario.policy.forward_contracts)
    # A contract between two parts of one firm moves no money.
    between_firms = tuple(contract for contract in contracts if contract.seller != contract.buyer)
    owners = set(firms.owners.values())
    if mitigation := scenario.policy.mitigation:
        exempt = tuple(name for name in mitigation.exempt if name in owners)
        mitigation = mitigation.model_copy(update={"exempt": exempt})
    changes["policy"] = scenario.policy.model_copy(
        update={
            "mergers": (),
            "divestitures": (),
            "forward_contracts": between_firms,
            "mitigation": mitigation,
        }
    )
    changes["agents"] = tuple(agent for name, agent in firms.agents.items() if name in owners)
    return scenario.model_copy(update=changes)


def _place(scenario: Scenario, path: Sequence[str | int]) -> str:
    """The row that a path leads to, by its name, since rows have moved."""
    node: Any = scenario
    for key in path:
        node = node[key] if isinstance(key, int) else getattr(node, key, None)
        if isinstance(key, int) and hasattr(node, "name"):
            return f"'{node.name}': "
    return ""


def restructured(scenario: Scenario) -> tuple[Scenario, list[Problem]]:
    """The scenario must be valid, with an owner for each asset. What comes of it is checked again."""
    policy = scenario.policy
    if not (policy.mergers or policy.divestitures):
        return scenario, []
    firms = _Firms(scenario)
    problems: list[Problem] = []
    for index, merger in enumerate(policy.mergers):
        problems += [(("policy", "mergers", index, *way), cause) for way, cause in firms.merge(merger)]
    for index, sale in enumerate(policy.divestitures):
        problems += [(("policy", "divestitures", index, *way), cause) for way, cause in firms.divest(sale)]
    if problems:
        return scenario, problems
    changed, disputes = assign_owners(_with_new_owners(scenario, firms))
    return changed, [
        (("policy",), f"after the mergers and divestitures, {_place(changed, way)}{cause}")
        for way, cause in (*find_problems(changed), *disputes)
    ]
