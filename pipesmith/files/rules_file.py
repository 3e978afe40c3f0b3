"""Finds the rules in a Python file that the user names. Reading it runs it."""

import ast
import inspect
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from pipesmith.errors import InputError, suggestion
from pipesmith.files.encoding import decode_text
from pipesmith.files.reading import read_bytes

_MOST_BYTES = 20_000_000


def read_rules(given: str) -> tuple[Path, list[Callable[[Any], object]]]:
    """The file and its rules, for "rules.py" or for "rules.py:name".

    A rule is a function of one argument whose name has no leading underscore, and which no other
    function of the file uses.
    """
    stem, _, name = given.rpartition(":")
    path, name = (Path(stem), name) if stem and name.isidentifier() else (Path(given), "")
    tree, names = _run(path)
    functions = {key: value for key, value in names.items() if inspect.isfunction(value)}
    if name and name not in functions:
        raise InputError(f"{path} has no function {name!r}. {suggestion(name, functions)}")
    wanted = [name] if name else [n for n in _outermost(tree) if _takes_a_model(names.get(n))]
    if not wanted:
        raise InputError(
            f"{path} has no rule. Write a function that takes the model: def house_rules(m)."
        )
    return path, [names[name] for name in wanted]


def _run(path: Path) -> tuple[ast.Module, dict[str, Any]]:
    """As Python would run a module of that folder, but leaving no bytecode of it behind."""
    text, module = decode_text(read_bytes(path, _MOST_BYTES))[0], ModuleType("_pipesmith_rules")
    module.__file__, sys.modules[module.__name__] = str(path), module
    sys.path.insert(0, folder := str(path.resolve().parent))
    try:
        tree = ast.parse(text, path)
        exec(compile(tree, path, "exec"), vars(module))
    except SyntaxError as error:
        place = f"{error.filename or path}, line {error.lineno or 1}"
        raise InputError(f"{place}: {error.msg}. Correct the Python.") from error
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = next((f.lineno for f in reversed(frames) if f.filename == str(path)), 1)
        raise InputError(f"{path}, line {line}: {type(error).__name__}: {error}.") from error
    finally:
        sys.path.remove(folder)
    return tree, vars(module)


def _outermost(tree: ast.Module) -> list[str]:
    functions = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    used = set[str]()
    for function in functions:
        names = [node for node in ast.walk(function) if isinstance(node, ast.Name)]
        local = {node.id for node in names if isinstance(node.ctx, ast.Store)} | {function.name}
        used |= {node.id for node in names} - local
    names_in_order = dict.fromkeys(function.name for function in functions)
    return [name for name in names_in_order if name not in used and not name.startswith("_")]


def _takes_a_model(function: Any) -> bool:
    try:
        inspect.signature(function).bind(None)
    except (TypeError, ValueError):
        return False
    return True
