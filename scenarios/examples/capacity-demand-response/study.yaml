format_version: 1
kind: capacity-demand-response
name: capacity-demand-response
description: "Study: demand response against transmission upgrades in six synthetic capacity areas."
rules: flat
# areas: areas.csv
# offers: offers.csv
