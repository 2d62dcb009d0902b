"""The findings of any study that compares variants of a market."""

import pandas as pd

from simulation.report.page import heading
from simulation.studies import answer, sweeps
from simulation.studies.changes_charts import EARLIER_CHARTS, WINNERS
from simulation.studies.contest import Contest
from simulation.studies.evidence import NO_CHANGE
from simulation.studies.kind import Findings, Frames
from simulation.studies.learning import CURVES, learning_caveats, settling
from simulation.studies.pairing import is_summed
from simulation.studies.reactions import reaction_caveats
from simulation.studies.small_tables import account_tables, opening_table

CHARTS = (*sweeps.CHARTS, WINNERS, *EARLIER_CHARTS, CURVES)
_FIGURES = ["mean", "difference", "low", "high", "verdict"]
_LABELS = {
    "welfare": "Welfare of the dispatch alone, with no value on emissions",
    "day_ahead_price": "Mean day-ahead price",
    "real_time_price": "Mean real-time price",
    "uplift": "Make-whole payments",
    "price_markup": "Mark-up on the price, as a share",
    "mean_hhi": "Concentration (HHI)",
}


def _without_summed_firms(rows: pd.DataFrame, contest: Contest) -> pd.DataFrame:
    return rows[~is_summed(rows, contest.groups)]


def _single_intervals(contest: Contest) -> Frames:
    """The tables in which each verdict stands on its own."""
    results = contest.results
    is_base, is_whole = results["variant"] == contest.baseline, results["agent"] == ""
    profits = _without_summed_firms(results[~is_base & (results["measure"] == "profit")], contest)
    return {
        "results": results,
        "runs": contest.frames["runs"],
        "baseline": results.loc[is_base & is_whole, ["measure", "mean", "mean_low", "mean_high"]],
        "differences": results.loc[~is_base & is_whole, ["variant", "measure", *_FIGURES]],
        "profit_differences": profits[["variant", "agent", *_FIGURES]],
    }


def _details(contest: Contest) -> Frames:
    """What the reader can unfold."""
    rows = contest.comparisons
    is_base = rows["variant"] == contest.baseline
    is_measure = (rows["agent"] == "") & rows["measure"].isin(contest.results["measure"])
    market = rows.assign(measure=rows["measure"].map(lambda name: _LABELS.get(name, heading(name))))
    profits = _without_summed_firms(rows[~is_base & (rows["measure"] == "profit")], contest)
    return {
        "market_changes": market.loc[~is_base & is_measure, ["variant", "measure", *_FIGURES]],
        "profit_changes": profits[["variant", "agent", *_FIGURES]],
        "market_levels": market.loc[is_base & is_measure, ["measure", "mean", "mean_low", "mean_high"]],
    }


def _learning(contest: Contest) -> Frames:
    curves = contest.frames.get("learning_curves")
    learners = [
        (name, agent)
        for name, own in contest.settings.items()
        for agent in own.bidders.index[own.bidders["learns"]]
    ]
    tables = {"settling": settling(curves, learners)} if learners else {}
    return tables if curves is None else tables | {"learning_curves": curves}


def compare_variants(contest: Contest) -> Findings:
    """The contest's frames also have `warnings`, and may have `learning_curves`."""
    sweep = sweeps.sweep_tables(contest)
    details = _details(contest)
    tables = (
        _single_intervals(contest)
        | {"comparisons": contest.comparisons}
        | details
        | sweep
        | _learning(contest)
    )
    sentences = [
        answer.first_sentence(contest),
        *answer.winners_and_losers(contest),
        *answer.new_owners(contest),
        *answer.break_even(contest),
    ]
    cautions = [*reaction_caveats(contest.settings, contest.baseline), *answer.account_caveats(contest)]
    shown = {
        "market_changes": "The market, against the baseline",
        "profit_changes": "Profits, against the baseline",
        "market_levels": f"The baseline: {contest.baseline}",
    }
    if "settling" in tables:
        shown["settling"] = "Whether learning has settled"
        cautions += learning_caveats(tables["settling"])
    whole = contest.results[contest.results["agent"] == ""]
    figures = {
        "baseline": contest.baseline,
        "winner": answer.winner(contest),
        "means": whole.pivot_table("mean", "measure", "variant", sort=False).to_dict(),
        "cautions": cautions,
    }
    account = {}
    if contest.has_account:
        figures["social_cost_of_carbon"] = contest.social_cost_of_carbon
        tables["welfare_account"] = contest.account.rename_axis(columns=None).reset_index()
        winners = contest.stakeholders
        winners = winners[winners["variant"].isin(contest.shown) & (winners["verdict"] != NO_CHANGE)]
        tables["winners"] = winners[["variant", "agent", *_FIGURES]].assign(
            title=winners["variant"].map(contest.names.text)
        )
        account = account_tables(contest) if len(contest.shown) > 1 else {}
    else:
        sentences.append(answer.NO_ACCOUNT)
    return Findings(
        sentences,
        tables,
        figures,
        {name: title for name, title in shown.items() if len(tables[name])},
        list(contest.frames["warnings"]["message"]),
        opening=opening_table(contest),
        cautions=cautions,
        folded=list(shown),
        small_tables=account,
        undrawn=[chart.name for chart in EARLIER_CHARTS] if contest.has_account else [],
    )
