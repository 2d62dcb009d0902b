format_version: 1
kind: market
name: market-design
description: >-
  Study: nodal, zonal and copper-plate markets, and three pricing rules, on six synthetic buses.
  Bidders do not adapt to the rule, which flatters pay-as-bid.
scenario: six-bus
set: {days: 2, day_ahead.gap: 0.002}  # The designs differ by less than the usual gap.
replications: 3
variants:
  - {name: nodal}
  - {name: zonal, set: {day_ahead.network: zonal}}
  - {name: copper plate, set: {day_ahead.network: copper_plate}}
  - {name: relaxed prices, set: {day_ahead.pricing: relaxed}}
  - {name: pay as bid, set: {day_ahead.pricing: pay_as_bid}}
