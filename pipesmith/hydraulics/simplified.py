"""A problem with the same designs that the kernel simulates sooner, to guide a search."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from pipesmith.hydraulics.head_loss import PipeLaw
from pipesmith.problem import Feature, HeadLossLaw, Ints, Problem
from pipesmith.problem.problem import with_space

_FEWEST_STEPS, _LONGEST_STEP = 48, 1800
_BY_BORE = {Feature.MIN_VELOCITY, Feature.MAX_VELOCITY, Feature.PRESSURE_CLASS, Feature.SIZE_STEP}


class StandIn(Protocol):
    """What its `problem` finds feasible must still be simulated in full."""

    @property
    def problem(self) -> Problem: ...

    @property
    def share(self) -> float:
        """What one of its solves counts as, in evaluations."""

    def corrected(self, genome: Ints) -> Self | None:
        """After it has passed a design that fails; None to go on without a stand-in."""


@dataclass(frozen=True)
class Simplified:
    """Each duplicate is one with its pipe, if that is exact. If it `is_coarse`, steps are long."""

    whole: Problem
    is_coarse: bool = False
    share = 1.0

    @cached_property
    def problem(self) -> Problem:
        problem = _with_long_steps(self.whole) if self.is_coarse else self.whole
        return _with_merged_twins(problem) if _can_merge_twins(problem) else problem

    def corrected(self, genome: Ints) -> Self:
        return self


def coarse_step(problem: Problem) -> int:
    """In seconds; the network's own, unless that is far shorter than a search needs."""
    network, timing = problem.network, problem.network.timing
    step = min(int(network.duration) // _FEWEST_STEPS, timing.pattern_step, _LONGEST_STEP)
    return step if step >= 3 * timing.hydraulic_step else timing.hydraulic_step


def _with_long_steps(problem: Problem) -> Problem:
    given, step = problem.network.as_given, coarse_step(problem)
    timing = replace(given.timing, hydraulic_step=step, report_step=max(step, given.timing.report_step))
    network = replace(given, timing=timing)
    return replace(problem, network=network.with_source(given.source) if given.source else network)


def _can_merge_twins(problem: Problem) -> bool:
    """Nothing may tell a pipe from its twin, and the loss in each must be one power of its flow."""
    network, twins, extension = problem.network, problem.space.twin_ids, problem.extension
    told = {*network.operated, *(leak.pipe for leak in network.leaks)}
    told.update(pipe.id for pipe in network.pipes if pipe.closed or pipe.minor_loss)
    told.update(*(case.closed for case in problem.cases))
    told.update(p.element for rule in network.operating_rules for p in rule.premises if p.element)
    told.update(probe.element for probe in (extension.probes if extension else ()))
    is_exact = network.law is not HeadLossLaw.DARCY_WEISBACH and not problem.features & _BY_BORE
    return bool(twins) and is_exact and told.isdisjoint({*twins, *twins.values()})


def _with_merged_twins(problem: Problem) -> Problem:
    """Pipes side by side carry flows in proportion to their resistances to the power -1 / n."""
    space, law = problem.space, PipeLaw.of(problem.network)
    pipes, is_there = len(problem.network.pipes), space.diameter > 0
    resistance = law.resistance(1.0, np.where(is_there, space.diameter, 1.0), space.roughness)
    conveyance = is_there * resistance ** (-1 / law.flow_exponent)
    own = conveyance[:pipes]
    gain = np.divide(space.by_pipe(conveyance), own, out=np.ones_like(own), where=own > 0)
    widening = gain ** (law.flow_exponent / law.diameter_exponent)
    return with_space(problem, space.without_twins(space.diameter[:pipes] * widening))
