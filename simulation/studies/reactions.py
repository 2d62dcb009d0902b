"""Which rules a variant changes, and whether its bidders can react to them."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import pandas as pd

from scenarios.errors import listed
from scenarios.kinds.genco import LearningStrategy
from scenarios.participants import AgentSpec
from scenarios.scenario import Scenario
from simulation.studies.kind import Frames
from simulation.studies.ownership import owners_of, regrouped

_PRICING, _MITIGATION = "the pricing rule", "mitigation"


def _reaction(agent: AgentSpec) -> str:
    if agent.plugin:
        return "unknown"
    if isinstance(agent.strategy, LearningStrategy):
        return "markups"
    return "full" if getattr(agent.strategy, "reacts_to_rules", False) else "none"


def _rules(scenario: Scenario) -> dict[str, str]:
    ahead, policy = scenario.day_ahead, scenario.policy
    return {
        _PRICING: ahead.pricing,
        "the network design": f"{ahead.network} {ahead.transfer_share if ahead.network == 'zonal' else ''}",
        "the caps or floors": repr((policy.offer_range, policy.price_range)),
        _MITIGATION: repr(policy.mitigation),
    }


def _contracts(scenario: Scenario, agent: str) -> str:
    """A digest of the agent's forward contracts, which is empty if it has none."""
    digest = hashlib.sha256()
    held = [c for c in scenario.policy.forward_contracts if agent in (c.seller, c.buyer)]
    for contract in held:
        digest.update(repr((contract.seller == agent, contract.bus, contract.scale)).encode())
        for series in (contract.mw, contract.price):
            digest.update(scenario.sample(series, scenario.settled_hours).tobytes())
    return digest.hexdigest() if held else ""


def describe(scenarios: Mapping[str, Scenario]) -> Frames:
    """Each variant's owners, rules and bidders, from which `Setting` is read."""
    owners, rules, bidders = [], [], []
    for variant, scenario in scenarios.items():
        owners += [{"variant": variant, "asset": a, "owner": o} for a, o in owners_of(scenario).items()]
        rules += [{"variant": variant, "rule": r, "value": v} for r, v in _rules(scenario).items()]
        bidders += [
            {
                "variant": variant,
                "agent": agent.name,
                "kind": agent.kind,
                "reaction": _reaction(agent),
                "learns": getattr(agent.strategy, "learns", False),
                "contracts": _contracts(scenario, agent.name),
            }
            for agent in scenario.agents
        ]
    return {"owners": pd.DataFrame(owners), "rules": pd.DataFrame(rules), "bidders": pd.DataFrame(bidders)}


@dataclass(frozen=True)
class Setting:
    """One variant. `bidders` has a row for each agent, by name."""

    owners: dict[str, str]
    rules: dict[str, str]
    bidders: pd.DataFrame

    @classmethod
    def of_each(cls, frames: Frames) -> dict[str, Self]:
        if "bidders" not in frames:
            return {}
        owners, rules, bidders = (
            dict(list(frames[name].groupby("variant", sort=False))) for name in ("owners", "rules", "bidders")
        )
        return {
            str(variant): cls(
                owners[variant].set_index("asset")["owner"].to_dict(),
                rules[variant].set_index("rule")["value"].to_dict(),
                rows.set_index("agent"),
            )
            for variant, rows in bidders.items()
        }


def _changes(base: Setting, own: Setting) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each rule that differs, with the bidders whom it concerns."""
    bidders = own.bidders
    for rule, value in own.rules.items():
        if value != base.rules[rule]:
            yield rule, bidders[bidders["kind"] == "genco"] if rule == _MITIGATION else bidders
    moved = bidders.index.isin(
        [firm for group in regrouped(base.owners, own.owners).values() for firm in group]
    )
    if moved.any():
        yield "ownership", bidders[moved]
    former = base.bidders["contracts"].reindex(bidders.index, fill_value="")
    signed = former != bidders["contracts"]
    if signed.any():
        yield "forward contracts", bidders[signed]


def _limits(concerned: pd.DataFrame, pay_as_bid: bool) -> Iterator[str]:
    """What keeps these bidders from answering a change as real firms would."""

    def those(reaction: str, rows: pd.DataFrame = concerned) -> list[str]:
        return list(rows.index[rows["reaction"] == reaction])

    if (concerned["reaction"] == "none").all():
        yield (
            "no bidder that it concerns can react to it, so the result shows only what the change does "
            "to unchanged strategies. The strategies price_learning and price_maker do react"
        )
    elif pay_as_bid and (fixed := those("none", concerned[concerned["kind"] == "genco"])):
        yield f"{listed(fixed)} cannot react to it, which flatters pay-as-bid"
    if bounded := those("markups"):
        yield (
            f"{listed(bounded)} can react to it only within the mark-ups of the strategy learning. These "
            f"multiply cost, so a cheap plant cannot ask the market price and the result may be far off. "
            f"The strategy price_learning has no such limit"
        )
    if unknown := those("unknown"):
        yield f"we cannot know whether the plug-in of {listed(unknown)} reacts to it"


def reaction_caveats(settings: Mapping[str, Setting], baseline: str) -> list[str]:
    """A sentence for each limit, with the variants and rules to which it applies."""
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for variant, own in settings.items():
        base = settings[baseline]
        for rule, concerned in _changes(base, own):
            pay_as_bid = rule == _PRICING and "pay_as_bid" in (own.rules[rule], base.rules[rule])
            for limit in _limits(concerned, pay_as_bid):
                found[limit][rule].append(variant)
    return [
        "Caution: there is a change in "
        + " and in ".join(f"{rule} (with {listed(variants)})" for rule, variants in rules.items())
        + f", but {limit}."
        for limit, rules in found.items()
    ]
