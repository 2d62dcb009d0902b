# Every number here is synthetic. Money is in dollars, fuel in MMBtu.
format_version: 1
name: six-bus
description: "Synthetic: the grid of demo with only GenCos, loads and a battery; quick to run."
start: 2030-06-03
days: 3
seed: 1


buses:
  - {name: Ridge, region: north}
  - {name: Mine, region: north, reference: true}
  - {name: Mill, region: north}
  - {name: Harbour, region: south}
  - {name: City, region: south}
  - {name: Plain, region: south}

lines: lines.csv
units: units.csv

series:
  town: [0.62, 0.58, 0.56, 0.55, 0.57, 0.63, 0.73, 0.83, 0.88, 0.90, 0.91, 0.92,
         0.91, 0.90, 0.90, 0.92, 0.95, 0.99, 1.00, 0.98, 0.93, 0.85, 0.75, 0.67]
  sun: [0, 0, 0, 0, 0, 0.03, 0.14, 0.32, 0.52, 0.70, 0.82, 0.88,
        0.88, 0.82, 0.70, 0.52, 0.32, 0.14, 0.03, 0, 0, 0, 0, 0]
  wind:
    minutes: 240
    values: [0.55, 0.50, 0.35, 0.30, 0.40, 0.60, 0.80, 0.90, 0.75, 0.60, 0.55, 0.45,
             0.30, 0.20, 0.10, 0.10, 0.15, 0.30, 0.45, 0.50, 0.45]
    # Three and a half days, as the last day looks twelve hours ahead.

renewables:
  - {name: ridge_wind, bus: Ridge, owner: Breeze, fuel: wind, mw: wind, scale: 220, max_mw: 220, error_sd: 0.15}
  - {name: plain_solar, bus: Plain, owner: Breeze, fuel: solar, mw: sun, scale: 90, max_mw: 90, error_sd: 0.1}

loads:
  - {name: city, bus: City, owner: City Supply, mw: town, scale: 380, error_sd: 0.02, retail_price: 60}
  - {name: harbour, bus: Harbour, owner: City Supply, mw: town, scale: 110, error_sd: 0.02, retail_price: 60}
  - name: paper_mill
    bus: Mill
    owner: Mill Supply
    mw: 90
    retail_price: 40
    responsive: [{share: 0.2, price: 32}, {share: 0.2, price: 90}]

storage:
  - {name: city_battery, bus: City, owner: Voltbank, discharge_mw: 30, max_mwh: 120,
     charge_efficiency: 0.94, discharge_efficiency: 0.94, marginal_cost: 1, reserve_price: 2}

reserves:
  - {name: spinning, direction: up, mw: 45, response_minutes: 10, held_in_real_time: true, shortfall_price: 300}
  - {name: south_up, direction: up, mw: 15, regions: [south], response_minutes: 30}
  - {name: down, direction: down, mw: 25, response_minutes: 10}

agents:
  - {name: North Power, kind: genco, assets: ["coal_*"], strategy: cost}
  - {name: Harbour Energy, kind: genco, assets: ["gas_*"], strategy: {name: markup, markup: 0.1, spread: 0.05}}
  - {name: Voltbank, kind: storage, strategy: offer}
