// The offers and bids of one period, in order of price.

const NOTHING_MW = 0.002;
const MOST_OUTLINED = 60;

/**
 * Every block that was bid in the chosen period: its `resource`, whether it `sells`, `mw`, `price` and `clearedMw`.
 * What was not bid in steps has the price NaN. It is null if the page has no details of that day.
 */
async function chosenBids() {
  const [market, period] = [chosenMarket(), chosenPeriod()];
  const names = ["step-mw", "step-price", "step-cleared", "firm", "off", "award", "injection"];
  const [mw, price, cleared, firm, off, award, injection] = await inPeriod(market, period, names);
  if (!mw) return null;
  const { keys } = await matrix(locate(market, period).blockName("step-mw"));
  const priced = keys.map(([resource, sells], row) => ({
    resource,
    sells,
    mw: mw[row],
    price: price[row],
    clearedMw: cleared[row],
    isOff: off[resource] === 1,
  }));
  // What the awards lack of all that cleared was shed or spilled, out of the part with no price.
  const lacking = firm.map((firmMw, resource) => firmMw - (award ?? injection)[resource]);
  for (const step of priced) lacking[step.resource] += step.sells ? step.clearedMw : -step.clearedMw;
  const unpriced = firm.map((firmMw, resource) => {
    const cutMw = Math.abs(lacking[resource]) > 10 * NOTHING_MW ? Math.sign(firmMw) * lacking[resource] : 0;
    const size = Math.abs(firmMw);
    return {
      resource,
      sells: firmMw > 0,
      mw: size,
      price: NaN,
      clearedMw: clamp(size - cutMw, 0, size),
      isOff: false,
    };
  });
  return [...unpriced, ...priced].filter((bid) => bid.mw > NOTHING_MW);
}

function terms({ resource, price, isOff }) {
  if (!Number.isNaN(price)) return `at ${showPrice(price)}${isOff ? ", but the unit is off" : ""}`;
  return run.resources[resource].isStore ? "as scheduled" : "with no price of its own";
}

function describeBid(bid) {
  const { name, agent, bus } = run.resources[bid.resource];
  const owner = run.agents[agent].name;
  return hoverText(
    owner === name ? name : `${name} (${owner})`,
    run.buses.length > 1 && `Bus: ${run.buses[bus].name}`,
    `${bid.sells ? "Offers" : "Bids for"} ${showNumber(bid.mw)} MW ${terms(bid)}`,
    `Taken: ${showNumber(bid.clearedMw)} MW`,
  );
}

/** Those with no price come first; then offers rise and bids fall, and at one price what was taken leads. */
function inMeritOrder(bids, sells) {
  const rank = (bid) => (Number.isNaN(bid.price) ? -Number.MAX_VALUE : bid.price * (sells ? 1 : -1));
  const source = (bid) =>
    run.sourceColours.findIndex(([name]) => name === run.resources[bid.resource].source);
  const share = (bid) => bid.clearedMw / bid.mw;
  return bids
    .filter((bid) => bid.sells === sells)
    .sort(
      (one, other) => rank(one) - rank(other) || share(other) - share(one) || source(one) - source(other),
    );
}

function offerBars(bid, _, all) {
  const { source } = run.resources[bid.resource];
  const colour = sourceColour(source);
  const pattern = {
    shape: Number.isNaN(bid.price) ? "/" : "",
    fillmode: "overlay",
    fgcolor: "#fff",
    size: 6,
  };
  const hover = describeBid(bid);
  const part = (mw, opacity) => {
    const marker = {
      color: faded(colour, opacity),
      pattern,
      line: { color: "#fff", width: all.length > MOST_OUTLINED ? 0 : 0.6 },
    };
    return {
      mw,
      price: bid.price,
      hover,
      look: { marker, legendgroup: plain(`source ${source}`), showlegend: false },
    };
  };
  return [part(bid.clearedMw, 1), part(bid.mw - bid.clearedMw, bid.isOff ? 0.15 : 0.35)].filter(
    ({ mw }) => mw > NOTHING_MW,
  );
}

function demandTraces(bids, ceiling) {
  const line = {
    x: [],
    y: [],
    mode: "lines",
    name: "Demand",
    line: { color: INK, width: 2 },
    hoverinfo: "skip",
  };
  const points = {
    x: [],
    y: [],
    hovertext: [],
    mode: "markers",
    marker: { color: INK, size: 4 },
    hoverinfo: "text",
    showlegend: false,
  };
  let left = 0;
  for (const bid of bids) {
    const price = Number.isNaN(bid.price) ? ceiling : bid.price;
    line.x.push(left, left + bid.mw);
    line.y.push(price, price);
    points.x.push(left + bid.mw / 2);
    points.y.push(price);
    points.hovertext.push(describeBid(bid));
    left += bid.mw;
  }
  return [line, points];
}

/**
 * It holds the prices that were paid and the offers near them, and leaves room below for offers at zero.
 * A price of scarcity is left out, as it would flatten every offer.
 */
function meritRange(busPrices, bids) {
  const asked = bids.map((bid) => bid.price).filter(Number.isFinite);
  const usual = SPIKE_MULTIPLE * largest([10, ...asked.map(Math.abs)]);
  const paid = busPrices.filter((price) => state.allOffers || Math.abs(price) <= usual);
  const isWhole = state.allOffers || paid.length < busPrices.length;
  const reach = isWhole ? Infinity : 2.5 * largest([0, ...paid.map(Math.abs)]) + 20;
  const near = [0, ...paid, ...asked.map((price) => clamp(price, -reach / 5, reach))];
  const [low, high] = [smallest(near), largest(near)];
  const height = high - low || 10;
  return [low - 0.08 * height, high + 0.1 * height];
}

view("merit-chart", ["market", "bus", "at", "withIdle", "allOffers"], async () => {
  const all = await chosenBids();
  if (!all) return;
  element("with-idle").parentElement.hidden = !all.some((bid) => bid.isOff);
  const bids = all.filter((bid) => state.withIdle || !bid.isOff);
  const [offers, demands] = [inMeritOrder(bids, true), inMeritOrder(bids, false)];
  const [market, period] = [chosenMarket(), chosenPeriod()];
  const [busPrices] = await inPeriod(market, period, ["price"]);
  const price =
    state.bus < 0 ? (await matrix(`${market.key}/overview`)).named("price")[period] : busPrices[state.bus];
  const paid = busPrices.filter(Number.isFinite);
  const [floor, top] = meritRange(paid, bids);
  const right = 1.02 * Math.max(...[offers, demands].map((side) => sum(side.map((bid) => bid.mw))), 1);
  const sources = run.sourceColours.filter(([source]) =>
    offers.some((bid) => run.resources[bid.resource].source === source),
  );
  const ceiling = Math.max(2 * top, ...demands.map((bid) => bid.price || 0)) + 1;
  const demand = demandTraces(demands, ceiling);
  demand[0].x.push(demand[0].x.at(-1));
  demand[0].y.push(Math.min(floor, demand[0].y.at(-1)));
  const subject = state.bus >= 0 ? "Price at the bus" : run.buses.length > 1 ? "Mean price" : "Price";
  const traces = [
    ...stackedOffers(offers.flatMap(offerBars), floor, 0.045 * (top - floor)),
    ...sources.map(([source, colour]) =>
      legendEntry(
        source === "demand" ? "Flexible demand" : capitalised(source),
        colour,
        plain(`source ${source}`),
      ),
    ),
    ...demand,
    priceLine(
      `${subject}: ${showNumber(price, 2)}${price < floor || price > top ? " (off the scale)" : ""}`,
      price,
      right,
    ),
  ];
  if (largest(paid) - smallest(paid) > 0.01) {
    const [low, high] = [smallest(paid), largest(paid)];
    traces.push({
      x: [0, right, right, 0],
      y: [low, low, high, high],
      fill: "toself",
      fillcolor: "#00000012",
      mode: "none",
      name: "Range of buses",
      hoverinfo: "skip",
    });
  }
  await plot("merit-chart", traces, {
    barmode: "overlay",
    xaxis: axis("Power (MW)", { range: [0, right], showgrid: false }),
    yaxis: axis(`Price (${priceUnit()})`, { range: [floor, top] }),
  });
});
