// The grid in one period: the price at each bus, and the flow on each branch.

const MOST_NAMED_BUSES = 30;
const LINE_WIDTHS = [1, 2.5, 4.5];

function describeFlow({ name, from, to, mw, limit, binds }) {
  const share =
    limit > 0 ? `${showNumber((100 * mw) / limit, 0)}% of its limit of ${showNumber(limit, 1)} MW` : "";
  const cause =
    mw < limit - 0.11 ? "It is held back in case another line fails" : "Its limit holds back the dispatch";
  return hoverText(name, `${showNumber(mw, 1)} MW from ${from.name} to ${to.name}`, share, binds && cause);
}

/** Each branch in the direction of its flow. The arrows of parallel branches stand apart. */
function directedFlows(flow, limit, binding) {
  const seen = new Map();
  return run.branches
    .map((branch, at) => {
      const ends = [branch.from, branch.to];
      const pair = String([...ends].sort());
      const place = [0.5, 0.35, 0.65][(seen.get(pair) ?? 0) % 3];
      seen.set(pair, (seen.get(pair) ?? 0) + 1);
      const [from, to] = (flow[at] < 0 ? ends.reverse() : ends).map((bus) => run.buses[bus]);
      const arrow = { x: from.x + place * (to.x - from.x), y: from.y + place * (to.y - from.y) };
      return {
        name: branch.name,
        from,
        to,
        arrow,
        mw: Math.abs(flow[at]),
        limit: limit[at],
        binds: binding[at] === 1,
      };
    })
    .filter(({ mw }) => !Number.isNaN(mw));
}

function branchTraces(flows) {
  const most = Math.max(largest(flows.map(({ mw }) => mw)), 1);
  const isSmall = run.buses.length <= MOST_NAMED_BUSES;
  return [false, true].flatMap((binds) => {
    const own = flows.filter((flow) => flow.binds === binds);
    const colour = binds ? run.colours[1] : "#aaaaaa";
    const name = binds ? "At its limit" : "Within its limit";
    const lines = LINE_WIDTHS.map((width, size) => {
      const chosen = own.filter(({ mw }) => Math.floor((0.999 * LINE_WIDTHS.length * mw) / most) === size);
      const along = (key) => chosen.flatMap(({ from, to }) => [from[key], to[key], null]);
      return {
        x: along("x"),
        y: along("y"),
        mode: "lines",
        line: { color: colour, width },
        hoverinfo: "skip",
        showlegend: false,
      };
    });
    // An arrow points away from the point before it, which is its branch's start and has no size.
    const pairs = (start, arrow) => own.flatMap((flow) => [start(flow), arrow(flow)]);
    const size = pairs(
      () => 0,
      ({ mw }) => (mw < 0.05 ? 0 : isSmall || binds ? 13 : 8),
    );
    const arrows = {
      x: pairs(
        ({ from }) => from.x,
        ({ arrow }) => arrow.x,
      ),
      y: pairs(
        ({ from }) => from.y,
        ({ arrow }) => arrow.y,
      ),
      mode: "markers",
      hoverinfo: "skip",
      showlegend: false,
      marker: {
        symbol: "arrow",
        angleref: "previous",
        size,
        color: binds ? colour : "#777",
        opacity: 1,
        line: { width: 0 },
      },
    };
    const labels = {
      x: own.map(({ arrow }) => arrow.x),
      y: own.map(({ arrow }) => arrow.y),
      meta: "flows",
      showlegend: false,
      mode: "markers+text",
      marker: { opacity: 0, size: 10 },
      hoverinfo: "text",
      hovertext: own.map(describeFlow),
      text: own.map(({ mw }) =>
        (flows.length <= 12 && !isNarrow()) || binds ? `${showNumber(mw, 0)} MW` : "",
      ),
      textposition: "bottom right",
      textfont: { size: 11, color: binds ? "#a34700" : "#666", shadow: "auto" },
    };
    const entry = { x: [null], y: [null], mode: "lines", line: { color: colour, width: 3 }, name };
    return own.length ? [...lines, arrows, labels, entry] : [];
  });
}

function busTraces(prices) {
  const isSmall = run.buses.length <= (isNarrow() ? 12 : MOST_NAMED_BUSES);
  const [low, high] = [smallest(prices), largest(prices)];
  const half = Math.max((high - low) / 2, 0.5);
  const size = isSmall ? 20 : clamp(state.width / run.buses.length, 6, 13);
  const middle = sum(run.buses.map(({ y }) => y)) / run.buses.length;
  const isChosen = (bus) => bus === state.bus;
  const onePrice = high - low <= 0.005 && !prices.some(Number.isNaN);
  return [
    {
      x: run.buses.map(({ x }) => x),
      y: run.buses.map(({ y }) => y),
      meta: "buses",
      name: plain(`Every bus: ${showPrice(low)}`),
      showlegend: onePrice,
      mode: "markers+text",
      cliponaxis: false,
      textfont: { shadow: "auto" },
      hoverinfo: "text",
      textposition: run.buses.map(({ y }) => (y < middle ? "bottom center" : "top center")),
      text: run.buses.map(({ name }, bus) =>
        isSmall || isChosen(bus) ? `${label(name, 20)}<br>${showNumber(prices[bus], 2)}` : "",
      ),
      hovertext: run.buses.map(({ name }, bus) => hoverText(name, showPrice(prices[bus]))),
      marker: {
        size: prices.map((_, bus) => (isChosen(bus) ? size + 6 : size)),
        opacity: 1,
        color: prices.map((price) => (Number.isNaN(price) ? "#fff" : price)),
        colorscale: "Cividis",
        cmin: (low + high) / 2 - half,
        cmax: (low + high) / 2 + half,
        line: {
          color: prices.map((_, bus) => (isChosen(bus) ? run.colours[4] : "#555")),
          width: prices.map((_, bus) => (isChosen(bus) ? 4 : 0.7)),
        },
        showscale: high - low > 0.005,
        colorbar: {
          title: { text: plain(`Price (${priceUnit()})`), side: "right" },
          thickness: 12,
          len: 0.8,
          outlinewidth: 0,
        },
      },
    },
  ];
}

view("grid-chart", ["market", "bus", "at"], async () => {
  const [prices, flow, limit, binding] = await inPeriod(chosenMarket(), chosenPeriod(), [
    "price",
    "flow",
    "limit",
    "binding",
  ]);
  if (!prices) return;
  const flows = flow ? directedFlows(flow, limit, binding) : [];
  const hidden = (key, room) => {
    const [low, high] = [smallest, largest].map((end) => end(run.buses.map((bus) => bus[key])));
    const size = Math.max(high - low, 1e-3);
    return { type: "linear", visible: false, range: [low - room * size, high + room * size] };
  };
  const layout = {
    xaxis: hidden("x", isNarrow() && run.buses.length <= 12 ? 0.22 : 0.08),
    yaxis: { ...hidden("y", 0.16), ...(run.hasCoordinates && { scaleanchor: "x" }) },
    margin: { l: 8, r: 8, t: 28, b: 8 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
  };
  await plot("grid-chart", [...branchTraces(flows), ...busTraces(prices)], layout, {
    plotly_click: ({ points: [point] }) => {
      if (point.data.meta === "buses")
        update({ bus: point.pointIndex === state.bus ? -1 : point.pointIndex });
    },
  });
});
