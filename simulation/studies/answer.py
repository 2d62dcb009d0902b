"""The few sentences in which a market study answers."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from scenarios.errors import listed
from simulation.studies.contest import SOCIAL_COST_OF_CARBON, Contest
from simulation.studies.evidence import CLEAR, FEW, GAP, LEAST_DAYS, NO_CHANGE, NOISE, SAME
from simulation.studies.opening import short_number

_MOST_TOLD = 6
_ENOUGH_FOR_OUTAGES = 30
# Of the change in welfare, or else of the largest item of the account.
_NOTABLE_SHARE, _BALANCE = 0.1, 1e-8
NO_ACCOUNT = (
    "An earlier release measured these runs, or some of them, and kept no welfare account and no solver "
    "gaps. So welfare here leaves out fixed costs and puts no value on emissions, and the winners and "
    "losers lack the grid owner and the government. Run the study anew to get these."
)


def period(contest: Contest) -> str:
    days = contest.facts["days"][contest.baseline]
    if pd.isna(days):
        return "the simulated days"
    return "one day" if days == 1 else f"{days:,.0f} days"


def _change(row: pd.Series, currency: str) -> str:
    if row["verdict"] == NO_CHANGE:
        return "does not change"
    way = "rises" if row["difference"] > 0 else "falls"
    return f"{way} by {short_number(abs(row['difference']))} {currency}"


def _named(contest: Contest, variant: str) -> str:
    name = contest.names.text(variant)
    return f"'{name}'" if "," in name else name


def _why_no_winner(contest: Contest) -> str:
    """Empty if there is one."""
    lead = contest.lead
    best, rival = _named(contest, lead.best), _named(contest, lead.rival)
    is_plain = len(contest.variants) == 2 or bool(contest.varied.grid)
    if not contest.agent and contest.other_demand:
        return "the variants' welfare does not compare"
    if contest.frames["bidders"]["variant"].nunique() > len(contest.variants):
        return "some variants have no results"
    if lead.verdict == FEW:
        return "there are too few replications"
    if not contest.has_account:
        return "the solver's gaps are not on record"
    if contest.facts["days"].min() < LEAST_DAYS:
        return "there are too few days"
    if lead.verdict == NO_CHANGE:
        return "the leaders are level" if is_plain else f"{best} and {rival} are level"
    doubts = {GAP: "is within the solver's gap", NOISE: "could be chance"}
    if lead.verdict in doubts:
        whose = "" if is_plain else f" of {best} over {rival}"
        return f"the lead{whose} {doubts[lead.verdict]}"
    return ""


def winner(contest: Contest) -> str | None:
    return None if len(contest.variants) < 2 or _why_no_winner(contest) else contest.lead.best


def _changes(contest: Contest, goal: str) -> str:
    """What happens to the goal, whoever may win."""
    rows = contest.of(*contest.goal).drop(contest.baseline).dropna(subset="difference")
    money = contest.currency
    if len(rows) == 1:
        name = rows.index[0]
        cost = _change(contest.of("consumer_cost").loc[name], money)
        return (
            f"With {_named(contest, name)} in place of {_named(contest, contest.baseline)}, consumer cost "
            f"{cost} and {goal} {_change(rows.iloc[0], money)}"
        )
    against = f"Against {_named(contest, contest.baseline)}, {goal}"
    if (rows["verdict"] == NO_CHANGE).all():
        return f"{against} does not change"
    ends = []
    for name in (rows["difference"].idxmin(), rows["difference"].idxmax()):
        amount = f"{short_number(rows['difference'][name], signed=True)} {money}"
        ends.append(amount if contest.varied.grid else f"{amount} ({name})")
    return f"{against} changes by between {ends[0]} and {ends[1]}"


def first_sentence(contest: Contest) -> str:
    if contest.of(*contest.goal)["difference"].count() < 2:
        return "Only one variant has results, so there is nothing to compare."
    goal = f"the profit of {contest.agent}" if contest.agent else "welfare"
    if why := _why_no_winner(contest):
        return f"{_changes(contest, goal)} over {period(contest)}; no winner is named, as {why}."
    lead = contest.lead
    best, rival = _named(contest, lead.best), _named(contest, lead.rival)
    only = ""
    if lead.verdict == SAME:
        only = "; its lead is alike in every replication, which says nothing of other days"
    if len(contest.variants) == 2:
        return f"{_changes(contest, goal)} over {period(contest)}, so {best} wins{only}."
    wins = f"{contest.agent} earns most" if contest.agent else "welfare is highest"
    amount = f"{short_number(lead.amount)} {contest.currency}"
    return f"Over {period(contest)}, {wins} with {best}, {amount} above {rival}{only}."


def winners_and_losers(contest: Contest) -> Iterator[str]:
    """The largest change each way in each variant, where it is more than chance and the solver's gap."""
    if len(contest.shown) > _MOST_TOLD + 1:
        return
    for opening, sign in (("Largest gains", 1), ("Largest losses", -1)):
        amounts = defaultdict(list)
        for variant, rows in contest.stakeholders.groupby("variant", sort=False):
            row = rows.iloc[(sign * rows["difference"]).argmax()]
            if sign * row["difference"] > 0 and row["verdict"] in (CLEAR, SAME):
                name = row["agent"] if row["measure"] == "profit" else row["agent"].lower()
                amounts[name].append(
                    f"{short_number(abs(row['difference']))} ({contest.names.text(str(variant))})"
                )
        if amounts:
            told = "; ".join(f"{name} {', '.join(own)}" for name, own in amounts.items())
            yield f"{opening}, in {contest.currency}: {told}."


def break_even(contest: Contest) -> Iterator[str]:
    """Where another social cost of carbon would turn a gain into a loss, or a loss into a gain."""
    if not contest.has_account or contest.agent or len(contest.shown) > _MOST_TOLD + 1:
        return
    tonnes = contest.of("emissions_t").loc[contest.shown]
    tonnes = tonnes.loc[tonnes["verdict"].isin([CLEAR, SAME]), "difference"]
    costs = contest.social_cost_of_carbon + contest.of(contest.welfare)["difference"][tonnes.index] / tonnes
    costs = costs[costs.between(0.01, 10 * max(contest.social_cost_of_carbon, SOCIAL_COST_OF_CARBON))]
    if len(costs):
        told = ", ".join(
            f"{short_number(cost)} ({contest.names.text(str(name))})" for name, cost in costs.items()
        )
        yield f"Welfare breaks even at a social cost of carbon, in {contest.currency} a tonne, of {told}."


def new_owners(contest: Contest) -> Iterator[str]:
    """Of the first variant in which assets change hands."""
    hhi = contest.of("mean_hhi").dropna(subset="difference")
    if not (variants := [name for name in hhi.index if contest.groups[name]]):
        return
    variant, after = variants[0], hhi["mean"][variants[0]]
    before = after - hhi["difference"][variant]
    moves = f"goes from {before:,.0f} to" if round(before) != round(after) else "stays at"
    told = [f"concentration (HHI) {moves} {after:,.0f}"]
    for name in list(contest.groups[variant])[:_MOST_TOLD]:
        row = contest.of("profit", name).loc[variant]
        doubt = f" ({row['verdict']})" if row["verdict"] in (GAP, NOISE) else ""
        told.append(f"the joint profit of {name} {_change(row, contest.currency)}{doubt}")
    others = " The table of profits has the other changes of ownership." if variants[1:] else ""
    yield f"With {_named(contest, variant)}, {' and '.join(told)}.{others}"


def is_balanced(contest: Contest) -> bool:
    return bool((contest.imbalance <= _BALANCE * contest.account.abs().max(axis=1) + 1e-4).all())


def account_caveats(contest: Contest) -> Iterator[str]:
    if not contest.has_account:
        return
    if not is_balanced(contest):
        variant, replication = contest.imbalance.idxmax()
        yield (
            f"Caution: the welfare account does not add up. In replication {replication} of {variant}, its "
            f"parts miss the total by {contest.imbalance.max():,.2f} {contest.currency}."
        )
    if names := contest.other_demand:
        yield (
            f"Caution: demand or the value of lost load is not the baseline's with {listed(names)}. Welfare "
            "counts what demand costs to serve and not what it is worth, so it does not compare there."
        )
    count = contest.replications
    if count < _ENOUGH_FOR_OUTAGES and contest.facts["forced_outages"].any() and winner(contest):
        yield (
            f"Caution: plants fail at random here, and {count} replications can miss a rare shortage that "
            "would outweigh the winner's lead."
        )
    stored = contest.facts["added_to_stores_mwh"]
    worth = (stored - stored[contest.baseline]).abs() * abs(
        contest.of("day_ahead_price")["mean"][contest.baseline]
    )
    welfare = contest.of(contest.welfare).reindex(worth.index)
    notable = worth[
        (worth > _NOTABLE_SHARE * welfare["difference"].abs()) & (worth > welfare["gap_margin"] + 1)
    ]
    if len(notable):
        yield (
            f"Caution: with {listed(list(notable.index))}, stores and reservoirs gain or lose other "
            f"amounts of energy than in the baseline. At its mean price that is worth up to "
            f"{short_number(notable.max())} {contest.currency}, which welfare and profits leave out."
        )
