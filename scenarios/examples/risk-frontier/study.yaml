format_version: 1
kind: risk-frontier
name: risk-frontier
description: "Study: expected cost against CVaR on a synthetic island, with 47% of its load under demand response."
size: small
