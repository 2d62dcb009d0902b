"""What the audit compared, and what it found."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

MW = 1e-4
PRICE = 1e-4
MONEY = 0.01
HOURS = 1e-6

_MOST_FINDINGS = 10

# Says where a value stands, from its position in the arrays compared.
Where = Callable[..., str] | str
Tolerance = float | np.ndarray


def _earliest(wrong: np.ndarray) -> list[tuple[int, ...]]:
    """The first few positions, in the order of time, which is the last axis."""
    return [tuple(index[::-1]) for index in np.argwhere(wrong.T)[:_MOST_FINDINGS]]


@dataclass
class AuditReport:
    """What `check` returns."""

    compared: dict[str, int] = field(default_factory=dict)
    """By check, the number of values that were compared."""
    failures: dict[str, list[str]] = field(default_factory=dict)
    """By check, the first few findings."""

    @property
    def passed(self) -> bool:
        """Whether nothing was found."""
        return not self.failures

    def __repr__(self) -> str:
        return "<AuditReport: passed>" if self.passed else f"<AuditReport: FAILED {self.failures}>"

    def require(self, check: str, holds: bool, finding: str) -> bool:
        self.compared[check] = self.compared.get(check, 0) + 1
        if not holds:
            self._record(check, finding)
        return holds

    def each(
        self, check: str, holds: np.ndarray, finding: Callable[..., str], only: ArrayLike = True
    ) -> None:
        """As `require`, for each value of an array."""
        for index in _earliest(self._count(check, holds, only)):
            self._record(check, finding(*index))

    def add(self, other: "AuditReport", times: int) -> None:
        """Take over the checks of another report, each of which stands for so many."""
        for check, count in other.compared.items():
            self.compared[check] = self.compared.get(check, 0) + count * times
        for check, findings in other.failures.items():
            for finding in findings:
                self._record(check, finding)

    def equal(
        self, check: str, what: str, found: ArrayLike, expected: ArrayLike, tolerance: Tolerance,
        where: Where, only: ArrayLike = True,
    ) -> None:  # fmt: skip
        self._compare(check, what, "==", found, expected, tolerance, where, only)

    def at_most(
        self, check: str, what: str, found: ArrayLike, limit: ArrayLike, tolerance: Tolerance,
        where: Where, only: ArrayLike = True,
    ) -> None:  # fmt: skip
        self._compare(check, what, "<=", found, limit, tolerance, where, only)

    def at_least(
        self, check: str, what: str, found: ArrayLike, limit: ArrayLike, tolerance: Tolerance,
        where: Where, only: ArrayLike = True,
    ) -> None:  # fmt: skip
        self._compare(check, what, ">=", found, limit, tolerance, where, only)

    def _compare(
        self, check: str, what: str, relation: str, found: ArrayLike, expected: ArrayLike,
        tolerance: Tolerance, where: Where, only: ArrayLike,
    ) -> None:  # fmt: skip
        """A value that is not a number fails every comparison."""
        left, right = np.asarray(found, float), np.asarray(expected, float)
        excess = right - left if relation == ">=" else left - right
        if relation == "==":
            excess = np.abs(excess)
        if not (doubtful := self._count(check, excess <= tolerance, only)).any():
            return
        left, right, _ = np.broadcast_arrays(left, right, doubtful)
        close = excess <= tolerance + 1e-10 * np.abs(np.nan_to_num(left, posinf=0, neginf=0))
        wanted = {"<=": "at most ", ">=": "at least ", "==": ""}[relation]
        for index in _earliest(doubtful & ~close):
            place = where if isinstance(where, str) else where(*index)
            self._record(
                check, f"{place}: {what} is {left[index]:,.4f}, expected {wanted}{right[index]:,.4f}"
            )

    def _count(self, check: str, holds: np.ndarray, only: ArrayLike) -> np.ndarray:
        """Count the values to which a check applies, and return where it applies and does not hold."""
        if only is True:
            broken, count = ~holds, holds.size
        else:
            applies = np.asarray(only, bool)
            broken = ~holds & applies
            count = int(np.count_nonzero(applies)) * broken.size // max(applies.size, 1)
        if count:
            self.compared[check] = self.compared.get(check, 0) + count
        return broken

    def _record(self, check: str, finding: str) -> None:
        findings = self.failures.setdefault(check, [])
        if len(findings) < _MOST_FINDINGS:
            findings.append(finding)
