"""From Pyomo's expressions to terms."""

import math
from collections.abc import Callable
from typing import Any

import pyomo.core.expr as expressions
import pyomo.environ as pyo

from pipesmith.errors import InputError
from pipesmith.problem.algebra.terms import FUNCTIONS, Term, applied, as_term, total

_BINARY = (
    (expressions.ProductExpression, "product"),
    (expressions.DivisionExpression, "quotient"),
    (expressions.PowExpression, "power"),
    (expressions.MaxExpression, "max"),
    (expressions.Expr_ifExpression, "if"),
)
_COMPARING = expressions.RelationalExpression, expressions.MaxExpression, expressions.MinExpression
_REMEDY = f"Use + - * / **, Expr_if and Pyomo's {', '.join(FUNCTIONS)}."


class Translation:
    """Equal expressions become one term, so that they cancel, and are computed once.

    Args:
        known: Gives the term of a variable or a named expression, or None to have it opened.
    """

    def __init__(self, known: Callable[[Any], Term | None]) -> None:
        self._known = known
        self._terms: dict[object, Term] = {}

    def __call__(self, expression: Any) -> Term:
        """Parameters count at the values that they have now."""
        if not hasattr(expression, "is_potentially_variable"):
            return _number(expression)
        if not expression.is_potentially_variable():
            return _number(pyo.value(expression, exception=False))
        is_named = expression.is_named_expression_type()
        if is_named or expression.is_variable_type():
            if (term := self._known(expression)) is not None:
                return term
            if is_named:
                return self(expression.expr)
            raise InputError(f"it uses {expression.name}, which is not in the model. Add it to m.")
        term = self._operation(expression)
        return self._terms.setdefault((term.operation, term.operands, term.detail), term)

    def _operation(self, expression: Any) -> Term:
        if isinstance(expression, expressions.ExternalFunctionExpression):
            raise InputError(f"an external function cannot be evaluated. {_REMEDY}")
        operands = [self(argument) for argument in expression.args]
        is_arithmetic = not isinstance(expression, _COMPARING)
        if is_arithmetic and any(math.isinf(operand.constant) for operand in operands):
            raise InputError(
                "it computes with an infinite number. To forbid an option, fix it at 0."
            )
        for kind, operation in _BINARY:
            if isinstance(expression, kind):
                return applied(operation, *operands)
        match expression:
            case expressions.SumExpression():
                return total((1.0, operand) for operand in operands)
            case expressions.NegationExpression():
                return -operands[0]
            case expressions.MinExpression():
                return -applied("max", *(-operand for operand in operands))
            case expressions.UnaryFunctionExpression() if expression.getname() in FUNCTIONS:
                return applied(expression.getname(), *operands)
            case expressions.InequalityExpression():
                return _compared(operands[0], operands[1], expression.strict)
            case expressions.EqualityExpression():
                return applied("at_most", *operands) * applied("at_most", *operands[::-1])
            case expressions.RangedExpression():
                low, middle, high = operands
                strict = expression.strict
                return _compared(low, middle, strict[0]) * _compared(middle, high, strict[1])
        raise InputError(f"{expression.getname()} cannot be evaluated. {_REMEDY}")


def _compared(a: Term, b: Term, is_strict: bool) -> Term:
    return applied("below" if is_strict else "at_most", a, b)


def _number(value: Any) -> Term:
    if value is None:
        raise InputError("it uses a parameter that has no value. Give it one.")
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if math.isnan(number):
        raise InputError(f"it uses {value!r}, which is not a number.")
    return as_term(number)
