format_version: 1
kind: vpp-info-gap
name: vpp-info-gap
description: "Study: the robust and opportunistic radii of a virtual power plant over a synthetic week."
days: 7
feeder: false
