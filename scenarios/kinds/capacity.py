"""The settings of the capacity market."""

from scenarios.base import Input

# Further result tables, written as in scenarios.tables.
RESULT_COLUMNS: dict[str, str] = {}


class CapacityRules(Input):
    pass
