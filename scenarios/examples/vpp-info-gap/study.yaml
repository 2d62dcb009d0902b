format_version: 1
kind: vpp-info-gap
name: vpp-info-gap
description: "Study: the robust and opportunistic radii of a virtual power plant over a synthetic week."
days: 7
feeder: true
# To schedule on your own prices, for `days` days from `day`:
# history:
#   day_ahead: {file: prices.csv}
#   timezone: Europe/Berlin
#   day: 2024-06-03
