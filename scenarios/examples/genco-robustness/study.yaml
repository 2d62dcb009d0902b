format_version: 1
kind: genco-robustness
name: genco-robustness
description: "Study: backtest the eight GenCo strategies, on synthetic prices unless you name a file."
fleet: ieee_118
blocks: 5
robustness: [1, 0.5, 0.25]
# prices: {file: prices.csv, column: price}
# timezone: America/New_York
# periods: [{start: 2017-07-01, days: 31}]
