// One agent: its bids and awards, the forecast that it saw, its devices and its money.

const MOST_BID_ROWS = 300;

const chosenAgent = () => run.agents[state.agent];
const ownResources = () => upTo(run.resources.length).filter((at) => run.resources[at].agent === state.agent);
const chosenResources = () => (state.resource < 0 ? ownResources() : [state.resource]);
const chooseAgent = (agent) => update({ agent, resource: -1, device: 0 });
const resultName = (agent) => (agent.bearsCost ? "Cost" : "Profit");
const resultSign = (agent) => (agent.bearsCost ? -1 : 1);

view("agent-summary", ["agent", "resource"], () => {
  const agent = chosenAgent();
  const own = ownResources();
  const result = resultSign(agent) * agent.profit;
  element("agent").value = state.agent;
  element("agent-title").textContent = agent.name;
  fillSelect(
    "resource",
    [[-1, `All ${own.length}`], ...own.map((at) => [at, run.resources[at].name])],
    state.resource,
  );
  element("resource").parentElement.hidden = own.length < 2;
  element("agent-summary").textContent =
    `Kind: ${agent.kind}. Strategy: ${agent.strategy}. ${resultName(agent)}: ${showNumber(result, 0)} ${run.currency}.` +
    (agent.bearsCost ? " Its demand pays it no tariff, so it has a cost and no profit." : "");
  const rows = agent.statement.map(([item, amount]) => [item, showNumber(amount, 0)]);
  const total = [agent.bearsCost ? "Minus its cost" : "Profit", showNumber(agent.profit, 0)];
  fillTable("statement", ["Item", `Received (${run.currency})`], [...rows, total], 1);
});

view("award-chart", ["agent", "resource", "market", "range"], async () => {
  const [market, ahead, rows] = [chosenMarket(), run.markets[0], chosenResources()];
  const [low, values] = await Promise.all(["least", "most"].map((name) => series(market, name, rows)));
  const lines = [{ market, name: `Range bid, ${market.adjective}`, colour: GREY, low, values }];
  const isAdjusted = hasSeries(ahead, "award");
  if (isAdjusted) {
    lines.push({
      market: ahead,
      name: "Award in the auction",
      colour: run.colours[2],
      values: await series(ahead, "award", rows),
    });
  }
  for (const each of chosenMarketLast()) {
    const name = each !== ahead ? "Delivered" : `${each.name} ${isAdjusted ? "schedule" : "award"}`;
    lines.push({ market: each, name, colour: each.colour, values: await series(each, "injection", rows) });
  }
  await timeChart("award-chart", "Sold (MW)", lines);
});

view("forecast-chart", ["agent", "resource", "bus", "range", "fullScale"], async () => {
  const market = run.markets[0];
  const buses = chosenResources().map((at) => run.resources[at].bus);
  const bus = buses.includes(state.bus) ? state.bus : (buses[0] ?? 0);
  const lines = [{ ...(await priceOver(market, bus)), name: "Day-ahead price" }];
  const hasForecast = hasSeries(market, "forecast-price");
  if (hasForecast) {
    const [values, low, high] = await Promise.all(
      ["price", "low", "high"].map((name) => series(market, `forecast-${name}`, [bus])),
    );
    const colour = run.colours[4];
    lines.unshift(
      { market, name: "90% interval", colour, low, values: high },
      { market, name: "Forecast", colour, values },
    );
  }
  element("forecast-title").textContent =
    `${hasForecast ? "Forecast and price" : "The price"} at ‘${run.buses[bus].name}’`;
  element("forecast-note").textContent =
    (hasForecast
      ? "The forecast is the one that the operator published before the bids."
      : "This run stores no price forecast.") +
    (new Set(buses).size > 1 ? " Choose a resource to see its own bus." : "");
  await timeChart("forecast-chart", `Price (${priceUnit()})`, lines, { scale: priceScale });
});

/** The devices of the chosen resources, each with the numbers of its quantities; those with most come first. */
function chosenDevices() {
  const resources = chosenResources();
  const devices = new Map();
  run.devices.forEach(({ resource, device }, number) => {
    if (!resources.includes(resource)) return;
    const key = `${resource} ${device}`;
    if (!devices.has(key))
      devices.set(key, { name: `${run.resources[resource].name}: ${device}`, quantities: [] });
    devices.get(key).quantities.push(number);
  });
  return [...devices.values()].sort((one, other) => other.quantities.length - one.quantities.length);
}

async function deviceLines(market, quantities) {
  const lines = [];
  for (const number of quantities) {
    const { quantity, unit } = run.devices[number];
    lines.push({ market, name: quantity, unit, values: await series(market, "devices", [number], true) });
  }
  return lines.filter(({ values }) => values.some(Number.isFinite));
}

view("device-charts", ["agent", "resource", "device", "market", "range"], async () => {
  const devices = chosenDevices();
  element("devices").hidden = !devices.length;
  if (!devices.length) return;
  fillSelect(
    "device",
    devices.map(({ name }, at) => [at, name]),
    state.device,
  );
  let recorded = [];
  for (const market of chosenMarketLast().reverse()) {
    if (!recorded.length) recorded = await deviceLines(market, devices[state.device].quantities);
  }
  const moving = recorded.filter(({ values }) => values.some(Boolean));
  const idle = recorded.filter((line) => !moving.includes(line)).map(({ name }) => name);
  element("device-note").textContent =
    (recorded.length ? `As recorded in the ${recorded[0].market.adjective} market.` : "") +
    (idle.length ? ` Zero throughout: ${idle.join(", ")}.` : "");
  const units = [...new Set(moving.map(({ unit }) => unit))];
  const holder = element("device-charts");
  while (holder.children.length < units.length) {
    holder.append(
      Object.assign(make("div"), { id: `device-chart-${holder.children.length}`, className: "chart low" }),
    );
  }
  [...holder.children].forEach((chart, at) => (chart.hidden = at >= units.length));
  for (const [at, unit] of units.entries()) {
    const lines = moving.filter((line) => line.unit === unit);
    const styled = lines.map((line, nth) => ({
      ...line,
      colour: nthColour(nth),
      dashed: nth >= run.colours.length,
    }));
    await timeChart(`device-chart-${at}`, unit || "Value", styled);
  }
});

view("daily-chart", ["agent", "range"], async () => {
  const agent = chosenAgent();
  const [expected, realised] = await Promise.all(
    ["expected", "realised"].map((name) => matrix(`profit/${name}`)),
  );
  const bars = (name, colour, days) => ({
    name,
    colour,
    isBars: true,
    values: days.row(state.agent).map((money) => resultSign(agent) * money),
  });
  const lines = [bars("Realised", run.colours[0], realised)];
  if (expected) lines.unshift(bars(run.expectedLabel, "#bbbbbb", expected));
  const name = resultName(agent);
  element("daily-title").textContent = expected
    ? `${run.expectedLabel} and realised ${name.toLowerCase()}, by day`
    : `${name} by day`;
  await timeChart("daily-chart", `${name} (${run.currency})`, lines);
});

view("bids", ["agent", "resource", "market", "at"], async () => {
  const resources = chosenResources();
  const bids = ((await chosenBids()) ?? []).filter((bid) => resources.includes(bid.resource));
  const ordered = [...inMeritOrder(bids, true), ...inMeritOrder(bids, false)];
  const rows = ordered
    .slice(0, MOST_BID_ROWS)
    .map((bid) => [
      run.resources[bid.resource].name,
      (bid.sells ? "sells" : "buys") + (bid.isOff ? " (off)" : ""),
      Number.isNaN(bid.price) ? "no price" : showNumber(bid.price, 2),
      showNumber(bid.mw, 2),
      showNumber(bid.clearedMw, 2),
    ]);
  const more = ordered.length > rows.length ? ` (the first ${rows.length} of ${ordered.length})` : "";
  element("bids-title").textContent =
    `Its ${chosenMarket().adjective} bids for ${showTime(chosenTime())}${more}`;
  fillTable("bids", ["Resource", "Side", `Price (${priceUnit()})`, "Bid (MW)", "Taken (MW)"], rows, 2);
});
