"""The size of a sum of bounded terms, for a model that gains from making it large.

A switch says whether the sum is positive. Each term is multiplied by the switch on its own, which
relaxes far more tightly than one large constant on the whole sum would.
"""

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from optimization.program import Part
from optimization.template import Template, compile_model


def positive_part_template(sums: sparse.coo_array) -> Template:
    model, terms = pyo.ConcreteModel(), range(sums.nnz)
    model.is_positive = pyo.Var(range(sums.shape[0]), domain=pyo.Binary)
    model.counted = pyo.Var(terms)
    return compile_model(model)


def add_positive_part(part: Part, sums: sparse.coo_array) -> sparse.csr_array:
    """Returns rows that are at most each sum's positive part, and can equal it. The bounds must be final."""
    program, counted = part.program, part.program.select(part.columns["counted"])
    low, high = np.sort(sums.data * np.array([program.lower[sums.col], program.upper[sums.col]]), axis=0)
    switch = program.select(part.columns["is_positive"][sums.row])
    terms = sparse.diags_array(sums.data) @ program.select(sums.col)
    program.add_rows(counted - sparse.diags_array(high) @ switch, -np.inf, 0)
    program.add_rows(counted - terms - sparse.diags_array(low) @ switch, -np.inf, -low)
    entries = np.ones(sums.nnz), (sums.row, np.arange(sums.nnz))
    return sparse.csr_array(entries, shape=(sums.shape[0], sums.nnz)) @ counted
