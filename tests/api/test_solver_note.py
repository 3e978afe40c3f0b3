import pytest

import pipesmith as ps
from tests.model.cases import variant
from tests.networks import random_problem


def is_noted(result):
    return "The solver 'highs' was never called" in str(result)


@pytest.mark.parametrize("search", [ps.design, ps.bound, ps.front])
def test_the_note_depends_on_the_calls_that_the_problem_takes(search):
    """Choice tables settle a plain tree. Steps need the binary model, even in an inner run."""
    limits = {"solver": "highs", "workers": 1, "max_evaluations": 2000}
    assert is_noted(search(variant("plain", 0, loops=0), **limits))
    assert not is_noted(search(variant("size step", 0, junctions=12, loops=0), **limits))


@pytest.mark.parametrize(
    ("method", "solver", "expected"),
    [("de", "highs", True), ("de", None, False), ("fixed-flow", "highs", False)],
)
def test_only_a_named_solver_that_is_not_called_gets_a_note(method, solver, expected):
    result = ps.design(random_problem(0), method=method, solver=solver, max_evaluations=200)
    assert any("never called" in note for note in result.notes) == expected
