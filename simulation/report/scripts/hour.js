// The hour that was picked: its title, its controls and its explanation.

async function explanation(market, period) {
  const { blockName, column } = locate(market, period);
  const found = await json(blockName("explanations"));
  if (!found) return null;
  const { mean, buses } = found.periods[column];
  const numbers = buses[state.bus]?.length ? buses[state.bus] : mean;
  return numbers.map((number) => found.sentences[number]);
}

function fillTimeControls() {
  const market = chosenMarket();
  const { midnights } = run.clock;
  const day = dayAt(state.at);
  const first = periodAt(market, midnights[day]);
  const periods = upTo(periodAt(market, midnights[day + 1]) - first).map((at) => first + at);
  const clock = (time) => showClock(time) + zoneSuffix(time);
  fillSelect(
    "period",
    periods.map((period) => [period, clock(periodStart(market, period))]),
    chosenPeriod(),
  );
  element("day").value = day;
  element("earlier").disabled = chosenPeriod() === 0;
  element("later").disabled = chosenPeriod() === periodCount(market) - 1;
}

/** The same time by the clock on another day, or the nearest that it has. */
function pickDay(day) {
  const market = chosenMarket();
  const [first, end] = [day, day + 1].map((each) => periodAt(market, run.clock.midnights[each]));
  const times = upTo(end - first).map((at) => periodStart(market, first + at));
  pick(times.find((time) => showClock(time) >= showClock(chosenTime())) ?? times.at(-1));
}

view("explanation", ["market", "bus", "at"], async () => {
  const market = chosenMarket();
  fillTimeControls();
  const place = state.bus < 0 ? "" : `, at ‘${run.buses[state.bus].name}’`;
  element("hour-title").textContent = `${showTime(chosenTime())}, ${market.adjective}${place}`;
  const sentences = await explanation(market, chosenPeriod());
  const missing = [
    "This page had no room for the details of this day. The command “gridagora explain” explains any hour.",
  ];
  element("explanation").replaceChildren(...(sentences ?? missing).map((sentence) => make("p", sentence)));
  element("hour-details").style.visibility = sentences ? "" : "hidden";
});
