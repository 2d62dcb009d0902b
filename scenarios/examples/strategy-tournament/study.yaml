format_version: 1
kind: tournament
name: strategy-tournament
description: "Study: one GenCo tries five strategies in a synthetic six-bus market."
scenario: six-bus
set: {days: 2}
replications: 4
agent: North Power
strategies: [cost, {name: markup, markup: 0.2}, box, polyhedral, info_gap]
