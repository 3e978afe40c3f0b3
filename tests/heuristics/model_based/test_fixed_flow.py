import math
from dataclasses import replace

import pytest

import pipesmith as ps
from pipesmith.heuristics.model_based.fixed_flow import polish
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.model.binary_milp import nearby_milp
from pipesmith.numerics.flows import flows_from
from pipesmith.numerics.losses import losses_at
from tests.model.cases import variant
from tests.model.schemes import drawn_scheme, scheme
from tests.networks import catalogue, enumerated_optimum


def fixed_flow(problem, **options):
    return ps.design(problem, method="fixed-flow", workers=1, **options)


def test_new_york_comes_near_its_record_in_a_few_hundred_solves():
    result = fixed_flow(ps.load("new-york"))
    assert result.status == "feasible"
    assert result.cost <= 38_637_600 * 1.05
    assert result.evaluations < 400


@pytest.mark.parametrize(
    ("name", "seed"),
    [("plain", 1), ("two cases", 0), ("duplication", 2), ("size step", 0), ("classes", 1)],
)
def test_small_looped_networks_come_near_the_enumerated_optimum(name, seed):
    problem = variant(name, seed, junctions=3, loops=1, sources=1 + seed % 2)
    problem = replace(problem, class_at_rest=False)  # its flows at rest are a further guess
    assert fixed_flow(problem).cost <= 1.05 * enumerated_optimum(problem) < math.inf


@pytest.mark.parametrize(("pipe", "change"), [(1, +1), (0, -1)])
def test_the_polish_undoes_waste_and_repairs_a_shortfall(pipe, change):
    problem = ps.load("two-loop")
    inches = dict(zip("12345678", (18, 10, 16, 4, 16, 10, 10, 1), strict=True))
    record = ps.check(problem, {name: size * 0.0254 for name, size in inches.items()})
    genome = problem.space.genome(record.design)
    genome[pipe] += change
    with Run(problem, Settings()) as run:
        polished = polish(run, genome)
    assert run.best_cost == problem.space.cost_of(polished) == pytest.approx(419_000)


@pytest.mark.parametrize("limit", [1, 3])
def test_the_evaluation_limit_holds(limit):
    assert fixed_flow(ps.load("two-loop"), max_evaluations=limit).evaluations <= limit


def test_a_choice_of_layout_is_refused_by_name():
    problem = ps.load("grid9", layout="looped")
    with pytest.raises(ps.InputError, match="'fixed-flow' cannot honour a choice of layout"):
        fixed_flow(problem)


@pytest.mark.parametrize("seed", [0, 6, 14, 137, 157])
def test_a_pumped_tree_is_solved_to_its_enumerated_optimum(seed):
    """In the last two, EPANET rejects the model's first design, as a valve creeps at rest."""
    problem = drawn_scheme(seed)
    result = ps.design(problem, method="fixed-flow", workers=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(enumerated_optimum(problem)))


@pytest.mark.parametrize("pump", ["one point", "table", "power"])
def test_the_polish_foresees_how_a_pump_moves_along_its_curve(pump):
    problem = scheme(0, pump, loop="tank")
    problem = replace(problem, catalogue=catalogue((0.145, 0.15)), tank_tolerance=math.inf)
    widest = problem.space.largest
    before = flows_from(problem, problem.space.design(widest))
    model = nearby_milp(problem, widest, losses_at(problem, before), changes=5)
    ps.model.solve(model)
    moved = (flows_from(problem, ps.model.design_from(model)) - before)[0]
    true_shift = moved[problem.network.link_index["Lift"]]
    assert true_shift < -5e-5
    assert model.shift["Lift", "base"].value == pytest.approx(true_shift, rel=0.15)
