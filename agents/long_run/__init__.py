"""The long-run outlook: the prices that a fleet would bring, quickly. docs/investors.md has the method."""

from agents.long_run.cases import Cases
from agents.long_run.outlook import LongRunOutlook
from agents.long_run.prospect import Prospect

__all__ = ["Cases", "LongRunOutlook", "Prospect"]
