# Every number here is synthetic.
format_version: 1
name: week
description: "Synthetic: every kind of agent on 24 buses for a week, with two capacity periods."
start: 2030-06-03
days: 7
seed: 1

buses: buses.csv
lines: lines.csv
units: units.csv
loads: loads.csv

series:
  town: [0.62, 0.58, 0.56, 0.55, 0.57, 0.63, 0.73, 0.83, 0.88, 0.90, 0.91, 0.92,
         0.91, 0.90, 0.90, 0.92, 0.95, 0.99, 1.00, 0.98, 0.93, 0.85, 0.75, 0.67]
  sun: [0, 0, 0, 0, 0, 0.03, 0.14, 0.32, 0.52, 0.70, 0.82, 0.88,
        0.88, 0.82, 0.70, 0.52, 0.32, 0.14, 0.03, 0, 0, 0, 0, 0]
  wind:
    minutes: 240
    values: [0.25, 0.59, 0.76, 0.64, 0.76, 0.75, 0.56, 0.47, 0.6, 0.56, 0.3, 0.31, 0.19, 0.11, 0.05,
             0.25, 0.18, 0.22, 0.27, 0.43, 0.46, 0.6, 0.61, 0.75, 0.72, 0.79, 0.58, 0.58, 0.46, 0.59,
             0.32, 0.28, 0.07, 0.09, 0.03, 0.15, 0.12, 0.39, 0.28, 0.53, 0.53, 0.67, 0.62, 0.73, 0.73,
             0.66]

renewables:
  - {name: west_wind, bus: W2, owner: Breeze, fuel: wind, mw: wind, scale: 450, max_mw: 450, error_sd: 0.15}
  - {name: east_solar, bus: E6, owner: Breeze, fuel: solar, mw: sun, scale: 250, max_mw: 250, error_sd: 0.1}
storage:
  - {name: battery, bus: E3, discharge_mw: 60, max_mwh: 240, charge_efficiency: 0.9, marginal_cost: 1}
interruptible_loads:
  - {name: smelter, bus: C3, mw: 120, retail_price: 45, reserve_price: 1, exercise_price: 20}

household_groups:
  - name: suburb
    bus: C2
    owner: Homeflex
    generate: {count: 12, mean_kw: 2000}  # Each stands for some hundreds of homes.
    solar: {mw: sun, error_sd: 0.1}
retail_books:
  - {name: shoppers, bus: E2, owner: Brightside, mw: town, scale: 60, error_sd: 0.03}
hubs:
  - name: district
    bus: E4
    owner: Warmstadt
    import_mw: 80
    electricity_demand: {mw: town, scale: 50, error_sd: 0.04}
    heat_demand: {mw: 36, error_sd: 0.05}
    chp: {region: [[0, 60], [44, 48], [24, 16], [0, 20]], efficiency: 0.42}
    boiler: {max_mw: 16, efficiency: 2.5}
    heat_store: {max_mwh: 100, charge_mw: 20, discharge_mw: 20, charge_efficiency: 0.95}
    shifting: {share: 0.1, up_cost: 1, down_cost: 1}
    fuel_price: 4.5
    fuel_per_mwh: 3.412
    co2_t_per_fuel: 0.053
    tariffs: {electricity: 60, heat: 20}
virtual_plants:
  - name: campus
    bus: C7
    owner: Patchwork
    import_mw: 50
    export_mw: 50
    customers: {mw: town, scale: 20, error_sd: 0.04}
    tariff: 62
    reserve_price: 1
    generators:
      - {name: engine, min_mw: 4, max_mw: 18, marginal_cost: 34, start_cost: 60, co2_t_per_mwh: 0.45}
    stores: [{name: battery, discharge_mw: 4, max_mwh: 12, charge_efficiency: 0.9}]
    curtailable_loads: [{name: labs, max_mw: 4, marginal_cost: 70, quadratic_cost: 10}]
    contracts: [{name: night, side: buy, counterparty: "outside:Trader", mw: 6, price: 21, hours: [0, 1, 2, 3, 4]}]

reserves:
  - {name: spinning, mw: 120, response_minutes: 10, providers: [unit, storage, virtual_plant, interruptible]}

capacity:
  period_days: 4
  lead_days: 1
  areas:
    - {area: all, net_cone: 250, reserve_margin: 0.05}
    - {area: east, parent: all, regions: [east], cetl_mw: 350, net_cone: 280}
  costs: [{assets: ["coal_*", "gas_*", "peaker_*"], avoidable_cost: 80}]

agents:
  - {name: Baseload, kind: genco, assets: ["nuclear_*", "coal_W*"]}
  - {name: Centre Coal, kind: genco, assets: ["coal_C*"], strategy: cvar}
  - {name: Flame, kind: genco, assets: ["gas_*"], strategy: {name: learning, max_markup: 0.3}}
  - {name: Quickstart, kind: genco, assets: ["peaker_*"], strategy: markup}
  - {name: Homeflex, kind: drp, strategy: {name: linear_rules, gap: 0.02}}
  - {name: Brightside, kind: retailer, strategy: cvar}
  - {name: Warmstadt, kind: mes, strategy: {name: price_maker, scenarios_drawn: 200, scenarios_kept: 3}}
  - {name: Patchwork, kind: vpp, strategy: {name: robust, deviation_factor: 0.1, horizon_days: 3}}
