# The agents added here are synthetic.
format_version: 1
name: rts-agents
description: "Every kind of agent added to an RTS-GMLC folder, which you name with --set case=FOLDER."
case: SourceData
start: 2020-07-05
days: 2

series:
  town: [0.62, 0.58, 0.56, 0.55, 0.57, 0.63, 0.73, 0.83, 0.88, 0.90, 0.91, 0.92,
         0.91, 0.90, 0.90, 0.92, 0.95, 0.99, 1.00, 0.98, 0.93, 0.85, 0.75, 0.67]
  sun: [0, 0, 0, 0, 0, 0.03, 0.14, 0.32, 0.52, 0.70, 0.82, 0.88,
        0.88, 0.82, 0.70, 0.52, 0.32, 0.14, 0.03, 0, 0, 0, 0, 0]

household_groups:
  - name: suburb
    bus: 118
    owner: Homeflex
    # Each of the twelve stands for some hundreds of homes.
    generate: {count: 12, mean_kw: 2000, battery_share: 0.4, vehicle_share: 0.4}
    incentive_price: 4
    solar: {mw: sun, error_sd: 0.1}
retail_books:
  - {name: shoppers, bus: 218, owner: Brightside, mw: town, scale: 60, error_sd: 0.03}
hubs:
  - name: district
    bus: 313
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
    bus: 115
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

capacity:
  areas: [{area: RTS, net_cone: 250, reserve_margin: 0.05}]
  costs: [{assets: "*_CT_*", avoidable_cost: 40}]

agents:
  - {name: West Coal, kind: genco, assets: ["123_STEAM_*"], strategy: box}
  - {name: East Gas, kind: genco, assets: ["3*_CC_*"], strategy: learning}
  - {name: Homeflex, kind: drp, strategy: {name: linear_rules, gap: 0.02}}
  - {name: Brightside, kind: retailer, strategy: cvar}
  - {name: Warmstadt, kind: mes, strategy: {name: price_maker, scenarios_drawn: 200, scenarios_kept: 3}}
  - {name: Patchwork, kind: vpp, strategy: {name: robust, deviation_factor: 0.1, horizon_days: 3}}
