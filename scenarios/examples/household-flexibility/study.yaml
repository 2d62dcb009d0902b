format_version: 1
kind: household-flexibility
name: household-flexibility
description: "Study: devices, budgets and new days for a provider with 30 synthetic households."
# This is the first seed that gives exactly the dissertation's shares: 9 with PV, 3 batteries and 6 vehicles.
generate: {count: 30, seed: 192}
# The dissertation's weights, which are 1 for each kWh.
preferences: {restored: 1000, shifted: 1000, kept: 1000, discharge_margin: 1}
# households: households.csv
# history: {day_ahead: {file: day_ahead.csv}, real_time: {file: real_time.csv}, timezone: US/Central, day: 2024-07-15}
