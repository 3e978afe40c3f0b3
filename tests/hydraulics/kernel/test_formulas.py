"""The kernel's tape and NumPy's formulas, against Pyomo's own value of the same expression."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pipesmith as ps
from pipesmith.hydraulics.defaults import with_defaults
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from tests.equipped import random_designs
from tests.random_formulas import random_expression, random_rule
from tests.small_problems import small_problem
from tests.utilities import second_opinion, town


@pytest.mark.parametrize("seed", range(25))
def test_any_expression_has_the_value_that_pyomo_gives(seed):
    plain, written = ps.load("two-loop"), {}
    plain = replace(plain, cases=(ps.LoadCase(), ps.LoadCase("night", 0.3)))

    def rule(m):
        leaves = [
            m.diameter["2"],
            m.diameter["3"],
            m.choose["4", "406.4 mm"],
            1.5 * m.diameter["2"],
        ]
        leaves += [m.flow["4", "night"], m.flow["6", "base"], m.head["5", "base"] / 200]
        written.update(model=m, term=random_expression(np.random.default_rng(seed), leaves))
        m.cost.expr += written["term"]

    problem = plain.extended(rule)
    genomes = np.random.default_rng(seed).integers(8, 14, (20, 8))
    for kind in (KernelEvaluator, EpanetEvaluator):
        with kind(problem) as evaluator:
            found = evaluator.appraise(genomes, with_states=True)
        m, added = written["model"], found.cost - plain.space.cost_of(genomes)
        for genome, heads, flows, value in zip(genomes, *found.states[:2], added, strict=True):
            for at in m.choices:
                m.choose[at] = int(m.number[at] == genome[int(at[0]) - 1])
            m.flow["4", "night"], m.flow["6", "base"] = flows[1, 3], flows[0, 5]
            m.head["5", "base"] = heads[0, plain.network.node_index["5"]]
            assert value == pytest.approx(pyo.value(written["term"]), rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("seed", range(15))
def test_the_kernel_epanet_and_the_final_check_agree(seed):
    problem = small_problem(seed).extended(random_rule(seed))
    genomes, rows = random_designs(problem, seed, 40), len(problem.extension.margins)
    with KernelEvaluator(with_defaults(problem)) as kernel:
        ours = kernel.appraise(genomes, with_margins=True)
    with EpanetEvaluator(with_defaults(problem)) as epanet:
        theirs = epanet.appraise(genomes, with_margins=True)
    sound = np.argsort(theirs.violation)[:3]
    assert ours.cost[sound] == pytest.approx(theirs.cost[sound], rel=1e-4)
    assert ours.margins[sound, -rows:] == pytest.approx(theirs.margins[sound, -rows:], abs=0.02)
    result = ps.check(problem, problem.space.design(genomes[sound[0]]))
    assert result.cost == pytest.approx(theirs.cost[sound[0]], rel=1e-5)


def test_over_a_duration_a_rule_reads_each_period():
    plain = town()
    pump, (tank,) = plain.network.devices[0].id, plain.network.tanks

    def operation(m):
        m.pumped = pyo.Constraint(expr=sum(m.flow[pump, load] for load in m.loads) >= 0)
        m.level = pyo.Constraint(m.loads, rule=lambda m, load: m.head[tank.node, load] >= 0)
        m.cost.expr += sum(n * m.head[tank.node, load] for n, load in enumerate(m.loads))

    problem, genomes = plain.extended(operation), plain.space.largest[None] - 1
    result = ps.check(problem, plain.space.design(genomes[0]))
    times, heads = second_opinion(result.check.inp, [tank.node])
    starts = [period.time for period in plain.network.periods]
    expected = heads[np.searchsorted(times, starts), 0]
    levels = [each.value for each in result.check.rules.constraints if each.component == "level"]
    assert len(levels) > 3
    assert levels == pytest.approx(expected, abs=2e-3)
    assert ps.evaluate(problem, genomes).cost[0] == pytest.approx(result.cost, abs=0.5)
    with KernelEvaluator(problem) as kernel, EpanetEvaluator(problem) as epanet:
        rows = len(problem.extension.margins)
        ours, theirs = (each.margins(genomes)[0, -rows:] for each in (kernel, epanet))
    assert ours == pytest.approx(theirs, rel=1e-3)
