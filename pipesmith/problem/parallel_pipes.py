"""Optional pipes that lie beside existing ones, restated as duplicates of those.

To a graph each such pair is a loop, which hides the trees of a network from the methods.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from pipesmith.problem.design import Action, Choice, Design
from pipesmith.problem.features import Feature
from pipesmith.problem.network import Pipe
from pipesmith.problem.options import rules_in_force
from pipesmith.problem.problem import Problem

_UNAFFECTED = {
    Feature.SEVERAL_LOADINGS,
    Feature.MAX_PRESSURE,
    Feature.MIN_VELOCITY,
    Feature.MAX_VELOCITY,
    Feature.MAX_GRADIENT,
    Feature.PRESSURE_CLASS,
    Feature.GROUPS,
    Feature.OPTIONAL_PIPES,
    Feature.DUPLICATION,
    Feature.REHABILITATION,
    Feature.SIZE_STEP,
}
"""What means the same either way. A layout does not, nor does anything else that names a pipe."""


@dataclass(frozen=True)
class Restatement:
    """`problem` has the genomes, costs and heads of `given`. `new_beside` is by existing pipe."""

    given: Problem
    problem: Problem
    new_beside: Mapping[str, Pipe]

    def as_given(self, design: Design) -> Design:
        """A design of `problem` as one of `given`."""
        space, choices = self.given.space, {}
        for pipe, choice in design.choices.items():
            if (new := self.new_beside.get(pipe)) is None:
                choices[pipe] = choice
            elif choice.action is Action.KEEP:
                choices[new.id] = Choice(Action.OMIT)
            else:
                onwards = 1 if new.start == space.network.pipe(pipe).start else -1
                built = space.variables[space.variable_of[new.id]].options[-1]
                segments = choice.segments[::onwards]
                choices[new.id] = replace(built, segments=segments, unit_cost=choice.unit_cost)
        return Design(choices)


def with_duplicates(problem: Problem) -> Restatement | None:
    """The same problem with fewer loops, if there is one."""
    if Feature.OPTIONAL_PIPES not in problem.features or not problem.features <= _UNAFFECTED:
        return None
    network, rules = problem.network, rules_in_force(problem.network, problem.rules)
    rule_of = {pipe: rule for rule in rules for pipe in rule.pipes}
    old_beside, duplications = dict[str, Pipe](), []
    for old, new in _pairs(problem):
        rule = rule_of[new.id]
        # Without a roughness of its own, a duplicate would take that of the old pipe.
        options = problem.space.variables[problem.space.variable_of[new.id]].options[1:]
        laid = {option.roughness_of(option.size, new) for option in options}
        if all(o.roughness_of(o.size, new) == o.roughness_of(o.size, old) for o in options):
            roughness = rule.roughness
        elif len(laid) == 1:
            (roughness,) = laid
        else:
            continue
        old_beside[new.id], actions = old, (Action.KEEP, Action.DUPLICATE)
        duplications.append(
            replace(rule, pipes=(old.id,), actions=actions, roughness=roughness, optional=False)
        )
    if not old_beside:
        return None
    new_beside = {old.id: network.pipe(new) for new, old in old_beside.items()}
    # Each old pipe takes the place of the new one, so that the decisions keep their order.
    pipes = tuple(old_beside.get(p.id, p) for p in network.pipes if p.id not in new_beside)
    others = (replace(r, pipes=tuple(p for p in r.pipes if p not in old_beside)) for r in rules)
    restated = replace(
        problem,
        network=replace(network, pipes=pipes),
        rules=(*(rule for rule in others if rule.pipes), *duplications),
    )
    return Restatement(problem, restated, new_beside)


def _pairs(problem: Problem) -> Iterator[tuple[Pipe, Pipe]]:
    """An existing pipe and an optional one, of the same ends, length and fittings."""
    space, named = problem.space, set(problem.limits.pipes)
    for case in problem.cases:
        named.update(case.closed, case.limits.pipes)
    pipes = [pipe for pipe in problem.network.pipes if pipe.id not in named]
    existing = defaultdict(list)
    for pipe in pipes:
        if pipe.id not in space.variable_of and not pipe.closed:
            existing[frozenset((pipe.start, pipe.end)), pipe.minor_loss].append(pipe)
    for new in pipes:
        if new.id in space.variable_of:
            variable = space.variables[space.variable_of[new.id]]
            actions = {option.action for option in variable.options}
            if actions == {Action.OMIT, Action.BUILD} and len(variable.pipes) == 1:
                beside = existing[frozenset((new.start, new.end)), new.minor_loss]
                if old := next((p for p in beside if math.isclose(p.length, new.length)), None):
                    beside.remove(old)
                    yield old, new
