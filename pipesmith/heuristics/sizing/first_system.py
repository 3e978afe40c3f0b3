"""A first design of a whole system: the equipment much as it stands, and pipes to suit."""

import numpy as np

from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.rule_of_thumb import size_by_gradient
from pipesmith.problem import DesignSpace, Ints
from pipesmith.problem.equipment_choices import StepChoice, SwitchLevels
from pipesmith.problem.equipment_options import EquipmentVariable
from pipesmith.problem.equipped import choice_as_given

_START, _STOP = 0.5, 0.9


def first_system(run: Run) -> Ints:
    """The best of the user's start, the existing pipes, and pipes sized by rule of thumb."""
    space = run.problem.space
    pipes = len(space.variables)
    usual = [_usual_option(space, variable) for variable in space.equipment.variables]
    widest = np.append(space.largest[:pipes], usual)
    trials = [widest, np.append(space.cost[:pipes].argmin(axis=1), usual), space.largest]
    if pipes and run.start is None:
        trials.append(size_by_gradient(run, widest))
    cost, violation = run.evaluate(np.array(trials if run.start is None else [run.start]))
    return trials[np.lexsort((cost, violation))[0]] if run.start is None else run.start


def _usual_option(space: DesignSpace, variable: EquipmentVariable) -> int:
    last = variable.options[-1]
    if isinstance(last, StepChoice):
        return 1
    if isinstance(last, SwitchLevels):
        levels = np.array([option.traits for option in variable.options])
        wanted = levels.min() + np.ptp(levels) * np.array([_START, _STOP])
        return int(np.abs(levels - wanted).sum(axis=1).argmin())
    return variable.likest(choice_as_given(space.network, variable.decision))
