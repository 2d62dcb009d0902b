"""Conditional value at risk: the mean loss in the worst `1 - confidence` of outcomes."""

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from optimization.template import Template, compile_model


def tail_weights(losses: ArrayLike, probabilities: ArrayLike, confidence: float) -> np.ndarray:
    """Each outcome's share of the tail. They add up to 1, and no other such weights give a higher mean."""
    order = np.argsort(-np.asarray(losses, float), kind="stable")
    most = np.broadcast_to(probabilities, len(order))[order] / (1 - confidence)
    weights = np.empty(len(order))
    weights[order] = np.clip(1 - (most.cumsum() - most), 0, most)
    return weights


def cvar(losses: ArrayLike, probabilities: ArrayLike, confidence: float) -> float:
    return float(tail_weights(losses, probabilities, confidence) @ np.asarray(losses, float))


def value_at_risk(losses: ArrayLike, probabilities: ArrayLike, confidence: float) -> float:
    """The smallest loss in the tail."""
    return float(np.asarray(losses, float)[tail_weights(losses, probabilities, confidence) > 1e-12].min())


def cvar_template(probabilities: np.ndarray, confidence: float) -> Template:
    """Rockafellar and Uryasev's form. Tie `loss` to a model; `risk` is then at least its CVaR."""
    model, outcomes = pyo.ConcreteModel(), range(len(probabilities))
    model.loss = pyo.Var(outcomes)
    model.threshold = pyo.Var()
    model.excess = pyo.Var(outcomes, domain=pyo.NonNegativeReals)
    model.risk = pyo.Var()
    model.beyond = pyo.Constraint(outcomes, rule=lambda m, s: m.excess[s] >= m.loss[s] - m.threshold)
    tail = sum(float(probabilities[s]) * model.excess[s] for s in outcomes) / (1 - confidence)
    model.definition = pyo.Constraint(expr=model.risk == model.threshold + tail)
    return compile_model(model)
