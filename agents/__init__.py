"""Mesa agents, a folder for each kind."""
