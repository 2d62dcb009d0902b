"""Each tutorial is followed as written, in an empty folder, and its figures are those that come out."""

from pathlib import Path

import pytest

import gridagora
from tests.manual import BLOCK, page_text, run_block
from tests.support import shared

pytestmark = pytest.mark.usefixtures("tasks_run_here")


def squeezed(text):
    return " ".join(text.split())


class Tutorial:
    def __init__(self, name):
        self.page = page_text(f"tutorials/{name}")

    def follow(self):
        """Each line of a `text` block must have been printed by the block before it."""
        names = {}
        printed = ""
        for language, file, text in BLOCK.findall(self.page):
            if language == "text":
                for line in text.splitlines():
                    assert squeezed(line) in printed
            else:
                printed = squeezed(run_block(language, file, text, names))

    def says(self, *phrases):
        prose = squeezed(BLOCK.sub("", self.page))
        assert [phrase for phrase in phrases if phrase not in prose] == []


@pytest.fixture
def tutorial(request, tmp_path_factory, monkeypatch):
    """Its folder has the page's name, by which docs/draw_tutorials.py finds it."""
    monkeypatch.chdir(tmp_path_factory.mktemp(request.param, numbered=False))
    return Tutorial(request.param)


def change(study, measure, variant):
    """The change of a measure from the baseline, and the baseline's level."""
    rows = study.table("comparisons")
    (row,) = rows[(rows["measure"] == measure) & (rows["variant"] == variant)].itertuples()
    return row.difference, row.mean - row.difference


@pytest.mark.parametrize("tutorial", ["own-market"], indirect=True)
def test_a_market_from_a_spreadsheet(tutorial):
    tutorial.follow()
    dispatch = gridagora.open_run("runs/today").table("dispatch")
    hour = dispatch[(dispatch["market"] == "day_ahead") & (dispatch["time"] == "2030-01-07 13:00Z")]
    mw = hour.set_index("resource")["injection_mw"]
    tutorial.says(
        f"supplies the last {mw['ccgt']:.0f} MW",
        f"{mw['wind']:.0f} MW of wind and {mw['new_coal']:.0f} MW of `new_coal`",
        f"leave {mw['old_coal']:.0f} MW for `old_coal`",
    )

    study = gridagora.open_study("runs/carbon")
    cuts = {}
    for price in (20, 40, 60, 80):
        tonnes, baseline = change(study, "emissions_t", f"policy.carbon_price={price}")
        cuts[price] = -tonnes / baseline
    assert cuts[20] == pytest.approx(0)
    assert cuts[80] == pytest.approx(cuts[60])
    tutorial.says(f"40 cuts {cuts[40]:.0%} of the emissions, and 60 cuts {cuts[60]:.0%}")

    account = study.table("account_by_party")
    gains = account[account["row"] == "60"].set_index("column")["value"].drop("Storage and flexible")
    tutorial.says(*(f"| {party} | {gain:+,.0f} |" for party, gain in gains.items()))
    fuel, _ = change(study, "production_cost", "policy.carbon_price=60")
    tonnes, _ = change(study, "emissions_t", "policy.carbon_price=60")
    rise, bill = change(study, "consumer_cost", "policy.carbon_price=60")
    assert gains[["Consumers", "Producers", "Grid owner", "Government"]].sum() == pytest.approx(-fuel)
    tutorial.says(
        f"{-tonnes:,.0f} fewer tonnes",
        f"a loss of {fuel:,.0f}",
        f"spends {-fuel / tonnes:.1f} EUR on each tonne",
        f"pay {rise / bill:.0%} more",
        f"refund {gains['Government'] / rise:.0%} of that rise",
    )


def backtest(folder):
    """Each strategy's results, and the lead of `box` over offers at cost."""
    study = gridagora.open_study(folder)
    leads = study.table("differences").set_index("strategy")
    return study.table("strategies").set_index("strategy"), leads.loc["box"]


@pytest.mark.parametrize("tutorial", ["real-prices"], indirect=True)
def test_strategies_on_real_prices(tutorial):
    Path("smard_2019.csv").write_bytes(shared("data/prices/exports/smard_2019.csv").read_bytes())
    tutorial.follow()
    curves = gridagora.open_study("runs/autumn").table("curves")
    offers = curves[(curves["strategy"] == "at_cost") & (curves["mw"] > 0)]
    autumn, lead = backtest("runs/autumn")
    tutorial.says(
        f"offers {offers['mw'].min():.0f} MW in every hour at {offers['price'].min():.2f} EUR/MWh",
        f"`box` earned {autumn.loc['box', 'deliverable_profit']:,.0f}",
        f"lead is {lead.difference:,.0f} EUR a day",
        f"interval runs from {lead.low:,.0f} to {lead.high:,.0f}.",
        f"from its awards by {autumn.loc['at_cost', 'missed_mwh']:,.0f} MWh",
    )
    for folder in ("runs/finer", "runs/spring"):
        _, lead = backtest(folder)
        tutorial.says(
            f"lead is {lead.difference:,.0f} EUR a day",
            f"an interval from {lead.low:,.0f} to {lead.high:,.0f}",
        )
    share = backtest("runs/finer")[0]["share_of_perfect_foresight"]
    spring, _ = backtest("runs/spring")
    loss = -spring["worst_day"]
    assert spring["deliverable_profit"].idxmin() == "deterministic"
    tutorial.says(
        f"earns {share['box']:.0%} of what perfect foresight does, and the baseline {share['at_cost']:.0%}",
        f"`box` lost {loss['box']:,.0f} EUR, and the baseline {loss['at_cost']:,.0f}",
    )


def hourly_profit(demand_mw, margin):
    """The third tutorial's firm in a plain merit order. It wins a tie, as it would by asking a hair less."""
    ours = (20 + margin, 0, 150)
    left_mw = demand_mw
    sold_mw = 0
    for offer in sorted([ours, (32, 1, 100), (52, 1, 100), (82, 1, 300)]):
        price, _, mw = offer
        if offer == ours:
            sold_mw = min(mw, left_mw)
        left_mw -= mw
        if left_mw <= 0:
            return sold_mw * (price - 20)


@pytest.mark.parametrize("tutorial", ["own-strategy"], indirect=True)
def test_a_strategy_of_ones_own(tutorial):
    tutorial.follow()
    week = [220, 230, 320, 310, 210, 130, 120]
    study = gridagora.open_study("runs/margins")
    profits = study.table("results").query("measure == 'profit' and agent == 'firm'").set_index("variant")
    at_cost = profits.loc["cost", "mean"]
    for margin in (10, 30, 60):
        variant = f"margin (amount {margin})"
        profit = profits.loc[variant, "mean"]
        assert profit == pytest.approx(24 * sum(hourly_profit(mw, margin) for mw in week))
        rise, bill = change(study, "consumer_cost", variant)
        welfare, _ = change(study, "total_welfare", variant)
        tutorial.says(
            f"| at cost | {at_cost:,.0f} | {bill:,.0f} |",
            f"| a margin of {margin} | {profit - at_cost:+,.0f} | {rise:+,.0f} | {welfare:z,.0f} |",
        )
    for mw in (130, 220, 320):
        row = [hourly_profit(mw, margin) for margin in (10, 30, 60)]
        cells = [f"**{profit:,}**" if profit == max(row) else f"{profit:,}" for profit in row]
        tutorial.says(f"| {mw} | {' | '.join(cells)} |")

    run = gridagora.open_run("runs/trained")
    assert run.prices("day_ahead")["town"].tolist()[::24] == pytest.approx([50, 50, 80, 80, 50, 30, 30])
    trained = run.summary["agents"]["firm"]["profit"]
    most = 24 * sum(max(hourly_profit(mw, margin) for margin in range(100)) for mw in week)
    tutorial.says(
        f"It earns {trained:,.0f} EUR, against {profits['mean'].max():,.0f}",
        f"and {at_cost:,.0f} at cost",
        f"could earn is {most:,}",
        f"It gets {trained / most:.0%} of this",
    )
