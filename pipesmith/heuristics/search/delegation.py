"""Lets one search call on another, as a run of its own within the budget that is left."""

import math
from collections.abc import Callable
from dataclasses import replace

from pipesmith.heuristics.search.audit import KernelMismatchError
from pipesmith.heuristics.search.run import Run
from pipesmith.problem import Design, Ints, Problem


def delegate(
    run: Run,
    search: Callable[[Run], object],
    problem: Problem,
    start: Ints | None,
    adopt: Callable[[Run], None] | None = None,
    share: float = 1.0,
    translate: Callable[[Design], Design] | None = None,
) -> Run:
    """Return the finished inner run, whose bounds and notes stay in it, but for those of crashes.

    Args:
        adopt: Takes designs from the inner run however that ends, even on Ctrl-C. Without it, the
            problems share their genomes, and every design is offered as it is found.
        share: What one of its evaluations counts as, if it solves only some load cases.
        translate: For problems that share their genomes but not their pipes: makes a `Design` of
            the inner one a design of the outer. Designs are then offered even with `adopt`.
    """
    seconds, evaluations = run.seconds_left, run.evaluations_left / share
    settings = replace(
        run.settings,
        time_limit=max(seconds, 1e-3) if seconds < math.inf else None,
        max_evaluations=max(int(evaluations), 1) if evaluations < math.inf else None,
    )
    before = run.evaluations

    def report(_: object = None) -> None:
        for violation, cost, design in () if adopt and not translate else inner.candidates:
            if translate and isinstance(design, Design):
                design = translate(design)
            run.offer(design, violation, cost)
        run.spend(before + math.ceil(share * inner.evaluations) - run.evaluations)

    inner = Run(problem, settings, start, report)
    inner.fallback = run.fallback
    try:
        with inner:
            inner.perform(search)
    finally:
        report()
        run.has_called_solver |= inner.has_called_solver
        for note in inner.crashes:
            run.note_crash(note)
        if adopt:
            adopt(inner)
    if inner.fallback and not run.fallback:
        raise KernelMismatchError(inner.fallback)
    return inner
