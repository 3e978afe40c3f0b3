"""Tanks in a steady state, each of which is a fixed head once it is chosen."""

from dataclasses import replace

import numpy as np

from pipesmith.hydraulics.epanet.baseline import Baseline, from_start
from pipesmith.problem import DesignSpace, Floats, LoadCase, Loading, Network, Node, Problem
from pipesmith.problem.equipment_choices import TankChoice
from pipesmith.problem.isolation import empty_tanks, full_tanks


def optional_tanks(space: DesignSpace) -> list[str]:
    return [
        tank for tank in space.equipment.tanks if space.equipment.tank_options(tank)[0].tank is None
    ]


def source_heads(space: DesignSpace, loading: Loading) -> Floats:
    """By node, the lowest and the highest head that a design can give it; NaN at junctions."""
    network, case = space.network, loading.case
    heads = np.column_stack([loading.head, loading.head])
    for tank in (tank.node for tank in network.tanks if tank.node not in case.heads):
        if not (case.tanks or tank in space.equipment.tanks):
            continue
        options = space.equipment.tank_options(tank)
        if own := [each.elevation + each.first_level(case) for each in options if each.tank]:
            heads[network.node_index[tank]] = min(own), max(own)
    return heads


def least_inflow(problem: Problem, case: LoadCase, choice: TankChoice) -> float:
    """The net inflow that the rule on final levels asks for; -inf if it may run empty."""
    network = _alone(choice)
    baseline = from_start(Baseline(), problem, case, network, network.tanks)
    return -np.inf if np.isnan(baseline.level[0]) else float(baseline.inflow[0])


def ends_at_start(space: DesignSpace, case: LoadCase, tank: str) -> set[tuple[bool, bool]]:
    """Whether it starts the case empty, and whether full: a pair for each way that designs have."""
    networks = [space.network]
    if tank in space.equipment.tanks:
        built = (option for option in space.equipment.tank_options(tank) if option.tank)
        networks = [_alone(replace(o, start_level=o.first_level(case))) for o in built] or networks
        case = LoadCase()
    return {(tank in empty_tanks(each, case), tank in full_tanks(each, case)) for each in networks}


def _alone(choice: TankChoice) -> Network:
    """A network of nothing but this tank."""
    assert choice.tank
    head = choice.elevation + choice.start_level
    node = Node(choice.tank.node, choice.elevation, head=head, is_tank=True)
    return Network((node,), (), tanks=(choice.tank,))
