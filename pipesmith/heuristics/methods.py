"""The table of design methods.

A method is a module with a function `search(run, *, parameter=default, ...)`. It refuses what it
cannot honour with `problem.ensure_supported`, and reports its designs to the `Run`.
"""

import importlib
import inspect
from collections.abc import Callable, Mapping
from functools import partial
from types import GenericAlias
from typing import Any

from pipesmith.errors import Faults, InputError, suggestion
from pipesmith.heuristics.search.restating import on_fewest_loops
from pipesmith.heuristics.search.run import Run

METHODS = {
    "auto": "pipesmith.heuristics.auto",
    "de": "pipesmith.heuristics.evolutionary.de",
    "nlp-de": "pipesmith.heuristics.evolutionary.nlp_de",
    "blp-de": "pipesmith.heuristics.evolutionary.blp_de",
    "smpso": "pipesmith.heuristics.evolutionary.smpso",
    "penalty": "pipesmith.heuristics.model_based.penalty",
    "fixed-flow": "pipesmith.heuristics.model_based.fixed_flow",
    "split-pipe": "pipesmith.heuristics.model_based.split_pipe",
    "thesis-layout": "pipesmith.heuristics.evolutionary.saleh.least_cost",
}

FRONT_METHODS = {
    "auto": "pipesmith.heuristics.pareto.search",
    "thesis-entropy": "pipesmith.heuristics.evolutionary.saleh.entropy",
    "thesis-topology": "pipesmith.heuristics.evolutionary.saleh.topology",
}
"""Their searches take a `FrontRun`."""


def search_for(
    method: str, parameters: Mapping[str, Any], table: Mapping[str, str] = METHODS
) -> Callable[[Run], Any]:
    """A method's search, with its parameters checked and bound."""
    if method not in table:
        raise InputError(f"there is no method {method!r}. {suggestion(method, table)}")
    search = importlib.import_module(table[method]).search
    bound = partial(search, **_checked(method, search, parameters))
    return partial(on_fewest_loops, bound) if table is METHODS else bound


def _checked(method: str, search: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters converted to their annotated types, so that a command line can give them."""
    if not given:
        return {}
    from pydantic import ConfigDict, TypeAdapter, ValidationError

    listed = inspect.signature(search, eval_str=True).parameters.values()
    known = {p.name: p.annotation for p in listed if p.kind is p.KEYWORD_ONLY}
    config = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
    faults, checked = Faults(), {}
    for name, value in given.items():
        if (key := name.replace("-", "_")) not in known:
            remedy = suggestion(key, known) if known else "It takes none."
            faults.add(f"method {method} has no parameter {name!r}. {remedy}")
            continue
        # Inside a tuple, even a dataclass accepts an outer configuration.
        kind: Any = GenericAlias(tuple, known[key])
        adapter: TypeAdapter[Any] = TypeAdapter(kind, config=config)
        try:
            (checked[key],) = adapter.validate_python((value,))
        except ValidationError as error:
            faults.add(f"method {method}, parameter {name}={value!r}: {error.errors()[0]['msg']}.")
    faults.raise_any()
    return checked
