// The whole market over time: prices, dispatch and reserves.

const SPIKE_MULTIPLE = 8;

/** The chosen bus's price, or else the mean price. */
async function priceOver(market, bus = state.bus) {
  const line = { market, name: market.name, colour: market.colour };
  if (bus >= 0) return { ...line, values: await series(market, "price", [bus]) };
  const overview = await matrix(`${market.key}/overview`);
  return { ...line, values: overview.named("price"), weights: overview.named("mw") };
}

/** A range that leaves out the few prices that would flatten all others, or null if there are none. */
function withoutSpikes(prices) {
  const known = Float64Array.from(prices.filter(Number.isFinite));
  const sizes = known.map(Math.abs).sort();
  const limit = SPIKE_MULTIPLE * Math.max(sizes[Math.floor(0.75 * (sizes.length - 1))], 10);
  if (!(sizes.at(-1) > limit)) return null;
  const usual = known.filter((price) => Math.abs(price) <= limit);
  const [low, high] = [Math.min(smallest(usual), 0), Math.max(largest(usual), 0)];
  const room = 0.25 * (high - low) + 1;
  return [low - (smallest(known) < low ? room : room / 10), high + room];
}

const priceScale = (prices) => (state.fullScale ? null : withoutSpikes(prices));
const chosenMarketLast = () => [...run.markets.filter((market) => market !== chosenMarket()), chosenMarket()];

view("price-chart", ["market", "bus", "range", "at", "fullScale"], async () => {
  const market = chosenMarket();
  const lines = await Promise.all(chosenMarketLast().map((each) => priceOver(each)));
  const hasGrid = run.buses.length > 1;
  if (hasGrid && state.bus < 0) {
    const overview = await matrix(`${market.key}/overview`);
    const [low, values] = [overview.named("lowest"), overview.named("highest")];
    lines.unshift({
      market,
      name: `Range of buses, ${market.adjective}`,
      colour: market.colour,
      low,
      values,
    });
  }
  const scale = (prices) => {
    const range = priceScale(prices);
    const subject =
      state.bus < 0
        ? "The lines are mean prices."
        : `These are the prices at ‘${run.buses[state.bus].name}’.`;
    const spikes = `Some prices leave the scale: they range from ${showNumber(smallest(prices), 2)} to ${showPrice(largest(prices))}.`;
    element("price-note").textContent = `${hasGrid ? subject : ""} ${range ? spikes : ""}`;
    element("full-scale-label").hidden = !withoutSpikes(prices);
    return range;
  };
  await timeChart("price-chart", `Price (${priceUnit()})`, lines, {
    keepsHours: true,
    marksHour: true,
    scale,
  });
});

view("duration-chart", ["market", "bus", "range", "fullScale"], async () => {
  const lines = await Promise.all(chosenMarketLast().map((market) => priceOver(market)));
  const traces = lines.map(({ market, name, colour, values }) => {
    const inView = values.slice(...state.range.map((time) => periodAt(market, time)));
    const prices = [...inView.filter(Number.isFinite).sort().reverse()];
    return {
      x: upTo(prices.length + 1).map((count) => (100 * count) / prices.length),
      y: [prices[0], ...prices],
      name,
      mode: "lines",
      line: { shape: "vh", color: colour, width: 1.6 },
      hovertemplate: "At least %{y:,.2f} for %{x:.1f}% of the time<extra></extra>",
    };
  });
  const range = priceScale(traces.flatMap((trace) => trace.y));
  await plot("duration-chart", traces, {
    xaxis: axis("Share of the time with at least this price (%)", { range: [0, 100], zeroline: false }),
    yaxis: axis(`Price (${priceUnit()})${range ? ", cut off" : ""}`, range ? { range } : { autorange: true }),
  });
});

view("dispatch-chart", ["market", "range"], async () => {
  const market = chosenMarket();
  const sources = await matrix(`${market.key}/sources`);
  const lines = sources.keys
    .filter((source) => source !== "demand")
    .map((source) => ({
      market,
      name: capitalised(source),
      colour: sourceColour(source),
      values: sources.named(source),
      stacked: true,
    }))
    .filter(({ values }) => values.some(Boolean));
  lines.push({
    market,
    name: "Demand served",
    colour: INK,
    values: sources.named("demand").map((mw) => -mw),
  });
  element("dispatch-note").textContent = `The ${market.adjective} dispatch, by fuel.`;
  await timeChart("dispatch-chart", "Power (MW)", lines);
});

view("reserve-chart", ["market", "range"], async () => {
  const market = chosenMarket();
  const products = (await matrix(`${run.markets[0].key}/reserve-mw`)).keys;
  const lines = async (name) => {
    const rows = await matrix(`${market.key}/${name}`);
    return rows.keys.map((key) => ({
      market,
      name: key,
      colour: nthColour(Math.max(products.indexOf(key), 0)),
      values: rows.named(key),
    }));
  };
  const bought = await lines("reserve-mw");
  element("reserve-note").textContent =
    `${bought.length ? "In" : "None was bought in"} the ${market.adjective} market.`;
  await timeChart("reserve-chart", "Reserve bought (MW)", bought);
  await timeChart("reserve-price-chart", `Price (${run.currency}/MW an hour)`, await lines("reserve-price"));
});
