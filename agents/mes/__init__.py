"""The mes agent."""
