// Who received and paid what over the whole run.

const ROW_PIXELS = 24;

/** Large sums are drawn in thousands or millions, so that the scale stays short. */
function moneyScale(amounts) {
  const most = largest(amounts.map(Math.abs));
  const [size, word] = [
    [1e6, "million "],
    [1e3, "thousand "],
  ].find(([each]) => most >= 5 * each) ?? [1, ""];
  return { size, unit: word + run.currency };
}

function showAgent(agent) {
  chooseAgent(agent);
  goTo("one-agent");
}

view("money-chart", [], async () => {
  const { kinds, purposes } = run.money;
  const { size, unit } = moneyScale(purposes.flatMap(([, amounts]) => amounts));
  element("money-chart").style.setProperty("--height", `${130 + 1.5 * ROW_PIXELS * kinds.length}px`);
  const traces = purposes.map(([purpose, amounts], at) => ({
    type: "bar",
    orientation: "h",
    x: amounts.map((amount) => amount / size),
    y: upTo(kinds.length),
    name: label(purpose),
    marker: { color: nthColour(at) },
    hoverinfo: "text",
    hovertext: amounts.map((amount, row) =>
      hoverText(kinds[row], `${purpose}: ${showNumber(amount, 0)} ${run.currency}`),
    ),
  }));
  await plot("money-chart", traces, {
    barmode: "relative",
    xaxis: axis(`Paid and received (${unit})`),
    yaxis: namesAxis(kinds),
  });
});

view("profit-chart", [], async () => {
  const agents = run.money.leading.map((at) => run.agents[at]);
  const { size, unit } = moneyScale(agents.map(({ profit }) => profit));
  element("profit-chart").style.setProperty("--height", `${110 + ROW_PIXELS * agents.length}px`);
  const groups = [
    ["Profit", run.colours[0], (agent) => !agent.bearsCost && agent.profit >= 0],
    ["Loss", run.colours[1], (agent) => !agent.bearsCost && agent.profit < 0],
    ["Cost of a demand with no tariff", GREY, (agent) => agent.bearsCost],
  ];
  const traces = groups.map(([name, color, belongs]) => {
    const rows = upTo(agents.length).filter((row) => belongs(agents[row]));
    const result = (row) => resultSign(agents[row]) * agents[row].profit;
    return {
      type: "bar",
      orientation: "h",
      y: rows,
      x: rows.map((row) => result(row) / size),
      width: 0.75,
      name,
      marker: { color },
      hoverinfo: "text",
      hovertext: rows.map((row) =>
        hoverText(
          agents[row].name,
          `${resultName(agents[row])}: ${showNumber(result(row), 0)} ${run.currency}`,
        ),
      ),
    };
  });
  const title = agents.some((agent) => agent.bearsCost) ? "Profit or cost" : "Profit";
  const layout = {
    barmode: "overlay",
    xaxis: axis(`${title} (${unit})`),
    yaxis: namesAxis(agents.map(({ name }) => name)),
  };
  await plot("profit-chart", traces, layout, {
    plotly_click: ({ points: [{ y }] }) => showAgent(run.money.leading[y]),
  });
});
