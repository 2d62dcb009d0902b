# Every number here is synthetic. Money is in dollars, fuel in MMBtu.
format_version: 1
name: demo
description: "Synthetic: every kind of agent on six buses for three days, with a congested line."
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
units: units.csv  # gas_peaker_2 is an efficient gas engine, and so runs on most days.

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
  - {name: city, bus: City, owner: City Supply, mw: town, scale: 340, error_sd: 0.02, retail_price: 60}
  - {name: harbour, bus: Harbour, owner: City Supply, mw: town, scale: 90, error_sd: 0.02, retail_price: 60}
  - name: paper_mill
    bus: Mill
    owner: Mill Supply
    mw: 90
    retail_price: 40
    responsive: [{share: 0.2, price: 32}, {share: 0.2, price: 90}]

storage:
  - {name: city_battery, bus: City, owner: Voltbank, discharge_mw: 30, max_mwh: 120,
     charge_efficiency: 0.94, discharge_efficiency: 0.94, marginal_cost: 1, reserve_price: 2}

household_groups:
  - name: suburb
    bus: City
    owner: Homeflex
    # Each of the twelve stands for some hundreds of homes.
    generate: {count: 12, mean_kw: 1000, battery_share: 0.4, vehicle_share: 0.4}
    incentive_price: 4
    solar: {mw: sun, error_sd: 0.1}
retail_books:
  - {name: shoppers, bus: Harbour, owner: Brightside, mw: town, scale: 30, error_sd: 0.03}
hubs:
  - name: district
    bus: City
    owner: Warmstadt
    import_mw: 40
    electricity_demand: {mw: town, scale: 25, error_sd: 0.04}
    heat_demand: {mw: 18, error_sd: 0.05}
    chp: {region: [[0, 30], [22, 24], [12, 8], [0, 10]], efficiency: 0.42}
    boiler: {max_mw: 8, efficiency: 2.5}
    heat_store: {max_mwh: 50, charge_mw: 10, discharge_mw: 10, charge_efficiency: 0.95}
    shifting: {share: 0.1, up_cost: 1, down_cost: 1}
    fuel_price: 4.5
    fuel_per_mwh: 3.412
    co2_t_per_fuel: 0.053
    tariffs: {electricity: 60, heat: 20}
virtual_plants:
  - name: campus
    bus: Plain
    owner: Patchwork
    import_mw: 25
    export_mw: 25
    customers: {mw: town, scale: 10, error_sd: 0.04}
    tariff: 62
    reserve_price: 1
    generators:
      - {name: engine, min_mw: 2, max_mw: 9, marginal_cost: 34, start_cost: 60, co2_t_per_mwh: 0.45}
    stores: [{name: battery, discharge_mw: 2, max_mwh: 6, charge_efficiency: 0.9}]
    curtailable_loads: [{name: labs, max_mw: 2, marginal_cost: 70, quadratic_cost: 10}]
    contracts: [{name: night, side: buy, counterparty: "outside:Trader", mw: 3, price: 21, hours: [0, 1, 2, 3, 4]}]

capacity:
  areas:
    - {area: all, net_cone: 250, reserve_margin: 0.05}
    - {area: south, parent: all, regions: [south], cetl_mw: 215, net_cone: 280}
  costs:
    - {assets: "coal_*", avoidable_cost: 150, expected_margin: 100}
    - {assets: "gas_*", avoidable_cost: 70}

reserves:
  - {name: spinning, direction: up, mw: 45, response_minutes: 10, held_in_real_time: true, shortfall_price: 2000}
  - {name: south_up, direction: up, mw: 15, regions: [south], response_minutes: 30}
  - {name: down, direction: down, mw: 25, response_minutes: 10}

agents:
  - {name: North Power, kind: genco, assets: ["coal_*"], strategy: cost}
  - {name: Harbour Energy, kind: genco, assets: [gas_combined, gas_peaker_1], strategy: {name: markup, markup: 0.1, spread: 0.05}}
  - {name: Voltbank, kind: storage, strategy: offer}
  - {name: Homeflex, kind: drp, strategy: {name: linear_rules, gap: 0.02}}
  - {name: Brightside, kind: retailer, strategy: cvar}
  - {name: Warmstadt, kind: mes, strategy: {name: price_maker, scenarios_drawn: 200, scenarios_kept: 3}}
  - {name: Patchwork, kind: vpp, strategy: {name: robust, deviation_factor: 0.03, horizon_days: 3}}
  - {name: Plain Peak, kind: genco, assets: [gas_peaker_2], strategy: box}
