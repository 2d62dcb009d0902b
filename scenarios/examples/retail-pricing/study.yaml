format_version: 1
kind: retail-pricing
name: retail-pricing
description: "Study: hourly retail prices under CVaR, in Kanakri's three cases."
regime: excess
# history:
#   day_ahead: {file: day_ahead.csv}
#   real_time: {file: real_time.csv}
#   timezone: America/Chicago
#   day: 2024-08-30
