format_version: 1
kind: capacity-demand-response
name: capacity-demand-response
description: "Study: demand response against transmission upgrades in six synthetic capacity areas."
rules: flat
# Each sweep lists multiples of what the system has.
demand_response: [0, 0.25, 0.5, 0.75, 1]
generation: [0.85, 0.9, 0.95, 1]
transfer_objective: [0.7, 0.85, 1, 1.15]
# Your own system, in the two tables of the `capacity` command:
# areas: areas.csv
# offers: offers.csv
