format_version: 1
kind: genco-robustness
name: genco-robustness
description: "Study: backtest the eight GenCo strategies against offers at cost, on synthetic prices unless you name a file."
fleet: ieee_118_six
blocks: 5
robustness: [1, 0.5]
gap: 0.005
gap_of: day
curve_hours: [8, 17]
# prices: {file: prices.csv, column: price}
# timezone: America/New_York
# periods: [{start: 2017-07-01, days: 31}]
# cost_multiple: 2
