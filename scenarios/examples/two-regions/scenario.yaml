# Every number here is synthetic. Money is in dollars.
format_version: 1
name: two-regions
description: "Synthetic: four GenCos that learn their prices, on three buses with no real-time market."
start: 2030-06-03
days: 10
seed: 1

day_ahead: {lookahead_hours: 0, gap: 0.0001}
real_time: {enabled: false}
policy: {offer_cap: 150, price_cap: 150}

buses:
  - {name: Hills, region: north, reference: true}
  - {name: Port, region: south}
  - {name: City, region: south}

lines:
  - {name: hills_port, from_bus: Hills, to_bus: Port, reactance: 0.1, limit_mw: 250}
  - {name: hills_city, from_bus: Hills, to_bus: City, reactance: 0.1, limit_mw: 170}
  - {name: port_city, from_bus: Port, to_bus: City, reactance: 0.1, limit_mw: 400}

series:
  town: [0.55, 0.55, 0.55, 0.55, 0.55, 0.55, 0.85, 0.85, 0.85, 0.85, 0.85, 0.85,
         1.00, 1.00, 1.00, 1.00, 1.00, 1.00, 0.75, 0.75, 0.75, 0.75, 0.75, 0.75]

renewables:
  - {name: wind, bus: Hills, fuel: wind, mw: 100}

units:
  - {name: coal_a, bus: Hills, max_mw: 150, marginal_cost: 24, co2_t_per_mwh: 0.9}
  - {name: coal_b, bus: Hills, max_mw: 150, marginal_cost: 27, co2_t_per_mwh: 0.9}
  - {name: gas_a, bus: City, max_mw: 160, marginal_cost: 42, co2_t_per_mwh: 0.37}
  - {name: gas_b, bus: City, max_mw: 160, marginal_cost: 46, co2_t_per_mwh: 0.4}
  - {name: peaker, bus: City, max_mw: 120, marginal_cost: 62, co2_t_per_mwh: 0.6}

loads:
  - {name: city, bus: City, owner: City Supply, mw: town, scale: 400}
  - {name: port, bus: Port, owner: City Supply, mw: town, scale: 100}

# Rivals undercut each other by a step a day and then jump back, so a wider step makes those cycles shorter.
agents:
  - {name: Alder, kind: genco, assets: [coal_a], strategy: {name: price_learning, price_step: 0.025}}
  - {name: Birch, kind: genco, assets: [coal_b, peaker], strategy: {name: price_learning, price_step: 0.025}}
  - {name: Cedar, kind: genco, assets: [gas_a, wind], strategy: {name: price_learning, price_step: 0.025}}
  - {name: Damson, kind: genco, assets: [gas_b], strategy: {name: price_learning, price_step: 0.025}}
