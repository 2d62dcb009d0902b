format_version: 1
kind: market
name: market-power
description: "Study: a merger behind a congested line, with and without mitigation, in a synthetic market."
scenario: two-regions
burn_in_days: 20
replications: 3
variants:
  - {name: four firms}
  - name: a merger
    set: {policy.mergers: [{firm: Cedar, takes_over: [Damson]}]}
  - name: a mitigated merger
    set: {policy.mergers: [{firm: Cedar, takes_over: [Damson]}], policy.mitigation: {}}
  - {name: mitigation alone, set: {policy.mitigation: {}}}
