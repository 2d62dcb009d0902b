format_version: 1
kind: retail-pricing
name: retail-pricing
description: "Study: hourly retail prices under CVaR, in Kanakri's cases."
regime: excess
confidence: [0.2, 0, 0.4, 0.6, 0.9]
# history:
#   day_ahead: {file: day_ahead.csv}
#   real_time: {file: real_time.csv}
#   timezone: America/Chicago
#   day: 2024-08-30
#   weekdays_only: true
