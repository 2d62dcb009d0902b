"""What the report of a run and its figures say, for markets that are solved on paper."""

import html
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simulation
from scenarios.loader import load_scenario
from simulation.cli.display import show_summary
from simulation.mean_price import mean_prices
from simulation.recognition import recognise_results
from simulation.report.capacity import area_auctions
from simulation.report.held import HeldDays
from simulation.report.span import MarketSpan
from simulation.studies.measures import measure_run
from tests.agents import test_capacity_upgrades, test_entry_and_exit
from tests.commands import command
from tests.scenarios.test_rts_format import case
from tests.simulation.test_days import TWO_BUSES, plant, town
from tests.support import changed, simulate


def text_of(run):
    """What the page says, without its scripts and its markup."""
    command("report", run.folder)
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    page = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


@pytest.fixture(scope="module")
def congested(tmp_path_factory):
    """A day ahead 20 MW are bought at 10 and 100 MW at 30. Then the town wants 5 MW too many."""
    return simulate(
        tmp_path_factory.mktemp("congested"),
        **TWO_BUSES,
        start="2030-10-27",
        timezone="Europe/Berlin",
        scarcity={"value_of_lost_load": 1000},
        units=[plant("cheap", 10), plant("dear", 30, 50, bus="b")],
        loads=[*town(100, bus="b", actual_mw=115), {"name": "farm", "bus": "a", "mw": 20}],
    )


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    with zipfile.ZipFile(Path(__file__).with_name("format_1.zip")) as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("old"))
    return simulation.open_run(folder / "run")


def test_the_opening_tells_prices_congestion_scarcity_and_profits(congested):
    text = text_of(congested)
    for sentence in (
        "The mean day-ahead price was 26.67 $/MWh throughout.",
        "\u2018ab\u2019 was at its limit for 25 hours out of 25.",
        "differed between buses by up to 20.00 $/MWh",
        f"congestion rent was {25 * 60 * 20:,} $",
        "Load was shed for 25 hours: 125.00 MWh in all, and up to 5.00 MW.",
        f"\u2018dear\u2019 earned most ({25 * 10 * 970:,} $)",
        f"farm load buys its forecast {25 * 200:,} {25 * 200:,}",
        "most real-time load shed",
        "Highest price at a single bus",
    ):
        assert sentence in text
    assert "largest loss" not in text and "genco" not in text


def test_the_mean_price_is_the_same_everywhere(congested):
    ahead, actual = (20 * 10 + 100 * 30) / 120, (20 * 10 + 110 * 1000) / 130
    assert mean_prices(congested) == pytest.approx({"day_ahead": ahead, "real_time": actual})
    measures = measure_run(congested).set_index("measure")["value"]
    assert measures["day_ahead_price"] == pytest.approx(ahead)
    lines = {line.get_label(): line for line in simulation.figures.prices(congested).axes[0].lines}
    assert lines["day-ahead"].get_ydata() == pytest.approx([ahead] * 25)
    assert np.diff(lines["real time"].get_xydata()[:, 0]) == pytest.approx([1 / 24] * 24)


def test_a_load_with_no_tariff_shows_a_cost(congested, capsys):
    show_summary(congested.summary)
    profits, _, costs = capsys.readouterr().out.partition(" Cost")
    assert re.search(r"farm +load +buys its forecast +5,000 +5,000", costs) and "farm" not in profits
    assert "generator" in profits
    assert "Costs ($)" in congested._repr_html_()
    assert min(bar.get_width() for bar in simulation.figures.profits(congested).axes[0].patches) > -1e-6


@pytest.mark.parametrize("name", simulation.figures.__all__)
def test_a_figure_refuses_what_is_not_a_run(name):
    for given in ("runs/demo", None, {}, pd.DataFrame()):
        with pytest.raises(simulation.InputError, match=f"needs a run.*found a {type(given).__name__}"):
            getattr(simulation.figures, name)(given)


def test_a_run_of_format_1_gets_the_page_and_both_pages_are_recognised(old):
    (page := old.folder / "report.html").write_text(
        """<meta http-equiv="Content-Security-Policy" """
        """content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">"""
    )
    assert "report.html" in recognise_results(old.folder)
    text = text_of(old)
    assert "Highest day-ahead price" in text and "not complete" in text
    assert "Planned" not in text
    assert "report.html" in recognise_results(old.folder)
    page.write_text("<html>my own</html>")
    assert "report.html" not in recognise_results(old.folder)
    page.unlink()


@pytest.mark.parametrize("market", ["day_ahead", "real_time"])
def test_every_kind_of_bid_is_taken_apart_so_that_supply_meets_demand(old, market):
    span = MarketSpan(HeldDays(old, old.days), market)
    steps, (least_mw, most_mw) = span.steps, span.bid_range_mw
    assert (steps.cleared_mw <= steps.mw + 1e-6).all()
    assert (least_mw - 1e-6 <= span.award_mw).all() and (span.award_mw <= most_mw + 1e-6).all()
    on = span.as_bid("dispatch", "on")
    stored = span.as_bid("dispatch", "discharge_mw") - span.as_bid("dispatch", "charge_mw")
    unpriced = span.as_bid("self_schedules", "mw") + on * span.as_bid("unit_offers", "min_mw") + stored
    assert span.firm_mw == pytest.approx(unpriced, abs=1e-6)


@pytest.mark.parametrize(
    ("table", "damage"),
    [
        ("prices", lambda rows: rows.assign(price=np.nan)),
        ("dispatch", lambda rows: rows.assign(resource="nobody")),
        ("bid_steps", lambda rows: rows.iloc[:0]),
    ],
)
def test_damaged_tables_still_give_a_page_that_says_so(congested, table, damage):
    with changed(congested, table, damage):
        assert "The audit FAILED" in text_of(congested)


def test_the_capacity_chart_marks_a_lump_and_the_page_lists_its_entry(tmp_path):
    run = simulate(tmp_path, **test_entry_and_exit.market(days=1))
    (auction,) = area_auctions(run, 1)
    assert (auction.demand_mw, auction.demand_price) == ([0, 100, 130, 130], [300, 300, 0, 0])
    new = auction.offers.set_index("name").loc["new"]
    assert (new["stake"], new["lumpy"], new["make_whole"]) == ("entry", True, pytest.approx(20 * 50))
    labels = [text.get_text() for text in simulation.figures.capacity(run).legends[0].texts]
    assert {"demand curve", "all or nothing"} <= set(labels)
    text = text_of(run)
    assert "20.00 MW of \u2018new\u2019 entered service" in text and "Entries and exits" in text
    assert f"after {100 * 40 + 20 * 150:,} $ of fixed and investment costs" in text


def test_an_area_s_import_limit_counts_the_upgrades_of_this_auction_and_earlier_ones(tmp_path):
    run = simulate(tmp_path, **test_capacity_upgrades.market(days=2) | {"real_time": {"enabled": False}})
    assert [a.import_mw for a in area_auctions(run, 2) if a.area == "city"] == pytest.approx([100, 100])


def test_rts_buses_stand_at_their_coordinates_and_a_run_made_without_them_resumes(tmp_path):
    buses = "Bus ID,Bus Type,MW Load,Area,lat,lng\n1,Ref,0,7,{},-113.8\n2,PQ,10,7,33.5,-113.7\n"
    assert load_scenario(case(tmp_path, bus=buses.format("n/a"))).buses[0].x is None
    options = {"overrides": {"real_time.enabled": False}, "report": False}
    simulation.run(case(tmp_path), tmp_path / "run", **options)
    placed = load_scenario(case(tmp_path, bus=buses.format(33.4)))
    assert [(bus.x, bus.y) for bus in placed.buses] == [(-113.8, 33.4), (-113.7, 33.5)]
    assert simulation.check(simulation.run(tmp_path, tmp_path / "run", resume=True, **options)).passed
