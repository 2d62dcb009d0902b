// The run's data, unpacked from the page's blocks when it is first asked for. packing.py writes them.

const MOST_HELD_BYTES = 200e6;
const held = new Map();
/** The index: names, markets, the clock and the grid. */
let run;

const blockElement = (name) => document.getElementById(`block:${name}`);
const decodeText = (bytes) => new TextDecoder().decode(bytes);

function fromBase64(text) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text);
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  return bytes;
}

async function unpack(name) {
  const packed = new Response(fromBase64(blockElement(name).textContent));
  const unpacked = new Response(packed.body.pipeThrough(new DecompressionStream("deflate")));
  return new Uint8Array(await unpacked.arrayBuffer());
}

/** A block as `parse` reads it, or null if the page has none of that name. The latest ones are kept. */
async function block(name, parse) {
  if (!blockElement(name)) return null;
  let entry = held.get(name);
  if (!entry) {
    const bytes = await unpack(name);
    entry = { size: bytes.length, value: parse(bytes) };
  }
  held.delete(name);
  let size = sum([...held.values()].map((other) => other.size));
  for (const [oldest, other] of held) {
    if (size <= MOST_HELD_BYTES) break;
    held.delete(oldest);
    size -= other.size;
  }
  held.set(name, entry);
  return entry.value;
}

class Matrix {
  constructor(bytes) {
    const end = bytes.indexOf(10);
    Object.assign(this, JSON.parse(decodeText(bytes.subarray(0, end))));
    this.bytes = bytes.subarray(end + 1);
  }

  /** Its first `count` values. A missing one is NaN. */
  row(row, count = this.columns) {
    const { bytes, width, base } = this;
    const values = new Float64Array(count);
    const cells = this.rows * this.columns;
    const scale = 10 ** this.decimals;
    let code = 0;
    for (let column = 0, cell = row * this.columns; column < count; column++, cell++) {
      let folded = 0;
      for (let plane = width - 1; plane >= 0; plane--) folded = folded * 256 + bytes[plane * cells + cell];
      code += folded % 2 ? -(folded + 1) / 2 : folded / 2;
      values[column] = code ? (code + base) / scale : NaN;
    }
    return values;
  }

  named(key) {
    return this.row(this.keys.indexOf(key));
  }

  column(column) {
    return upTo(this.rows).map((row) => this.row(row, column + 1)[column]);
  }
}

const matrix = (name) => block(name, (bytes) => new Matrix(bytes));
const json = (name) => block(name, (bytes) => JSON.parse(decodeText(bytes)));
const upTo = (count) => Array.from({ length: count }, (_, at) => at);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const largest = (values) => values.reduce((most, value) => (value > most ? value : most), -Infinity);
const smallest = (values) => values.reduce((least, value) => (value < least ? value : least), Infinity);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The spans of days into which the details are cut, each with its first period and its end. */
function chunks(market) {
  let day = 0;
  return run.chunkDays.map((days, number) => {
    const first = periodAt(market, run.clock.midnights[day]);
    day += days;
    return { number, first, end: periodAt(market, run.clock.midnights[day]) };
  });
}

const hasSeries = (market, name) =>
  chunks(market).some(({ number }) => blockElement(`${market.key}/${name}/${number}`));

/** Over the whole run, the sum of some rows; or, `byKey`, of the rows with these keys. */
async function series(market, name, rows, byKey = false) {
  const values = new Float64Array(periodCount(market)).fill(NaN);
  const spans = chunks(market);
  const parts = await Promise.all(spans.map(({ number }) => matrix(`${market.key}/${name}/${number}`)));
  spans.forEach(({ first, end }, at) => {
    const part = parts[at];
    const present =
      part && byKey ? rows.map((key) => part.keys.indexOf(key)).filter((row) => row >= 0) : rows;
    if (!part || !present.length) return;
    values.fill(0, first, end);
    for (const row of present) part.row(row).forEach((value, column) => (values[first + column] += value));
  });
  return values;
}

/** Where the details of one period are: what ends the names of its blocks, and its column in them. */
function locate(market, period) {
  const { number, first } = chunks(market).find(({ end }) => period < end);
  return { blockName: (name) => `${market.key}/${name}/${number}`, column: period - first };
}

/** For each of these names, the values of one period; null where the page has none. */
async function inPeriod(market, period, names) {
  const { blockName, column } = locate(market, period);
  return Promise.all(names.map(async (name) => (await matrix(blockName(name)))?.column(column) ?? null));
}
