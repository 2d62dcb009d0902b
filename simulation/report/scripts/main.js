// Unpack the library and the index, connect the controls, and draw.

function listen(id, event, react) {
  element(id)?.addEventListener(event, ({ target }) =>
    react(target.type === "checkbox" ? target.checked : Number(target.value)),
  );
}

/** This many days around the hour that was picked. */
function zoomToDays(days) {
  const first = clamp(dayAt(state.at) - Math.floor(days / 2), 0, Math.max(dayCount() - days, 0));
  zoomTo(run.clock.midnights[first], run.clock.midnights[Math.min(first + days, dayCount())]);
}

function pickNotable({ dataset }) {
  pick(Number(dataset.at), { market: Number(dataset.market), bus: -1 });
}

function connectControls() {
  const named = (rows) => rows.map(({ name }, at) => [at, name]);
  const stepBy = (periods) => pick(periodStart(chosenMarket(), chosenPeriod() + periods));
  fillSelect("market", named(run.markets), state.market);
  fillSelect("bus", [[-1, "Mean of all"], ...named(run.buses)], state.bus);
  fillSelect("agent", named(run.agents), state.agent);
  fillSelect(
    "day",
    upTo(dayCount()).map((day) => [day, showDay(run.clock.midnights[day])]),
    0,
  );
  for (const key of ["market", "bus", "device", "auction", "area"])
    listen(key, "change", (value) => update({ [key]: value }));
  listen("agent", "change", chooseAgent);
  listen("resource", "change", (resource) => update({ resource, device: 0 }));
  listen("full-scale", "change", (fullScale) => update({ fullScale }));
  listen("with-idle", "change", (withIdle) => update({ withIdle }));
  listen("all-offers", "change", (allOffers) => update({ allOffers }));
  listen("day", "change", pickDay);
  listen("period", "change", (period) => pick(periodStart(chosenMarket(), period)));
  listen("earlier", "click", () => stepBy(-1));
  listen("later", "click", () => stepBy(1));
  listen("zoom-day", "click", () => zoomToDays(1));
  listen("zoom-week", "click", () => zoomToDays(7));
  listen("zoom-all", "click", () => zoomToDays(dayCount()));
  element("zoom-week").hidden = dayCount() <= 7;
  for (const button of document.querySelectorAll("[data-goto]"))
    button.onclick = () => goTo(button.dataset.goto);
  for (const button of document.querySelectorAll("[data-at]")) {
    button.onclick = () => {
      pickNotable(button);
      goTo("hour");
    };
  }
  document
    .querySelectorAll("#agents tr:has(td)")
    .forEach((row, agent) => (row.onclick = () => showAgent(agent)));
  for (const event of ["wheel", "touchmove"])
    addEventListener(event, () => (element("tooltip").hidden = true));
}

view("toolbar", ["market", "bus"], () => {
  element("market").value = state.market;
  element("bus").value = state.bus;
});

/** The supplier that earned most, as a load has less to show. */
function firstAgent() {
  const supplies = (agent) => run.resources.some((each) => each.agent === agent && each.source !== "demand");
  return run.money.leading.findLast(supplies) ?? 0;
}

async function start() {
  const [library, index] = await Promise.all([unpack("library"), json("index")]);
  run = index;
  document.head.append(make("script", decodeText(library)));
  document.body.classList.add("scripted");
  element("status").hidden = true;
  const notable = document.querySelector("[data-at]")?.dataset;
  Object.assign(state, {
    range: [0, totalHours()],
    at: Number(notable?.at ?? 0),
    agent: firstAgent(),
    auction: Math.max(auctionNames().length - 1, 0),
  });
  connectControls();
  const fit = () => update({ width: element("prices").clientWidth });
  fit();
  new ResizeObserver(fit).observe(element("prices"));
}

start().catch(fail);
