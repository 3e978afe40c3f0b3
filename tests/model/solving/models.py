"""Small models whose answers are known."""

import numpy as np
import pyomo.environ as pyo


def knapsack(domain=pyo.Binary):
    """Its optimum is 22 with whole items, and 24 with fractions."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), domain=domain)
    model.weight = pyo.Constraint(expr=model.x[0] + 2 * model.x[1] + 3 * model.x[2] <= 5)
    value = 6 * model.x[0] + 10 * model.x[1] + 12 * model.x[2]
    model.value = pyo.Objective(expr=value, sense=pyo.maximize)
    return model


def disc():
    """The greatest x + y + 1 in the unit disc is 1 + √2."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(-2, 2)), pyo.Var(bounds=(-2, 2))
    model.inside = pyo.Constraint(expr=model.x**2 + model.y**2 <= 1)
    model.total = pyo.Objective(expr=model.x + model.y + 1, sense=pyo.maximize)
    return model


def market_split():
    """Tiny, and far beyond any solver's first seconds."""
    weights = np.random.default_rng(0).integers(100, size=(6, 50)).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(50), domain=pyo.Binary)
    model.halves = pyo.ConstraintList()
    for row in weights:
        model.halves.add(sum(w * model.x[n] for n, w in enumerate(row)) == sum(row) // 2)
    model.count = pyo.Objective(expr=sum(model.x.values()))
    return model


def nearest_split():
    """Its points are easy to find, and its optimum, of 1000 or more, is not."""
    model = market_split()
    model.halves.deactivate()
    model.miss = pyo.Var(list(model.halves), bounds=(0, None))
    model.nearly = pyo.Constraint(
        model.miss.index_set(), rule=lambda m, n: m.halves[n].body + m.miss[n] == m.halves[n].ub
    )
    model.count.expr = 1000 + sum(model.miss.values())
    return model
