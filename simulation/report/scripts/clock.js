// The market's own clock. A time is a count of hours since the run's start, so the browser's zone plays no part.

const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

const totalHours = () => run.clock.midnights.at(-1);
const dayCount = () => run.clock.midnights.length - 1;
const dayAt = (time) =>
  clamp(
    run.clock.midnights.findLastIndex((midnight) => midnight <= time),
    0,
    dayCount() - 1,
  );
const periodAt = (market, time) => Math.floor((time * 60) / market.minutes + 1e-6);
const periodStart = (market, period) => (period * market.minutes) / 60;
const periodCount = (market) => periodAt(market, totalHours());
const offsetAt = (time) =>
  run.clock.offsets.findLast((offset) => offset.from <= time) ?? run.clock.offsets[0];

/** A date whose UTC fields are what the market's clock shows. */
function wallClock(time) {
  return new Date((run.clock.startMinute + Math.round(time * 60) + offsetAt(time).minutes) * 60000);
}

function showDate(time) {
  const wall = wallClock(time);
  return `${wall.getUTCDate()} ${MONTHS[wall.getUTCMonth()]}`;
}

function showDay(time) {
  const wall = wallClock(time);
  return `${WEEKDAYS[wall.getUTCDay()]} ${showDate(time)} ${wall.getUTCFullYear()}`;
}

const showClock = (time) => wallClock(time).toISOString().slice(11, 16);
const zoneSuffix = (time) => (run.clock.offsets.length > 1 ? ` ${offsetAt(time).name}` : "");
const showTime = (time) => `${showDay(time)}, ${showClock(time)}${zoneSuffix(time)}`;

function hourTicks(from, to, step) {
  const times = upTo(Math.floor(to) - Math.ceil(from) + 1).map((hour) => Math.ceil(from) + hour);
  return times
    .filter((time) => wallClock(time).getUTCHours() % step === 0)
    .map((time, at) => {
      const isRepeated = [time - 1, time + 1].some((other) => showClock(other) === showClock(time));
      const clock = showClock(time) + (isRepeated ? zoneSuffix(time) : "");
      return [time, at === 0 || run.clock.midnights.includes(time) ? `${clock}<br>${showDate(time)}` : clock];
    });
}

/** At most about `most` round times between two others, each with its label. */
function timeTicks(from, to, most) {
  const hours = [1, 2, 3, 6, 12].find((step) => (to - from) / step <= most);
  if (hours) return hourTicks(from, to, hours);
  const midnights = run.clock.midnights.filter((time) => time >= from && time <= to);
  const days = [1, 2, 3, 7, 14].find((step) => midnights.length / step <= most);
  if (days) return midnights.filter((_, at) => at % days === 0).map((time) => [time, showDate(time)]);
  const firsts = midnights.filter((time) => wallClock(time).getUTCDate() === 1);
  const months = Math.ceil(firsts.length / (most + 1));
  return firsts
    .filter((_, at) => at % months === 0)
    .map((time) => [time, `${MONTHS[wallClock(time).getUTCMonth()]} ${wallClock(time).getUTCFullYear()}`]);
}
