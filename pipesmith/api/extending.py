"""`Problem.extended`, which the package attaches: the problem's own layer knows no Pyomo."""

from collections.abc import Callable
from typing import Any

from pipesmith.errors import InputError
from pipesmith.problem import Problem
from pipesmith.problem.problem import with_extension


def extended(problem: Problem, rule: Callable[[Any], object]) -> Problem:
    """The problem with a rule of your own, which searches, models and the final check honour.

    Args:
        rule: A function that edits a Pyomo model with the components of `model.exact_minlp`. It
            may add constraints and variables, and add to `cost.expr`. It runs now, and once.

    Raises:
        InputError: With its line, if the rule fails or uses what cannot be evaluated.
    """
    from pipesmith.model.extending.extension import Rules  # Pyomo is slow to import

    if not callable(rule):
        raise InputError(
            f"the rule is a {type(rule).__name__}. Give a function that takes a Pyomo model."
        )
    extend = problem.extension.rerun if problem.extension else Rules()
    return with_extension(problem, extend(problem, rule))
