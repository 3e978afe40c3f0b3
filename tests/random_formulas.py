"""Seeded random Pyomo expressions, and random rules for any small gravity network."""

import numpy as np
import pyomo.environ as pyo

from pipesmith.problem.algebra.terms import FUNCTIONS


def _within_one(x):
    return x / (1 + abs(x))


def _function(name, x):
    if name in ("sqrt", "log", "log10", "acosh"):
        return getattr(pyo, name)(1.5 + abs(x))
    if name in ("ceil", "floor"):
        return getattr(pyo, name)(3 * x + 0.123)
    return abs(x) if name == "abs" else getattr(pyo, name)(0.9 * _within_one(x))


def random_expression(rng, leaves, depth=3):
    """It is defined everywhere, and may use every operation."""
    if not depth:
        return leaves[rng.integers(len(leaves))]
    a, b = (random_expression(rng, leaves, depth - 1) for _ in range(2))
    number = float(rng.normal())
    return [
        lambda: a + number * b,
        lambda: a * b - number,
        lambda: a / (1 + b**2),
        lambda: (0.5 + abs(a)) ** _within_one(b),
        lambda: _within_one(a) ** 3 - b,
        lambda: pyo.Expr_if(a <= number, b, -a),
        lambda: pyo.Expr_if(a < b + 0.0123, number, a),
        *[lambda: _function(str(rng.choice(list(FUNCTIONS))), a) + b] * 4,
    ][rng.integers(11)]()


def random_rule(seed):
    """Constraints and costs of either sign, on sizes, heads, flows and a variable of its own."""

    def rule(m):
        rng = np.random.default_rng([seed, 3])

        def any_of(members):
            return list(members)[rng.integers(len(members))]

        def diameter():
            return m.diameter[any_of(m.designed)]

        def head():
            return m.head[any_of(m.junctions), any_of(m.loads)]

        def flow():
            return m.flow[any_of(m.links), any_of(m.loads)]

        m.kept = pyo.Constraint(
            expr=[
                lambda: diameter() + diameter() >= 0.2,
                lambda: m.choose[any_of(m.choices)] == 0,
                lambda: head() <= 52,
                lambda: abs(flow()) <= 0.045,
            ][rng.integers(4)]()
        )
        m.excess = pyo.Var(bounds=(0, None))
        m.is_excess = pyo.Constraint(expr=m.excess >= 40 - head())
        terms = [
            2e5 * diameter(),
            1e6 * diameter() * diameter(),
            1e3 * head(),
            1e6 * flow(),
            1e7 * flow() ** 2,
        ]
        signs = rng.choice([-1, 0, 1], len(terms)).tolist()
        m.cost.expr += 2e3 * m.excess + sum(s * t for s, t in zip(signs, terms, strict=True))

    return rule
