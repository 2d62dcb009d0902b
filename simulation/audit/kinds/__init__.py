"""The audits of what only one kind of agent, or one market, does."""
