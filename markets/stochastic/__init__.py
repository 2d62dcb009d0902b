"""Two-stage clearing of energy and reserve over scenarios. docs/models/stochastic.md has the equations."""
