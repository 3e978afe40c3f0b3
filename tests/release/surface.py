"""Describes the public surface. Run it on a release to record that in `surface.json`."""

import inspect
import json

import typer

import pipesmith as ps
from pipesmith.cli import app


def parameters(function):
    """Each one's name, whether it may be given by position, and whether it must be given."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [p.name, p.kind <= p.POSITIONAL_OR_KEYWORD, p.default is p.empty]
        for p in listed
        if not p.name.startswith("_") and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("pipesmith")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def surface():
    found = {}
    for module in ps, ps.model:
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(thing)
            for member in members(thing) if inspect.isclass(thing) else ():
                found[f"{path}.{member}"] = parameters(getattr(thing, member, None))
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        for flag in (flag for parameter in command.params for flag in parameter.opts):
            found[" ".join(filter(None, ["pipesmith", name, flag]))] = []
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(listed)}" for name, listed in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
