format_version: 1
kind: market
name: market-power
description: "Study: a merger behind a congested line, with and without mitigation, in a synthetic market."
scenario: two-regions
set: {days: 120}  # Enough for several cycles of undercutting.
burn_in_days: 50
replications: 4
variants:
  - {name: four firms}
  - name: a merger
    set: {policy.mergers: [{firm: Cedar, takes_over: [Damson]}]}
  - name: a mitigated merger
    set: {policy.mergers: [{firm: Cedar, takes_over: [Damson]}], policy.mitigation: {}}
