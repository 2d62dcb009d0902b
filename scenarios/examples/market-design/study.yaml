format_version: 1
kind: market
name: market-design
description: >-
  Study: nodal, zonal and copper-plate markets, and three pricing rules, in a synthetic market whose sellers
  learn their prices.
scenario: two-regions
set:
  days: 90  # Enough for two or three cycles of undercutting.
  # Relaxed prices differ from the usual ones only where a unit must be committed.
  units.gas_b.min_mw: 40
  units.gas_b.no_load_cost: 400
burn_in_days: 30
replications: 3
variants:
  - {name: nodal}
  - {name: zonal, set: {day_ahead.network: zonal, day_ahead.transfer_share: 0.75}}
  - {name: copper plate, set: {day_ahead.network: copper_plate}}
  - {name: relaxed prices, set: {day_ahead.pricing: relaxed}}
  - {name: pay as bid, set: {day_ahead.pricing: pay_as_bid}}
