"""Lets several functions take the same keywords, which are declared once."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast, get_type_hints

Function = TypeVar("Function", bound=Callable[..., Any])


def with_keywords(declaration: type, **defaults: object) -> Callable[[Function], Function]:
    """Spell out a function's `**keywords` as a class's annotations, for `help` and for checking.

    The function is given every one of them, by default as `None`.
    """
    hints = get_type_hints(declaration, include_extras=True)
    filled = dict.fromkeys(hints) | defaults

    def decorate(function: Function) -> Function:
        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            if unknown := [name for name in keywords if name not in signature.parameters]:
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {unknown[0]!r}"
                )
            return function(*arguments, **filled | keywords)

        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        shared = (
            rest.replace(name=name, kind=rest.KEYWORD_ONLY, default=filled[name], annotation=hint)
            for name, hint in hints.items()
        )
        vars(checked)["__signature__"] = signature = signature.replace(parameters=[*own, *shared])
        return cast(Function, checked)

    return decorate
