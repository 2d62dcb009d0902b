format_version: 1
kind: market
name: carbon-price
description: "Study: what a carbon price does to a synthetic six-bus market."
scenario: six-bus
set: {days: 2}
replications: 4
variants:
  - {name: no carbon price}
  - {name: 30 a tonne, set: {policy.carbon_price: 30}}
  - {name: 80 a tonne, set: {policy.carbon_price: 80}}
