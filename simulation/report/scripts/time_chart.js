// Charts over time. They all show the same stretch, and are drawn again from the data whenever that changes.

const HOURLY_UP_TO_DAYS = 45;
const MOST_POINTS = 9000;
const shownInChart = new Map();

/**
 * A line has a `name`, a `colour`, `values` and the `market` whose periods those are, or none if they are days.
 * It may be `dashed`, be `stacked` with others, or be a band from `low` up to its values.
 * `weights` count where several periods are averaged.
 */
function binned(line, keepsHours) {
  const [from, to] = state.range;
  const days = run.clock.midnights.slice(dayAt(from), dayAt(to - 1e-6) + 2);
  if (!line.market)
    return { edges: days, take: (values) => [...values.slice(dayAt(from), dayAt(to - 1e-6) + 1)] };
  const { market, weights } = line;
  const isDaily = days.length > HOURLY_UP_TO_DAYS + 1 && !keepsHours;
  const hours = periodAt(market, to - from) > MOST_POINTS ? 1 : market.minutes / 60;
  const first = Math.floor(from / hours + 1e-6);
  const edges = isDaily
    ? days
    : upTo(Math.ceil(to / hours - 1e-6) - first + 1).map((at) => (first + at) * hours);
  const mean = (values, at) => {
    let total = 0;
    let weight = 0;
    for (let period = periodAt(market, edges[at]); period < periodAt(market, edges[at + 1]); period++) {
      const share = weights ? weights[period] + 1e-9 : 1;
      if (Number.isNaN(values[period])) continue;
      total += share * values[period];
      weight += share;
    }
    return total / weight;
  };
  const means = isDaily ? "daily means" : hours > market.minutes / 60 && "hourly means";
  return { edges, means, take: (values) => upTo(edges.length - 1).map((at) => mean(values, at)) };
}

/** A point in the middle of each bin and one at either end, which plotly joins by steps. */
function steps(edges, values) {
  const middles = values.map((_, at) => (edges[at] + edges[at + 1]) / 2);
  const y = [values[0], ...values, values.at(-1)].map((value) => (Number.isNaN(value) ? null : value));
  return { x: [edges[0], ...middles, edges.at(-1)], y, mode: "lines", hoverinfo: "none" };
}

function lineTraces(line, at, piles) {
  const { edges, values, low, colour } = line;
  const named = { name: label(line.name), legendgroup: `line ${at}` };
  const band = (bottom, top, fillcolor, showlegend) => [
    { ...steps(edges, bottom), ...named, line: { shape: "hvh", width: 0 }, showlegend: false },
    {
      ...steps(edges, top),
      ...named,
      line: { shape: "hvh", width: 0 },
      fill: "tonexty",
      fillcolor,
      showlegend,
    },
  ];
  if (low) return band(low, values, faded(colour, 0.22), true);
  if (line.isBars) {
    const { x, y, hoverinfo } = steps(edges, values);
    return [
      { type: "bar", x: x.slice(1, -1), y: y.slice(1, -1), hoverinfo, ...named, marker: { color: colour } },
    ];
  }
  if (!line.stacked) {
    const width = values.length > 2000 ? 0.8 : 1.6;
    return [
      {
        ...steps(edges, values),
        ...named,
        line: { shape: "hvh", color: colour, width, dash: line.dashed ? "dot" : "solid" },
      },
    ];
  }
  const signs = [1, -1].filter((sign) => values.some((value) => sign * value > 0));
  return signs.flatMap((sign) => {
    const bottom = piles.get(sign) ?? values.map(() => 0);
    piles.set(
      sign,
      values.map((value, bin) => bottom[bin] + (sign * value > 0 ? value : 0)),
    );
    return band(bottom, piles.get(sign), colour, sign === signs[0]);
  });
}

/** The tooltip is our own, as plotly would head it with the count of hours and not the market's time. */
function showTooltip(id, { points: [{ x }], xvals: [time = x] = [], event }) {
  const lines = shownInChart.get(id);
  const bin = ({ edges }) =>
    clamp(
      edges.findLastIndex((edge) => edge <= time),
      0,
      edges.length - 2,
    );
  const start = (line) => line.edges[bin(line)];
  const lead = lines.find((line) => line.market === chosenMarket()) ?? lines[0];
  const rows = lines.map((line) => {
    const swatch = make("i");
    swatch.style.background = line.low ? faded(line.colour, 0.3) : line.colour;
    const ends = [line.low, line.values].filter(Boolean).map((values) => showNumber(values[bin(line)]));
    const ownStart = start(line) === start(lead) ? "" : ` (from ${showClock(start(line))})`;
    return make("div", swatch, `${line.name}${ownStart}: ${ends.join(" to ")}`);
  });
  const showStart = !lead.market || lead.means === "daily means" ? showDay : showTime;
  const tooltip = element("tooltip");
  tooltip.replaceChildren(make("b", showStart(start(lead))), ...rows);
  tooltip.hidden = false;
  const left =
    event.clientX + 16 + tooltip.offsetWidth < innerWidth
      ? event.clientX + 16
      : event.clientX - 16 - tooltip.offsetWidth;
  tooltip.style.left = `${Math.max(left, 0)}px`;
  tooltip.style.top = `${clamp(event.clientY - 20, 0, innerHeight - tooltip.offsetHeight)}px`;
}

function zoomTo(from, to) {
  const first = clamp(Math.floor(from), 0, totalHours() - 1);
  update({ range: [first, clamp(Math.ceil(to), first + 1, totalHours())] });
}

/** Pick the period of the chosen market in which this time lies. */
function pick(time, changes = {}) {
  const market = run.markets[changes.market ?? state.market];
  const at = periodStart(market, clamp(periodAt(market, time), 0, periodCount(market) - 1));
  const [from, to] = state.range;
  const first = clamp(Math.floor(at - (to - from - 1) / 2), 0, totalHours() - (to - from));
  update({ ...changes, at, range: at >= from && at < to ? state.range : [first, first + to - from] });
}

/** `scale` may narrow the vertical range, given all the values in view. */
async function timeChart(id, title, givenLines, { keepsHours = false, marksHour = false, scale } = {}) {
  const lines = givenLines.map((line) => {
    const { edges, means, take } = binned(line, keepsHours);
    return { ...line, edges, means, values: take(line.values), low: line.low && take(line.low) };
  });
  // plotly loses count of the clicks when the first one has the chart drawn again; the browser does not.
  element(id).onmousedown = ({ detail }) => detail === 2 && zoomTo(0, totalHours());
  shownInChart.set(id, lines);
  const piles = new Map();
  const traces = lines.flatMap((line, at) => lineTraces(line, at, piles));
  const isByDay = lines.length && lines.every((line) => !line.market);
  const [from, to] = isByDay ? [lines[0].edges[0], lines[0].edges.at(-1)] : state.range;
  const mostTicks = Math.max(3, Math.floor(state.width / 95));
  let ticks = timeTicks(from, to, mostTicks);
  if (isByDay && lines[0].values.length <= mostTicks)
    ticks = lines[0].edges.slice(0, -1).map((day) => [day + 12, showDate(day)]);
  const means = lines.find((line) => line.means)?.means;
  const range = scale?.(lines.flatMap((line) => [...line.values, ...(line.low ?? [])]));
  const mark = {
    type: "rect",
    yref: "paper",
    y0: 0,
    y1: 1,
    fillcolor: "#0002",
    line: { width: 1, color: "#0005" },
  };
  const layout = {
    xaxis: axis(`Time (${run.clock.zone}${means ? `; ${means}` : ""})`, {
      range: [from, to],
      tickvals: ticks.map(([time]) => time),
      ticktext: ticks.map(([, text]) => text),
      tickangle: 0,
      zeroline: false,
      showgrid: !isByDay,
      showspikes: true,
      spikemode: "across",
      spikesnap: "cursor",
      spikethickness: -1,
      spikecolor: GREY,
    }),
    yaxis: axis(range ? `${title}, cut off` : title, {
      fixedrange: true,
      ...(range ? { range } : { autorange: true, rangemode: scale ? "normal" : "tozero" }),
    }),
    hovermode: "x",
    hoverdistance: -1,
    shapes: marksHour ? [{ ...mark, x0: chosenTime(), x1: chosenTime() + chosenMarket().minutes / 60 }] : [],
  };
  let pointedAt = null;
  await plot(id, traces, layout, {
    plotly_hover: (hover) => {
      pointedAt = hover.xvals?.[0];
      showTooltip(id, hover);
    },
    plotly_unhover: () => (element("tooltip").hidden = true),
    plotly_click: ({ points: [{ x }] }) => pick(pointedAt ?? x),
    plotly_relayout: (moved) =>
      "xaxis.range[0]" in moved && zoomTo(moved["xaxis.range[0]"], moved["xaxis.range[1]"]),
  });
}
