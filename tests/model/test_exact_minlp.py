import numpy as np
import pyomo.environ as pyo
import pytest

import pipesmith as ps
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.head_loss import PipeLaw
from tests.networks import all_genomes, catalogue
from tests.small_problems import least_accepted_cost, small_problem
from tests.solvers import installed


def put_state(model, genome, head, flow):
    """Give the variables the values of a steady state, by load and node, and by load and link."""
    problem, space = model.problem, model.problem.space
    for pipe, option in model.choices:
        chosen = genome[space.variable_of[pipe]] == model.number[pipe, option]
        model.choose[pipe, option].value = int(chosen)
    for variable in (model.fill, model.reaches, model.shut_fall):
        variable.set_values(dict.fromkeys(variable, 0))
    law, diameters = PipeLaw.of(problem.network), space.diameters_of(genome)
    for load, heads, flows in zip(model.loads, head, flow, strict=True):
        for node, value in zip(model.nodes, heads, strict=True):
            model.head[node, load].value = value
        falls = heads[space.start] - heads[space.end]
        for link, fall, carried, diameter in zip(model.links, falls, flows, diameters, strict=True):
            model.forward[link, load].value = int(fall > 0)
            for way in (1, -1):
                model.flow_part[link, load, way].value = max(way * carried, 0)
                model.fall_part[link, load, way].value = max(way * fall, 0)
            mine = [at for at in model.chosen_only if at[:2] == (link, load)]
            chosen = [at for at in mine if pyo.value(model.chosen_only[at].uslack()) > 0.5]
            if not chosen:
                model.shut_fall[link, load].value = abs(fall)
            for at in chosen:
                before = pyo.value(model.carried[at[:3]])
                model.fill[at].value = 1
                width = pyo.value(model.carried[at[:3]]) - before
                model.fill[at].value = np.clip((abs(carried) - before) / (width + 1e-30), 0, 1)
                if at[3]:
                    reached = law.reynolds(carried, diameter) > 2000 * at[3]
                    model.reaches[link, load, at[3]].value = int(reached)


def worst_breach(model):
    rows = model.component_data_objects(pyo.Constraint)
    return max(-row.slack() for row in rows if "tracer" not in str(row.body))


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 9, 10, 13, 14, 17, 19, 22])
def test_the_model_admits_just_the_states_that_epanet_accepts(seed):
    problem, rng = small_problem(seed), np.random.default_rng(seed)
    model, genomes = ps.model.exact_minlp(problem), all_genomes(problem)
    genomes = rng.permutation(genomes)
    with EpanetEvaluator(problem) as epanet:
        worst = epanet.margins(genomes).min(axis=1)
        accepted, rejected = genomes[worst >= 0][:3], genomes[(worst > -50) & (worst < -0.5)][:3]
        breaches = []
        for genome in (*accepted, *rejected):
            states = epanet.solve(genome[None])
            put_state(model, genome, states.head[0], states.flow[0])
            breaches.append(worst_breach(model))
    assert max(breaches[: len(accepted)]) < 2e-4
    assert min(breaches[len(accepted) :], default=1) > 2e-4


@pytest.mark.parametrize("solver", installed("scip"))
@pytest.mark.parametrize("seed", [2, 3, 8, 14, 15])
def test_a_global_solver_finds_the_least_accepted_cost(seed, solver):
    problem = small_problem(seed)
    model = ps.model.exact_minlp(problem)
    solution, least = ps.model.solve(model, solver), least_accepted_cost(problem)
    if least == np.inf:
        assert solution.status == "infeasible"
    else:
        assert (solution.status, solution.objective) == ("optimal", pytest.approx(least))
        assert ps.check(problem, ps.model.design_from(model)).feasible


@pytest.mark.parametrize("solver", installed("scip"))
@pytest.mark.parametrize(
    ("limit", "is_built"),
    [(ps.NodeLimit(min_pressure=20), True), (ps.NodeLimit(max_pressure=5), False)],
)
def test_a_node_without_demand_is_connected_only_if_it_needs_pressure(limit, is_built, solver):
    nodes = (ps.Node("R", 50, head=50), ps.Node("A", 0, 0.01), ps.Node("B", 0))
    pipes = (ps.Pipe("1", "R", "A", 100, 0.2, 120), ps.Pipe("2", "A", "B", 100, 0.2, 120))
    limits = ps.Limits(20, nodes={"B": limit})
    problem = ps.Problem(ps.Network(nodes, pipes), catalogue(allows_omission=True), limits)
    model = ps.model.exact_minlp(problem)
    assert ps.model.solve(model, solver).status == "optimal"
    assert dict(ps.model.design_from(model)) == {"1": 0.1, "2": 0.1 * is_built}
    assert ps.bound(problem, workers=1).cost == pytest.approx(pyo.value(model.cost))
