format_version: 1
kind: household-flexibility
name: household-flexibility
description: "Study: devices, budgets and new days for a provider with 40 synthetic households."
generate: {count: 40}
# households: households.csv
