format_version: 1
kind: market
name: market-design
description: >-
  Study: nodal, zonal and copper-plate markets, and pay-as-bid, in a synthetic market whose sellers learn their prices.
scenario: two-regions
set: {days: 120}  # Enough for several cycles of undercutting.
burn_in_days: 50
replications: 3
variants:
  - {name: nodal}
  - {name: zonal, set: {day_ahead.network: zonal, day_ahead.transfer_share: 0.75}}
  - {name: copper plate, set: {day_ahead.network: copper_plate}}
  - {name: pay as bid, set: {day_ahead.pricing: pay_as_bid}}
