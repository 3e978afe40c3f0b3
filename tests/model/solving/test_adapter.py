import math
import signal
import subprocess
import sys

import highspy
import pyomo.environ as pyo
import pytest

from pipesmith.errors import InputError
from pipesmith.model.solving import solve
from pipesmith.model.solving.solvers import SOLVERS
from tests.model.solving.models import disc, knapsack, market_split, nearest_split
from tests.solvers import installed

LINEAR = installed("highs", "scip", "cbc", "glpk")
NONLINEAR = installed("casadi", "ipopt", "cyipopt", "scip")


@pytest.mark.parametrize("solver", LINEAR)
def test_linear_solvers_find_the_known_optimum_quietly(solver, capfd, caplog):
    model = knapsack()
    solution = solve(model, solver, time_limit=math.inf, gap=0)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(22))
    assert [round(x.value) for x in model.x.values()] == [0, 1, 1]
    assert solve(knapsack(pyo.UnitInterval), solver).objective == pytest.approx(24)
    assert not caplog.text
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", NONLINEAR)
def test_nonlinear_solvers_find_the_known_optimum_and_only_scip_claims_a_proof(solver, capfd):
    solution = solve(disc(), solver)
    assert solution.objective == pytest.approx(1 + math.sqrt(2), rel=1e-5)
    assert solution.status == ("optimal" if solver == "scip" else "locally-optimal")
    assert (solution.bound is not None) == (solver == "scip")
    assert capfd.readouterr() == ("", "")


def test_the_default_solver_suits_the_model():
    assert solve(knapsack()).solver == "highs"
    assert solve(disc()).solver == "casadi"


@pytest.mark.parametrize("solver", LINEAR)
def test_infeasibility_is_a_status_and_leaves_the_variables_alone(solver):
    model = knapsack()
    model.everything = pyo.Constraint(expr=sum(model.x.values()) >= 3)
    solution = solve(model, solver)
    assert (solution.status, solution.found, model.x[0].value) == ("infeasible", False, None)


@pytest.mark.parametrize("solver", NONLINEAR)
def test_nonlinear_infeasibility_is_a_status(solver):
    model = disc()
    model.outside = pyo.Constraint(expr=model.x + model.y >= 3)
    solution = solve(model, solver)
    assert solution.status.endswith("infeasible")
    assert model.x.value is None


@pytest.mark.parametrize("solver", LINEAR)
def test_a_time_limit_is_a_status(solver):
    solution = solve(market_split(), solver, time_limit=0.05)
    assert (solution.status, solution.found) == ("time-limit", False)


@pytest.mark.parametrize("solver", installed("casadi", "cyipopt"))
def test_ipopt_honours_a_time_limit(solver):
    assert solve(disc(), solver, time_limit=0).status == "time-limit"


@pytest.mark.parametrize("solver", [*LINEAR, "casadi"])
@pytest.mark.parametrize(("taken", "objective"), [((1, 1, 0), 16), ((1, 1, 1), None)])
def test_a_model_with_every_variable_fixed_is_checked(solver, taken, objective):
    model = knapsack()
    for variable, value in zip(model.x.values(), taken, strict=True):
        variable.fix(value)
    assert solve(model, solver).objective == objective


@pytest.mark.parametrize("solver", installed("highs", "scip", "casadi", "cyipopt"))
def test_an_unknown_option_is_refused_by_name(solver):
    with pytest.raises(InputError, match="no_such_thing"):
        solve(knapsack(pyo.UnitInterval), solver, options={"no_such_thing": 1})


@pytest.mark.parametrize("solver", LINEAR)
def test_ranges_offsets_and_a_start_reach_the_solver(solver):
    model = knapsack()
    model.count = pyo.Constraint(expr=(0.5, sum(model.x.values()), 1.5))
    model.value.expr += 100
    model.x.set_values({0: 1, 1: 0, 2: 0})
    assert solve(model, solver, warm_start=True).objective == pytest.approx(112)
    model.value.sense = pyo.minimize
    solution = solve(model, solver)
    assert [solution.objective, solution.bound] == pytest.approx([106, 106])


@pytest.mark.parametrize("solver", installed("highs", "scip", "cbc"))
def test_an_unbounded_model_has_no_solution(solver):
    model = knapsack(pyo.Reals)
    solution = solve(model, solver)
    assert (solution.status, solution.found) == ("unbounded", False)


def test_ctrl_c_stops_highs_and_reaches_the_caller(monkeypatch):
    run = highspy.Highs.run

    def run_and_press(highs):
        highs.cbMipInterrupt.subscribe(lambda _: signal.raise_signal(signal.SIGINT))
        run(highs)
        assert highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt

    monkeypatch.setattr(highspy.Highs, "run", run_and_press)
    # A shell starts its background jobs with the signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(market_split(), time_limit=20, isolate=False)
    finally:
        signal.signal(signal.SIGINT, handler)


def test_a_solver_of_the_wrong_class_is_told_which_to_choose():
    with pytest.raises(InputError, match=r"class NLP\. Choose from: casadi, ipopt, cyipopt, scip"):
        solve(disc(), "highs")
    with pytest.raises(InputError, match=r"class MILP\. Choose from: highs"):
        solve(knapsack(), "ipopt")


def test_a_missing_solver_says_what_to_install(monkeypatch):
    monkeypatch.setitem(SOLVERS, "scip", SOLVERS["scip"]._replace(is_installed=lambda: False))
    with pytest.raises(InputError, match=r"pip install 'pipesmith\[scip\]'"):
        solve(knapsack(), "scip")


def test_a_misspelt_solver_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'highs'"):
        solve(knapsack(), "higs")


def test_a_second_objective_and_a_negative_limit_are_refused():
    model = knapsack()
    with pytest.raises(InputError, match="time limit is -1"):
        solve(model, time_limit=-1)
    model.other = pyo.Objective(expr=model.x[0])
    with pytest.raises(InputError, match="2 active objectives"):
        solve(model)


def test_importing_the_package_does_not_import_pyomo():
    code = "import sys, pipesmith; sys.exit('pyomo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def at_least_one(coefficient, cost=1.0, domain=pyo.NonNegativeReals):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=domain)
    model.enough = pyo.Constraint(expr=coefficient * model.x >= 1)
    model.cost = pyo.Objective(expr=cost * model.x)
    return model


def test_highs_keeps_a_tiny_coefficient():
    solution = solve(at_least_one(1e-10), "highs")
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(1e10))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (at_least_one(1e16), "refuses this model"),
        (at_least_one(1, cost=1e25), "refuses this model"),
    ],
)
def test_a_model_that_highs_would_change_is_refused(model, words):
    with pytest.raises(InputError, match=words):
        solve(model, "highs")


def test_a_coefficient_that_highs_must_drop_proves_no_infeasibility():
    solution = solve(at_least_one(1e-13), "highs")
    assert solution.status == "stopped" and "near zero in enough" in solution.message


def test_highs_tells_unbounded_from_infeasible():
    assert solve(at_least_one(1, -1, pyo.NonNegativeIntegers), "highs").status == "unbounded"


@pytest.mark.parametrize("solver", installed("casadi", "cyipopt"))
def test_an_objective_that_cannot_be_evaluated_stops_ipopt(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=-1)
    model.cost = pyo.Objective(expr=model.x - pyo.log(model.x))
    solution = solve(model, solver)
    assert (solution.status, solution.found, model.x.value) == ("stopped", False, -1)
    assert "cannot be evaluated" in solution.message


def test_an_option_that_fails_only_in_the_solve_is_refused():
    with pytest.raises(InputError, match="refuses an option"):
        solve(disc(), "casadi", options={"linear_solver": "ma97"})


@pytest.mark.parametrize("solver", LINEAR)
@pytest.mark.parametrize("coefficient", [1e-10, 1e-13])
def test_no_solver_proves_anything_of_a_model_whose_terms_it_dropped(solver, coefficient):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 1 / coefficient)), pyo.Var(bounds=(0, 10))
    model.room = pyo.Constraint(expr=model.y <= 4 + coefficient * model.x)
    model.most = pyo.Objective(expr=model.y, sense=pyo.maximize)
    for solution, optimum in (
        (solve(model, solver), 5),
        (solve(at_least_one(coefficient), solver), 1 / coefficient),
    ):
        if solution.status == "optimal":
            assert solution.objective == pytest.approx(optimum)
        else:
            assert (solution.status, solution.bound) == ("stopped", None)
            assert "near zero" in solution.message


@pytest.mark.parametrize("solver", LINEAR)
@pytest.mark.parametrize("coefficient", [1e25, math.nan])
def test_every_solver_refuses_a_number_that_it_cannot_hold(solver, coefficient):
    with pytest.raises(InputError, match="not a number"):
        solve(at_least_one(coefficient), solver)


@pytest.mark.parametrize("solver", LINEAR)
def test_a_time_limit_and_a_gap_are_told_apart(solver):
    model = nearest_split()
    timed, rough = solve(model, solver, time_limit=1, gap=0), solve(model, solver, gap=0.9)
    assert (timed.status, timed.found, rough.status) == ("time-limit", True, "optimal")
