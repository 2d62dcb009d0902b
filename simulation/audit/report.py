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


@dataclass
class AuditReport:
    """By check, the number of values compared and the first few findings."""

    compared: dict[str, int] = field(default_factory=dict)
    failures: dict[str, list[str]] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return not self.failures

    def require(self, check: str, holds: bool, finding: str) -> bool:
        self.compared[check] = self.compared.get(check, 0) + 1
        if not holds:
            self._record(check, finding)
        return holds

    def equal(
        self, check: str, what: str, found: ArrayLike, expected: ArrayLike, tolerance: float, where: Where,
        only: ArrayLike = True,
    ) -> None:  # fmt: skip
        self._compare(check, what, "==", found, expected, tolerance, where, only)

    def at_most(
        self, check: str, what: str, found: ArrayLike, limit: ArrayLike, tolerance: float, where: Where,
        only: ArrayLike = True,
    ) -> None:  # fmt: skip
        self._compare(check, what, "<=", found, limit, tolerance, where, only)

    def at_least(
        self, check: str, what: str, found: ArrayLike, limit: ArrayLike, tolerance: float, where: Where,
        only: ArrayLike = True,
    ) -> None:  # fmt: skip
        self._compare(check, what, ">=", found, limit, tolerance, where, only)

    def _compare(
        self, check: str, what: str, relation: str, found: ArrayLike, expected: ArrayLike, tolerance: float,
        where: Where, only: ArrayLike,
    ) -> None:  # fmt: skip
        """A value that is not a number fails every comparison."""
        left, right, applies = np.broadcast_arrays(
            np.asarray(found, float), np.asarray(expected, float), only
        )
        with np.errstate(invalid="ignore"):
            excess = {"<=": left - right, ">=": right - left, "==": np.abs(left - right)}[relation]
            wrong = ~(excess <= tolerance + 1e-10 * np.abs(np.nan_to_num(left, posinf=0, neginf=0))) & applies
        self.compared[check] = self.compared.get(check, 0) + int(applies.sum())
        wanted = {"<=": "at most ", ">=": "at least ", "==": ""}[relation]
        for index in map(tuple, np.argwhere(wrong)[:_MOST_FINDINGS] if wrong.any() else ()):
            place = where if isinstance(where, str) else where(*index)
            self._record(
                check, f"{place}: {what} is {left[index]:,.4f}, expected {wanted}{right[index]:,.4f}"
            )

    def _record(self, check: str, finding: str) -> None:
        findings = self.failures.setdefault(check, [])
        if len(findings) < _MOST_FINDINGS:
            findings.append(finding)
