format_version: 1
name: germany
description: "A year of the German day-ahead market, unit by unit, from a folder that you name with --set data=FOLDER."
case:
  path: data
  # Fitted to the prices of the odd months of 2019. docs/germany.md says how.
  assumptions:
    availability: 0.807
    heat_winter: 0.866
    heat_summer: 0.688
    exchange_share: 0.764
    exchange_slope: 353
    outside_response: 1.336
    top_markup: 7.73
    nuclear_markup: -28.8
    storage_share: 0.487
    support: 125

day_ahead: {lookahead_hours: 24}
real_time: {enabled: false}
forecast: {method: merit_order}
output: {days_per_file: 16}
policy: {price_cap: 3000, price_floor: -500}
