format_version: 1
kind: risk-frontier
name: risk-frontier
description: "Study: expected cost against CVaR on a synthetic island, with demand-side reserve."
size: small
