"""A first design of a whole system: the equipment much as it stands, and pipes to suit."""

import numpy as np

from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.rule_of_thumb import size_by_gradient
from pipesmith.problem import DesignSpace, Ints
from pipesmith.problem.equipment import Valve
from pipesmith.problem.equipment_choices import (
    EquipmentChoice,
    PumpChoice,
    StepChoice,
    SwitchLevels,
    ValveChoice,
)
from pipesmith.problem.equipment_options import EquipmentVariable
from pipesmith.problem.equipment_rules import EquipmentAction
from pipesmith.problem.equipped import as_it_stands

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
    network, name, last = space.network, variable.decision.element, variable.options[-1]
    if isinstance(last, StepChoice):
        return 1
    if isinstance(last, SwitchLevels):
        levels = np.array([option.traits for option in variable.options])
        wanted = levels.min() + np.ptp(levels) * np.array([_START, _STOP])
        return int(np.abs(levels - wanted).sum(axis=1).argmin())
    given: EquipmentChoice
    if isinstance(last, ValveChoice):
        valve = network.link(name)
        given = ValveChoice(valve.setting if isinstance(valve, Valve) else None)
    elif isinstance(last, PumpChoice):
        given = PumpChoice(EquipmentAction.KEEP, network.link(name))  # type: ignore[arg-type]
    else:
        given = as_it_stands(network, name)
    return variable.likest(given)
