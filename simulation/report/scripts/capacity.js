// One capacity auction in one area: its offers against its demand curve.

const auctionName = ({ auction, day, delivery }) => `${capitalised(auction)} on ${day}, from ${delivery}`;
const auctionNames = () => [...new Set(run.auctions.map(auctionName))];
const capacityUnit = () => `${run.currency}/MW-day`;

const STAKES = {
  entry: { name: "New plant", colour: 3, outcomes: ["It is not built", "It is built"] },
  exit: {
    name: "Plant that may close",
    colour: 4,
    outcomes: ["It closes unless a later auction takes it", "It stays open"],
  },
  must_run: {
    name: "Plant kept for reliability",
    colour: 9,
    outcomes: ["It closes", "The operator keeps it open"],
  },
};

function offerGroup(offer) {
  if (STAKES[offer.stake]) return [STAKES[offer.stake].name, run.colours[STAKES[offer.stake].colour]];
  return offer.kind === "demand_response"
    ? ["Demand response", run.colours[2]]
    : ["Generation and storage", run.colours[0]];
}

function capacityBars(offer) {
  const [name, colour] = offerGroup(offer);
  const hover = hoverText(
    `${offer.name} (area ${offer.area})`,
    `Offers ${showNumber(offer.mw)} MW at ${showNumber(offer.price, 2)} ${capacityUnit()}`,
    `Cleared: ${showNumber(offer.cleared_mw)} MW${offer.cleared_mw > 0 ? ` at ${showNumber(offer.paid_price, 2)}` : ""}`,
    offer.lumpy && "It clears whole or not at all",
    STAKES[offer.stake]?.outcomes[Number(offer.cleared_mw > NOTHING_MW)],
    offer.make_whole > 0 && `Made whole with ${showNumber(offer.make_whole)} ${run.currency} a day`,
  );
  const part = (mw, opacity) => {
    const line = offer.lumpy ? { color: INK, width: 1.2 } : { color: "#fff", width: 0.5 };
    const marker = { color: faded(colour, opacity), line };
    return { mw, price: offer.price, hover, look: { marker, legendgroup: name, showlegend: false } };
  };
  return [part(offer.cleared_mw, 1), part(offer.mw - offer.cleared_mw, 0.3)].filter(
    ({ mw }) => mw > NOTHING_MW,
  );
}

view("capacity-chart", ["auction", "area"], async () => {
  const names = auctionNames();
  const areas = run.auctions.filter((each) => auctionName(each) === names[state.auction]);
  if (!areas.length) return;
  fillSelect("auction", [...names.entries()], state.auction);
  fillSelect(
    "area",
    areas.map(({ area }, at) => [at, area]),
    state.area,
  );
  const {
    offers,
    price,
    import_mw: importMw,
    demand_mw: demandMw,
    demand_price: demandPrice,
  } = areas[state.area];
  element("lumpy-note").hidden = !offers.some((offer) => offer.lumpy);
  element("auction-note").textContent =
    names.length < run.mostAuctions ? "" : `At most the last ${names.length} auctions are drawn.`;
  const top = 1.08 * largest([1, price, ...demandPrice, ...offers.map((offer) => offer.price)]);
  const floor = -0.05 * top;
  const right = 1.02 * Math.max(importMw + sum(offers.map((offer) => offer.mw)), demandMw.at(-1));
  const bars = offers.flatMap(capacityBars);
  if (importMw > 0) {
    const look = { name: "Import limit", marker: { color: GREY } };
    bars.unshift({
      mw: importMw,
      price: 0,
      look,
      hover: hoverText(`Import limit: ${showNumber(importMw)} MW`),
    });
  }
  const traces = [
    ...stackedOffers(bars, floor, 0),
    ...[...new Map(offers.map(offerGroup))].map(([name, colour]) => legendEntry(name, colour, name)),
    {
      x: demandMw,
      y: demandPrice,
      name: "Demand curve",
      mode: "lines",
      line: { color: INK, width: 2 },
      hovertemplate: "Demand: %{x:,.1f} MW at %{y:,.2f}<extra></extra>",
    },
    priceLine(`Price: ${showNumber(price, 2)}`, price, right),
  ];
  await plot("capacity-chart", traces, {
    barmode: "overlay",
    xaxis: axis("Capacity (MW)", { range: [0, right], showgrid: false }),
    yaxis: axis(`Price (${capacityUnit()})`, { range: [floor, top] }),
  });
});
