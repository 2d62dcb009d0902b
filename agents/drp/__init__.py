"""The drp agent."""
