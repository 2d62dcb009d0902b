// What the reader has chosen, and the views that follow it. Names reach the page only as text nodes.

/** `bus` and `resource` are -1 for all. `at` is the time picked, and `range` the two ends of the time in view. */
const state = {
  market: 0,
  bus: -1,
  at: 0,
  range: null,
  fullScale: false,
  withIdle: false,
  allOffers: false,
  agent: 0,
  resource: -1,
  device: 0,
  auction: 0,
  area: 0,
  width: 0,
};
const views = [];
const outdated = new Set();
let isDrawing = false;

const element = (id) => document.getElementById(id);
const chosenMarket = () => run.markets[state.market];
const chosenPeriod = () => periodAt(chosenMarket(), state.at);
const chosenTime = () => periodStart(chosenMarket(), chosenPeriod());
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const priceUnit = () => `${run.currency}/MWh`;

/** `draw` is called whenever one of these keys of the state changes, if the page has this element. */
function view(id, keys, draw) {
  if (element(id)) views.push({ id, keys: [...keys, "width"], draw });
}

function update(changes) {
  const changed = Object.keys(changes).filter((key) => state[key] !== changes[key]);
  Object.assign(state, changes);
  for (const each of views) if (each.keys.some((key) => changed.includes(key))) outdated.add(each);
  if (!isDrawing) drawOutdated().catch(fail);
}

function distanceFromSight({ id }) {
  const box = element(id).getBoundingClientRect();
  return Math.max(0, -box.bottom, box.top - window.innerHeight);
}

/** One view at a time, the nearest first, so that the page answers at once. */
async function drawOutdated() {
  isDrawing = true;
  document.body.dataset.state = "drawing";
  try {
    while (outdated.size) {
      const [next] = [...outdated].sort((one, other) => distanceFromSight(one) - distanceFromSight(other));
      outdated.delete(next);
      await next.draw();
      await new Promise((resume) => setTimeout(resume));
    }
  } finally {
    isDrawing = false;
  }
  document.body.dataset.state = "ready";
}

function fail(error) {
  element("status").hidden = false;
  element("status").textContent =
    `Some charts could not be drawn (${error}). The text and the tables are complete.`;
  document.body.dataset.state = "failed";
  console.error(error);
}

function make(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** `options` are pairs of a number and its label. */
function fillSelect(id, options, chosen) {
  element(id).replaceChildren();
  for (const [value, label] of options) element(id).add(new Option(label, value));
  element(id).value = chosen;
}

/** Columns from `firstNumber` on are numbers. */
function fillTable(id, headers, rows, firstNumber) {
  const line = (tag, cells) =>
    make(
      "tr",
      ...cells.map((text, at) =>
        Object.assign(make(tag, text), { className: at < firstNumber ? "" : "number" }),
      ),
    );
  element(id).replaceChildren(line("th", headers), ...rows.map((cells) => line("td", cells)));
}

const numberFormats = upTo(4).map(
  (digits) =>
    new Intl.NumberFormat("en-US", {
      minimumFractionDigits: digits,
      maximumFractionDigits: digits,
      roundingMode: "halfEven",
    }),
);

function showNumber(value, decimals = Math.abs(value) >= 1000 ? 0 : 2) {
  if (!Number.isFinite(value)) return "none";
  return numberFormats[decimals].format(Math.abs(value) < 0.5 / 10 ** decimals ? 0 : value);
}

const showPrice = (value) => (Number.isFinite(value) ? `${showNumber(value, 2)} ${priceUnit()}` : "no price");
const goTo = (id) => element(id).scrollIntoView();
