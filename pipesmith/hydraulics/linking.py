"""Leaves a subroutine's machine code to be made once, as part of the function that Python calls.

Numba optimises each function together with all that it calls, and makes machine code of the whole.
A routine five calls deep goes through that six times, and only the last of them ever runs.
"""

from typing import Any

from numba.core import codegen, compiler

_NumbaLibrary: Any = getattr(codegen, "JITCodeLibrary", object)
_OVERRIDDEN = ("_optimize_final_module", "_finalize_final_module", "codegen")
_CALLING_PYTHON = frozenset({"print", "objmode"})
"""A subroutine with these needs its Python objects, so Numba must load it."""


def linking_options() -> dict[str, Any]:
    """Options for Numba. There are none if it lacks the private parts that they replace."""
    is_known = all(hasattr(_NumbaLibrary, name) for name in _OVERRIDDEN)
    return {"pipeline_class": _Compiler} if is_known else {}


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        if _CALLING_PYTHON.isdisjoint(function.__code__.co_names):
            self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _Library(_NumbaLibrary):  # type: ignore[misc]
    """Functions that are simplified one by one, and linked, but not loaded."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironment(super().codegen)


class _WithoutEnvironment:
    """Numba gives loaded code the address of its Python objects. This code uses none."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def set_env(self, *_: object) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)
