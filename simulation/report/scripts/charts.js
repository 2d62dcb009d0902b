// The look of all charts, and the one way in which text gets into them.

const INK = "#1a1a1a";
const GREY = "#8C8C8C";
const LONGEST_LABEL = 32;

/** plotly reads tags, entities, %{templates} and $mathematics$ in any text. Written as entities, they stay text. */
const plain = (text) =>
  String(text)
    .replace(/[&<>%$]/g, (letter) => `&#${letter.charCodeAt(0)};`)
    .replace(/\s/g, " ");
const hoverText = (...lines) => lines.filter(Boolean).map(plain).join("<br>");

function label(text, most = LONGEST_LABEL) {
  const letters = [...String(text)];
  return plain(letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text);
}

const isNarrow = () => state.width < 640;
const isTouch = () => matchMedia("(pointer: coarse)").matches;
const sourceColour = (source) => run.sourceColours.find(([name]) => name === source)[1];
const nthColour = (at) => run.colours[at % run.colours.length];

function faded(colour, opacity) {
  const parts = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return `rgba(${parts.join(",")},${opacity})`;
}

function axis(title, more = {}) {
  return {
    type: "linear",
    title: { text: plain(title), standoff: 8 },
    automargin: true,
    gridcolor: "#e8e8e8",
    zerolinecolor: "#999",
    separatethousands: true,
    exponentformat: "none",
    ticklabelstandoff: 3,
    ...more,
  };
}

/** An axis with a row for each name. Positions are numbers, so that no name is ever used as a key. */
function namesAxis(names) {
  const ticktext = names.map((name) => label(name, isNarrow() ? 16 : LONGEST_LABEL));
  return axis("", {
    tickvals: upTo(names.length),
    ticktext,
    range: [-0.6, names.length - 0.4],
    showgrid: false,
    zeroline: false,
    fixedrange: true,
    ticks: "outside",
    ticklen: 4,
    tickcolor: "#fff",
  });
}

/** `events` are plotly's, by name. They are bound when the chart is first drawn. */
async function plot(id, traces, layout, events = {}) {
  const chart = element(id);
  const isNew = !chart.data;
  // A narrow legend has a line for each entry.
  const entries = traces.filter((trace) => trace.showlegend !== false).length;
  chart.style.setProperty("--legend", `${isNarrow() ? 19 * Math.max(entries - 2, 0) : 0}px`);
  const look = {
    width: chart.clientWidth,
    height: chart.clientHeight,
    margin: { l: 64, r: 24, t: 28, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    showlegend: true,
    hovermode: "closest",
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal", maxheight: 0.6 },
    hoverlabel: { bgcolor: "#fff", bordercolor: "#bbb", font: { color: INK }, align: "left" },
    dragmode: isTouch() ? false : "zoom",
    modebar: { orientation: "v" },
  };
  const options = {
    displaylogo: false,
    modeBarButtons: [["toImage"]],
    showSendToCloud: false,
    showTips: false,
    typesetMath: false,
    doubleClick: events.plotly_relayout ? false : "reset",
    showAxisDragHandles: false,
    toImageButtonOptions: { filename: id, scale: 2 },
  };
  await Plotly.react(chart, traces, { ...look, ...layout }, options);
  if (isNew) for (const [name, react] of Object.entries(events)) chart.on(name, react);
}

/**
 * Bars side by side from `from` MW on, each as wide as its `mw` and as high as its `price`, standing on `floor`.
 * Those of one `look` share a trace. One with no price, or a price below the floor, is a strip of `strip` height.
 */
function stackedOffers(offers, floor, strip, from = 0) {
  const traces = new Map();
  let left = from;
  for (const { mw, price, look, hover } of offers) {
    const key = JSON.stringify(look);
    if (!traces.has(key)) {
      traces.set(key, {
        type: "bar",
        x: [],
        y: [],
        width: [],
        hovertext: [],
        base: floor,
        hoverinfo: "text",
        ...look,
      });
    }
    const trace = traces.get(key);
    trace.x.push(left + mw / 2);
    trace.y.push(price - floor > strip ? price - floor : strip);
    trace.width.push(mw);
    trace.hovertext.push(hover);
    left += mw;
  }
  return [...traces.values()];
}

/** A legend's entry for bars that are spread over several traces of one `legendgroup`. */
function legendEntry(name, colour, legendgroup) {
  const marker = { color: colour, symbol: "square", size: 12 };
  return { x: [null], y: [null], mode: "markers", marker, name: label(name), legendgroup };
}

function priceLine(name, price, right) {
  const line = { color: INK, width: 1.2, dash: "dash" };
  return { x: [0, right], y: [price, price], mode: "lines", line, name: plain(name), hoverinfo: "skip" };
}
