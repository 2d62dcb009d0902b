"""The interruptible agent."""
