# Every number here is synthetic. Money is in dollars of the first year, and fuel is counted in MWh.
format_version: 1
kind: investment
name: adequacy
description: "Study: does a capacity market beat an energy-only one? Twelve years of a synthetic system."
scenario: base-year
set: {days: 365}
years: 12
draws: 4
# At one bus the tight days hold all peaks that matter. Units start for nothing, so a day needs no lead-in.
sample: {ordinary_days: 6, peak_days: 0, tight_days: 6, lead_in_days: 0}

load_growth: 0.015
fuel_prices: {gas: {2030: 25, 2044: 28}}
carbon_price: {2030: 20, 2044: 50}

technologies:
  - name: peaker
    unit: {bus: system, max_mw: 100, fuel: gas, efficiency: 0.36, marginal_cost: 5, co2_t_per_fuel: 0.2,
           outage_rate: 0.05}
    divisible: true
    overnight_cost_per_mw: 600000
    fixed_cost_per_mw_year: 15000
  - name: ccgt
    unit: {bus: system, max_mw: 200, fuel: gas, efficiency: 0.58, marginal_cost: 3, co2_t_per_fuel: 0.2,
           outage_rate: 0.05, repair_hours: 48}
    overnight_cost_per_mw: 1000000
    fixed_cost_per_mw_year: 25000
  - name: wind
    renewable: {bus: system, mw: wind, scale: 200, max_mw: 200}
    overnight_cost_per_mw: 1600000
    fixed_cost_per_mw_year: 40000
  - name: solar
    renewable: {bus: system, mw: solar, scale: 200, max_mw: 200}
    overnight_cost_per_mw: 800000
    fixed_cost_per_mw_year: 15000
  - name: battery
    storage: {bus: system, discharge_mw: 50, max_mwh: 200, charge_efficiency: 0.92, discharge_efficiency: 0.92}
    overnight_cost_per_mw: 700000
    fixed_cost_per_mw_year: 10000
    life_years: 15
reference_technology: peaker

variants:
  - {name: energy only}
  - {name: price cap, set: {policy.price_cap: 1000}}
  - name: cap and capacity market
    set: {policy.price_cap: 1000, capacity: {scarcity_price: 1000, penalty: 3000}}
