"""Many models that differ only in their numbers, from one Pyomo model with mutable parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from optimization.template import Template, compile_model

# The model is compiled once with a placeholder for each formula in the parameters. Formula k gets `_TAG * (k
# + 1)`, which is far above any real coefficient and exact in floating point. Each member then replaces the
# placeholders by its own numbers.
_TAG = 2.0**70
_LIMITS = ("lower", "upper", "row_lower", "row_upper")


class Family:
    """`parameters` has an array for each Param: a row for each member, then the shape of its index."""

    def __init__(self, model: pyo.ConcreteModel, parameters: Mapping[str, np.ndarray]) -> None:
        self.size = len(next(iter(parameters.values())))
        known = {
            id(item): column
            for param in model.component_objects(pyo.Param)
            for item, column in zip(
                param.values(), parameters[param.name].reshape(self.size, -1).T, strict=True
            )
        }

        def evaluate(formula: Any) -> Any:
            if isinstance(formula, int | float):
                return formula
            if formula.is_expression_type():
                return formula._apply_operation([evaluate(part) for part in formula.args])
            return known[id(formula)] if id(formula) in known else pyo.value(formula)

        values: list[np.ndarray] = []

        def tag(formula: Any) -> float:
            if not isinstance(found := evaluate(formula), np.ndarray):
                return float(found)
            values.append(found)
            return _TAG * len(values)

        self.template = compile_model(model, tag)
        self._values = np.array(values, float).reshape(-1, self.size).T.copy()

    def _filled(self, tagged: np.ndarray, member: int) -> np.ndarray:
        numbers, slots = tagged.copy(), np.isfinite(tagged) & (tagged >= _TAG)
        numbers[slots] = self._values[member, (tagged[slots] / _TAG).astype(int) - 1]
        return numbers

    def member(self, member: int) -> Template:
        shared, matrix = self.template, self.template.matrix
        expressions = {
            name: sparse.coo_array((self._filled(terms.data, member), terms.coords), terms.shape)
            for name, terms in shared.expressions.items()
            if "." not in name
        }
        return replace(
            shared,
            matrix=sparse.csr_array(
                (self._filled(matrix.data, member), matrix.indices, matrix.indptr), matrix.shape
            ),
            expressions=expressions,
            **{name: self._filled(getattr(shared, name), member) for name in _LIMITS},  # type: ignore[arg-type]
        )

    def __iter__(self) -> Iterator[Template]:
        return map(self.member, range(self.size))
