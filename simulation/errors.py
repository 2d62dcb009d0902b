"""A run that cannot go on."""


class RunError(Exception):
    """Names the agent or auction that failed, the day and the cause. Finished days are kept."""
