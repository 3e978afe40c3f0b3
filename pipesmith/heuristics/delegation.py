"""Lets one search call on the default method, as a run of its own within the same budget."""

from collections.abc import Callable
from dataclasses import replace

from pipesmith.heuristics.audit import KernelAstrayError
from pipesmith.heuristics.methods import search_for
from pipesmith.heuristics.run import Run
from pipesmith.problem import Ints, Problem


def delegate(
    run: Run,
    problem: Problem,
    start: Ints | None,
    *,
    seconds: float,
    evaluations: float,
    adopt: Callable[[Run], None],
    as_it_goes: bool = False,
) -> Run:
    """Design `problem` by `auto`, and return that finished run. Its bounds and notes stay in it.

    Args:
        seconds, evaluations: Its budget, of which each counts only if `run` has such a limit.
        adopt: Takes designs from the inner run however that ends, even on Ctrl-C.
        as_it_goes: Also adopt whenever progress is shown. That is by the clock, so `adopt` must
            then spend no evaluations, or the run would not repeat.
    """
    settings = replace(
        run.settings,
        time_limit=run.settings.time_limit and max(seconds, 1e-3),
        max_evaluations=run.settings.max_evaluations and max(int(evaluations), 1),
    )
    before = run.evaluations

    def count(_: object = None) -> None:
        if as_it_goes:
            adopt(inner)
        run.spend(before + inner.evaluations - run.evaluations)

    inner = Run(problem, settings, start, count)
    inner.fallback = run.fallback
    try:
        with inner:
            inner.perform(search_for("auto", {}))
    finally:
        count()
        adopt(inner)
    if inner.fallback and not run.fallback:
        raise KernelAstrayError(inner.fallback)
    return inner


def delegate_share(run: Run, share: float) -> Run:
    """Give `auto` the same problem and a share of the budget left, and offer all that it finds."""

    def adopt(inner: Run) -> None:
        for violation, _, design in inner.candidates:
            run.offer(design, violation)

    seconds, evaluations = run.seconds_left * share, run.evaluations_left * share
    return delegate(
        run,
        run.problem,
        run.start,
        seconds=seconds,
        evaluations=evaluations,
        adopt=adopt,
        as_it_goes=True,
    )
