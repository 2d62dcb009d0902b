"""Studies: many runs or solves, and the answer that they give together."""
