"""The vpp agent."""
