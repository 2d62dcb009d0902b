# gridagora study calibration.yaml --set data=FOLDER --set history.file=PRICES
kind: calibration
name: germany-calibration
description: "Fit the ten assumptions of the German market on the odd months, and score them on the even ones."
scenario: scenario.yaml
history: {file: data/day_ahead_price.csv}
fit_on: {months: [1, 3, 5, 7, 9, 11]}
samples: 0
iterations: 2
fit:
  - {name: availability, path: case.assumptions.availability, low: 0.6, high: 1, start: 0.807}
  - {name: heat_winter, path: case.assumptions.heat_winter, low: 0, high: 1.2, start: 0.866}
  - {name: heat_summer, path: case.assumptions.heat_summer, low: 0, high: 1, start: 0.688}
  - {name: exchange_share, path: case.assumptions.exchange_share, low: 0, high: 1, start: 0.764}
  # A steeper slope fits prices better, with twice the exports that there were.
  - {name: exchange_slope, path: case.assumptions.exchange_slope, low: 0, high: 500, start: 353}
  - {name: outside_response, path: case.assumptions.outside_response, low: 0, high: 2, start: 1.336}
  - {name: top_markup, path: case.assumptions.top_markup, low: 0, high: 30, start: 7.73}
  - {name: nuclear_markup, path: case.assumptions.nuclear_markup, low: -60, high: 0, start: -28.8}
  - {name: storage_share, path: case.assumptions.storage_share, low: 0.2, high: 1, start: 0.487}
  - {name: support, path: case.assumptions.support, low: 5, high: 200, start: 125}
