"""The report of a run, clicked through in Chromium. What it draws is compared with the stored tables."""

import html
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest

from simulation.explanation import explain
from simulation.report.packing import pack_matrix
from simulation.report.run_report import write_run_report
from tests.browser import browser, open_page, watched_page  # noqa: F401
from tests.support import column, simulate

WEST, EAST = "<img src=x onerror=alert(1)>", "__proto__"
CHEAP, DEAR = "</script><script>alert(2)", '<a href="http://a.invalid">x</a>'
STORE, TOWN = "%{x}", "$a^2$ &lt;b>"
LINE, FUEL, AREA = "<b>tie</b>", "<i>peat</i>", "constructor"
# The clocks go back on the second day, so its hours 26 and 27 both begin at 02:00.
START, HOURS, PEAK = pd.Timestamp("2030-10-26", tz="Europe/Berlin"), 49, 27


def market(**changes):
    load = np.linspace(45, 95, HOURS + 1).round(1)
    load[PEAK] = 150
    times = pd.date_range(START, periods=len(load), freq="h").tz_convert("UTC")
    return {
        "name": "</title><script>alert(3)</script>",
        "start": "2030-10-26",
        "days": 2,
        "timezone": "Europe/Berlin",
        "currency": "<br>%{y}$",
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"minutes": 15, "lookahead_intervals": 0},
        "buses": [{"name": WEST, "x": 7, "y": 50}, {"name": EAST, "x": 9, "y": 53}],
        "lines": [{"name": LINE, "from_bus": EAST, "to_bus": WEST, "reactance": 0.1, "limit_mw": 60}],
        "units": [
            {"name": CHEAP, "bus": WEST, "max_mw": 200, "min_mw": 10, "marginal_cost": 10, "fuel": FUEL},
            {"name": DEAR, "bus": EAST, "max_mw": 60, "marginal_cost": 30, "fuel": "gas"},
            {"name": "peaker", "bus": EAST, "max_mw": 50, "min_mw": 5, "marginal_cost": 80, "start_cost": 9},
        ],
        "storage": [{"name": STORE, "bus": EAST, "discharge_mw": 5, "max_mwh": 10}],
        "loads": [
            {"name": TOWN, "bus": EAST, "mw": "load", "error_sd": 0.02},
            {"name": "farm", "bus": WEST, "mw": 20},
        ],
        "series": {"load": {"file": "load.csv"}},
        "reserves": [{"name": "<u>spin", "mw": 2}],
        "capacity": {"areas": [{"area": AREA, "points": [[300, 300], [330, 0]]}]},
        **changes,
    }, pd.DataFrame({"time": times.strftime("%Y-%m-%dT%H:%MZ"), "mw": load})


def reported(folder, most_detail_bytes=1e9, **changes):
    """Each day is a span of its own."""
    document, load = market(**changes)
    load.to_csv(folder / "load.csv", index=False)
    run = simulate(folder, **document)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("simulation.results._SPAN_ROWS", 1)
        patch.setattr("simulation.report.survey.MOST_DETAIL_BYTES", most_detail_bytes)
        write_run_report(run)
    return run


class Reader:
    def __init__(self, page):
        self.page = page
        self.wait()

    def wait(self):
        self.page.wait_for_selector("body[data-state=ready]", state="attached")

    def choose(self, control, label):
        self.page.select_option(f"#{control}", label=label)
        self.wait()

    def click(self, selector):
        self.page.click(selector)
        self.wait()

    def traces(self, chart):
        return self.page.evaluate("id => JSON.parse(JSON.stringify(element(id).data))", f"{chart}-chart")

    def line(self, chart, name):
        """A value for each period in view. Of a band, the upper edge."""
        return [t for t in self.traces(chart) if html.unescape(t.get("name", "")) == name][-1]["y"][1:-1]

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def point_at(self, chart, x, y=None):
        """Moves the mouse to these values of a chart's axes, and returns that place."""
        place = self.page.evaluate(
            """([id, x, y]) => {
                element(id).scrollIntoView({block: "center"});
                const {xaxis, yaxis} = element(id)._fullLayout, box = element(id).getBoundingClientRect();
                const down = y === null ? yaxis._length / 2 : yaxis.l2p(y);
                return [box.left + xaxis._offset + xaxis.l2p(x), box.top + yaxis._offset + down];
            }""",
            [f"{chart}-chart", x, y],
        )
        self.page.mouse.move(*place)
        return place


@pytest.fixture(scope="module")
def run(browser, tmp_path_factory):  # noqa: F811
    return reported(tmp_path_factory.mktemp("hostile"))


@pytest.fixture(scope="module")
def opened(browser, run):  # noqa: F811
    with ExitStack() as stack:
        path = run.folder / "report.html"
        yield Reader(stack.enter_context(watched_page(browser, path, timezone_id="Pacific/Auckland")))


@pytest.fixture
def reader(opened):
    """At the day-ahead peak, with the whole run in view."""
    opened.page.evaluate("pick(27, {market: 0, bus: -1})")
    if opened.page.evaluate("state.range[1] - state.range[0]") < HOURS:
        opened.click("#zoom-all")
    opened.wait()
    return opened


def near(values, tolerance=0.0051):
    return pytest.approx(list(values), abs=tolerance)


def test_prices_and_dispatch_are_those_of_the_tables(run, reader):
    for key, name in (("day_ahead", "Day-ahead"), ("real_time", "Real time")):
        prices, town = run.prices(key), -column(run, TOWN, "injection_mw", key)
        assert reader.line("price", name) == near((town * prices[EAST] + 20 * prices[WEST]) / (town + 20))
    assert reader.line("price", "Range of buses, day-ahead") == near(run.prices().max(axis=1))
    reader.choose("bus", EAST)
    reader.choose("market", "Real time")
    assert reader.line("price", "Real time") == near(run.prices("real_time")[EAST])
    assert reader.line("dispatch", "Demand served") == near(20 - column(run, TOWN, "injection_mw"))
    assert reader.line("dispatch", FUEL) == near(column(run, CHEAP, "injection_mw"))
    assert reader.traces("duration")[-1]["y"][1:] == near(sorted(run.prices("real_time")[EAST], reverse=True))
    assert (
        reader.texts("#explanation p")[0]
        == (explain(run, "2030-10-27T01:00Z", EAST, "real_time").sentences[0])
    )


def test_the_repeated_hour_is_picked_by_a_click_and_explained(run, reader):
    for hour, zone in ((26, "CEST"), (27, "CET")):
        reader.page.wait_for_timeout(350)  # Else it is a double click.
        place = reader.point_at("price", hour + 0.5)
        reader.page.wait_for_selector(f"#tooltip:has-text('Sun 27 Oct 2030, 02:00 {zone}')")
        reader.page.mouse.click(*place)
        reader.page.wait_for_selector(f"#hour-title:has-text('Sun 27 Oct 2030, 02:00 {zone}, day-ahead')")
        why = explain(run, START + pd.Timedelta(hours=hour))
        reader.wait()
        assert reader.texts("#explanation p") == why.sentences
    assert len(reader.texts("#period option")) == 25
    reader.choose("day", "Sat 26 Oct 2030")
    reader.click("#earlier")
    assert reader.texts("#hour-title") == ["Sat 26 Oct 2030, 01:00 CEST, day-ahead"]
    reader.click("#notable button >> nth=0")
    assert reader.texts("#hour-title") == ["Sun 27 Oct 2030, 02:00 CET, day-ahead"]


def test_a_drag_zooms_every_chart_and_the_ticks_tell_the_repeated_hours_apart(run, reader):
    reader.point_at("price", 24.3)
    reader.page.mouse.down()
    reader.point_at("price", 29.7)
    reader.page.mouse.up()
    reader.page.wait_for_selector("#price-chart .xtick:has-text('02:00 CEST')")
    reader.wait()
    assert reader.texts("#dispatch-chart .xtick")[1:5] == ["01:00", "02:00 CEST", "02:00 CET", "03:00"]
    assert reader.line("dispatch", FUEL) == near(column(run, CHEAP, "injection_mw", "day_ahead")[24:30])
    reader.page.mouse.dblclick(*reader.point_at("dispatch", 27.5))
    reader.wait()
    assert len(reader.line("price", "Day-ahead")) == HOURS


def merit_bars(reader):
    """From left to right: the MW, the price or None, and whether it was taken."""
    bars = []
    for trace in (trace for trace in reader.traces("merit") if trace.get("type") == "bar"):
        is_hatched, is_taken = trace["marker"]["pattern"]["shape"], trace["marker"]["color"].endswith(",1)")
        for x, mw, height in zip(trace["x"], trace["width"], trace["y"], strict=True):
            bars.append((x, mw, None if is_hatched else trace["base"] + height, is_taken))
    return [(round(mw, 2), price and round(price, 2), taken) for _, mw, price, taken in sorted(bars)]


def test_the_merit_order_and_the_grid_of_the_peak_are_those_worked_out_on_paper(reader):
    """The east needs 150 MW: 60 come over the line, 5 from the store, 60 at 30, and 25 from the peaker."""
    bars = merit_bars(reader)
    assert sorted(bars[:3]) == [(5, None, True), (5, None, True), (10, None, True)]
    assert bars[3:] == [(70, 10, True), (120, 10, False), (60, 30, True), (20, 80, True), (25, 80, False)]
    assert next(t for t in reader.traces("merit") if t.get("name") == "Demand")["x"][-1] == 170
    buses, flows = (
        [t for t in reader.traces("grid") if t.get("meta") == meta] for meta in ("buses", "flows")
    )
    assert (buses[0]["x"], buses[0]["y"], buses[0]["marker"]["color"]) == ([7, 9], [50, 53], [10, 80])
    assert f"60.0 MW from {WEST} to {EAST}<br>100% of its limit" in html.unescape(flows[0]["hovertext"][0])
    reader.page.mouse.click(*reader.point_at("grid", 9, 53))
    reader.page.wait_for_selector(f"#hour-title:has-text('{EAST}')")
    reader.choose("period", "12:00 CET")
    assert 80 not in [price for _, price, _ in merit_bars(reader)]
    reader.click("#with-idle")
    assert merit_bars(reader)[-2:] == [(5, 80, False), (45, 80, False)]
    reader.click("#with-idle")


def test_an_agent_s_view_is_that_of_the_tables(run, reader):
    reader.choose("agent", STORE)
    assert reader.line("award", "Day-ahead award") == near(column(run, STORE, "injection_mw", "day_ahead"))
    assert reader.line("award", "Delivered") == near(column(run, STORE, "injection_mw"))
    assert reader.line("award", "Range bid, day-ahead") == [5] * HOURS
    levels = reader.page.evaluate("element('device-chart-1').data[0].y.slice(1, -1)")
    assert levels == near(column(run, STORE, "level_mwh", "day_ahead"))
    reader.click(f"#agents tr:has(td) >> nth={list(run.summary['agents']).index(TOWN)}")
    plans = run.table("plans").query("agent == @TOWN")
    assert [bars["y"] for bars in reader.traces("daily")] == [
        near(-plans["planned_profit"]),
        near(-plans["profit"]),
    ]
    assert f"Cost: {-plans['profit'].sum():,.0f}" in reader.texts("#agent-summary")[0]
    assert reader.texts("#bids td") == [TOWN, "buys", "no price", "150.00", "150.00"]


def test_the_capacity_chart_has_its_demand_curve(run, reader):
    traces = reader.traces("capacity")
    curve = next(trace for trace in traces if trace.get("name") == "Demand curve")
    assert (curve["x"], curve["y"]) == ([0, 300, 330, 330], [300, 300, 0, 0])
    offered = sum(sum(trace["width"]) for trace in traces if trace.get("type") == "bar")
    assert offered == pytest.approx(run.table("capacity_offers")["mw"].sum())


def test_hostile_names_stay_text(reader):
    page = reader.page
    assert page.title() == market()[0]["name"]
    assert {CHEAP, DEAR, STORE, TOWN} <= set(reader.texts("#profit-chart .ytick"))
    assert FUEL in reader.texts("#dispatch-chart .legendtext")
    assert "<u>spin" in reader.texts("#reserve-chart .legendtext")
    assert reader.texts("#price-chart .ytitle") == ["Price (<br>%{y}$/MWh)"]
    for chart, x, y, name in (("merit", 40, 5, CHEAP), ("merit", 240, 15, DEAR), ("grid", 7, 50, WEST)):
        reader.point_at(chart, x, y)
        page.locator(f"#{chart}-chart .hovertext").filter(has_text=name).wait_for()
    reader.point_at("dispatch", 5)
    page.locator("#tooltip").filter(has_text=FUEL).wait_for()
    assert not page.locator("a[href], svg a, img, u, svg image").count()
    assert page.locator("script:not([id^=block])").count() == 2  # Ours and plotly.js.
    buttons = page.locator(".modebar-btn").evaluate_all("all => all.map(button => button.dataset.title)")
    assert len(set(buttons)) == 1 and "Download" in buttons[0]


def test_any_matrix_comes_back_to_its_last_decimal(reader):
    rng = np.random.default_rng(23)
    for size in (1e-3, 1, 1e4, 1e12):
        values = (size * rng.standard_normal((4, 9))).round(2)
        values[rng.random(values.shape) < 0.2] = np.nan
        rows = reader.page.evaluate(
            """async ([id, text]) => {
                const block = Object.assign(make("script", text), {type: "text/plain", id: `block:${id}`});
                document.body.append(block);
                const found = await matrix(id);
                return upTo(found.rows).map(row => [...found.row(row)]);
            }""",
            [str(size), pack_matrix(values, 2)],
        )
        np.testing.assert_array_equal(np.array(rows), values)


def test_the_opening_reads_without_scripts(run, open_page):  # noqa: F811
    page = open_page(run.folder / "report.html", java_script_enabled=False)
    assert f"\u2018{LINE}\u2019 was at its limit" in page.inner_text("#opening")
    assert "Sun 27 Oct 2030, 02:00 CET" in page.inner_text("#notable")
    assert page.is_visible("#agents") and page.is_visible("#status") and not page.is_visible("#toolbar")


def test_a_thinned_page_says_so_and_fits_a_telephone(open_page, tmp_path):  # noqa: F811
    run = reported(tmp_path, most_detail_bytes=1, real_time={"enabled": False})
    reader = Reader(open_page(run.folder / "report.html", viewport={"width": 380, "height": 700}))
    assert "for 1 of its 2 days" in reader.page.inner_text("#thinned")
    assert "80.00" in reader.texts("#explanation p")[0] and not reader.page.is_visible("#market")
    assert reader.page.evaluate("document.documentElement.scrollWidth") == 380
    reader.choose("day", "Sat 26 Oct 2030")
    assert "no room" in reader.texts("#explanation p")[0] and not reader.page.is_visible("#merit-chart")
    assert None not in reader.line("price", "Day-ahead")
