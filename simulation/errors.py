"""A run that cannot go on."""


class RunError(Exception):
    """Names the agent or auction that failed, the day and the cause. Finished days are kept."""


class InfeasibleCaseError(RunError):
    def __init__(self, path: object, cause: str) -> None:
        super().__init__(f"{path}: the case is infeasible: {cause}")
