import numpy as np
import pyomo.environ as pyo
import pytest

from pipesmith.model.extending.translation import Translation
from pipesmith.problem.algebra.intervals import Interval, ranging, trend
from pipesmith.problem.algebra.terms import Member, as_term, evaluation
from tests.random_formulas import random_expression


@pytest.mark.parametrize("first", range(0, 600, 200))
def test_ranges_and_trends_hold_at_every_point(first):
    m, finite, monotone = pyo.ConcreteModel(), 0, 0
    m.x = pyo.Var(range(3))
    for seed in range(first, first + 200):
        rng = np.random.default_rng(seed)
        expression = random_expression(rng, list(m.x.values()), depth=1 + seed % 2)
        term = Translation(lambda x: as_term(Member("x", x.index())))(expression)
        ends = np.sort(rng.normal(size=(3, 2)) * 2)
        range_of = ranging(lambda leaf, ends=ends: Interval(*ends[leaf.index]))
        points = rng.uniform(*ends.T, (50, 3))
        raised = np.column_stack([rng.uniform(points[:, 0], ends[0, 1]), points[:, 1:]])
        before, after = (
            evaluation(lambda leaf, at=at: at[:, leaf.index])(term) for at in (points, raised)
        )
        low, high = range_of(term)
        assert np.all((low - 1e-9 <= before) & (before <= high + 1e-9)), seed
        signs = trend(term, Member("x", 0), range_of)
        assert set(np.sign(np.round(np.atleast_1d(after - before), 9))) - {0} <= signs, seed
        finite, monotone = finite + np.isfinite(high - low), monotone + (len(signs) == 1)
    assert finite > 100
    assert monotone > 20
