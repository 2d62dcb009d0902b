"""The input types of each kind of agent: what it owns, and its strategies."""
