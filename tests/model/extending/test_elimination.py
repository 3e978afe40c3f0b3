import pickle
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import milp

import pipesmith as ps
from tests.house_rules import two_loop
from tests.networks import all_genomes


def random_programme(rng):
    """Sparse, so that formulas often exist. Its right-hand sides depend on three diameters."""
    count, rows = rng.integers(1, 5), rng.integers(1, 5)
    matrix = rng.integers(-3, 4, (rows, count)) * (rng.random((rows, count)) < 0.55)
    low = rng.integers(-2, 1, count)
    high = low + rng.choice([1, 3, 40], count)
    sides = rng.normal(size=(rows, 3)) * 4, rng.normal(size=rows) + 1
    return (
        rng.integers(-3, 4, count),
        matrix,
        sides,
        low,
        high,
        rng.random(count) < 0.5,
        rng.random(rows) < 0.15,
    )


def state(programme, m):
    cost, matrix, sides, low, high, is_whole, is_equation = programme
    m.x = pyo.Var(range(len(cost)), bounds=lambda _, n: (int(low[n]), int(high[n])))
    for n in np.flatnonzero(is_whole):
        m.x[n].domain = pyo.Integers
    m.rows = pyo.ConstraintList()
    for row, slopes, offset, equal in zip(matrix.tolist(), *sides, is_equation, strict=True):
        left = sum(a * m.x[n] for n, a in enumerate(row))
        right = offset + sum(s * m.diameter[p] for s, p in zip(slopes, "248", strict=True))
        m.rows.add(left == right if equal else left <= right)
    m.cost.expr += sum(c * m.x[n] for n, c in enumerate(cost.tolist()))


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_own_variables_are_settled_as_a_solver_settles_them(first):
    plain, by_formula = two_loop(), 0
    for seed in range(first, first + 30):
        rng = np.random.default_rng(seed)
        programme = random_programme(rng)
        cost, matrix, (slopes, offsets), low, high, is_whole, is_equation = programme

        problem = plain.extended(partial(state, programme))
        by_formula += not problem.extension.subproblems
        genomes = rng.permutation(all_genomes(plain))[:4]
        with_rule, without = (ps.evaluate(each, genomes, workers=1) for each in (problem, plain))
        for row, diameters in enumerate(without.diameter[:, [1, 3, 7]]):
            most = offsets + slopes @ diameters
            rows = matrix, np.where(is_equation, most, -np.inf), most
            best = milp(cost, integrality=is_whole, bounds=(low, high), constraints=rows)
            holds = with_rule.margins[row, without.margins.shape[1] :].min(initial=0) >= 0
            assert holds == best.success, seed
            if holds:
                assert with_rule.cost[row] - without.cost[row] == pytest.approx(best.fun, abs=1e-5)
        verdict = ps.check(problem, without.design(3)).check
        assert all(each.holds for each in verdict.rules.constraints) == best.success, seed
        if best.success:
            assert sum(verdict.rules.costs.values()) == pytest.approx(best.fun, abs=1e-5)
    assert 15 < by_formula < 30


@pytest.mark.parametrize("length", [20, 400])
def test_a_long_chain_of_variables_is_settled_and_can_be_pickled(length):
    def chain(m):
        m.t = pyo.Var(range(length), domain=pyo.NonNegativeReals)
        m.later = pyo.Constraint(
            range(1, length), rule=lambda m, n: m.t[n] >= m.t[n - 1] + m.diameter["1"] - 0.4
        )
        m.cost.expr += 100 * m.t[length - 1]

    problem = pickle.loads(pickle.dumps(two_loop().extended(chain)))
    costs = ps.check(problem, problem.space.design(problem.space.largest)).check.rules.costs
    assert costs["chain"] == pytest.approx(100 * (length - 1) * 0.108)
