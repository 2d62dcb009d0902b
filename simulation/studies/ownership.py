"""Firms whose assets change hands, which can be compared only as a sum."""

from collections.abc import Mapping

import networkx as nx

from scenarios.scenario import Scenario


def owners_of(scenario: Scenario) -> dict[str, str]:
    """By asset."""
    return {asset.name: str(asset.owner) for asset in scenario.assets}


def regrouped(before: Mapping[str, str], after: Mapping[str, str]) -> dict[str, list[str]]:
    """The groups of firms among which assets pass, each under a name such as 'A + B'.

    Both arguments give the owner by asset. A firm of a group may exist on one side only.
    """
    sales = nx.Graph(
        (owner, after[asset]) for asset, owner in before.items() if after.get(asset, owner) != owner
    )
    groups = {}
    for firms in sorted(map(sorted, nx.connected_components(sales))):
        name = " + ".join(firms)
        while name in {*before.values(), *after.values()}:
            name += " (together)"
        groups[name] = firms
    return groups
