# Every number here is synthetic. Money is in dollars, and fuel is counted in MWh.
format_version: 1
name: base-year
description: "Synthetic: one bus with a year of load, wind and sun. It runs a week unless you set days=365."
start: 2030-01-01
days: 7
forced_outages: true

day_ahead: {lookahead_hours: 0}
real_time: {enabled: false}
forecast: {method: merit_order}
scarcity: {value_of_lost_load: 10000}
policy: {fuel_prices: {coal: 10, gas: 25}, carbon_price: 20}

buses:
  - {name: system}

series:
  load: {file: year.csv, column: load}
  wind: {file: year.csv, column: wind}
  solar: {file: year.csv, column: solar}

loads:
  - {name: demand, bus: system, owner: Consumers, mw: load, scale: 2500}

renewables:
  - {name: old_wind, bus: system, owner: Incumbent, technology: wind, mw: wind, scale: 600, max_mw: 600,
     fixed_cost_per_mw_year: 40000}
  - {name: old_solar, bus: system, owner: Incumbent, technology: solar, mw: solar, scale: 300, max_mw: 300,
     fixed_cost_per_mw_year: 15000}

units: units.csv
