"""A tank that EPANET never finds full."""

import math

from pipesmith.files.units import Units
from pipesmith.problem import Network
from pipesmith.problem.equipment import Tank
from pipesmith.problem.network import FOOT


def stops_short_of_full(network: Network, tank: Tank, elevation: float) -> bool:
    """Whether EPANET's head for the tank's greatest volume rounds to just under its greatest head.

    EPANET 2.3 compares the two with no tolerance, and so lets such a tank spill. This repeats its
    arithmetic, step for step.
    """
    unit = Units.of(network).length.size
    per_foot = FOOT if unit == 1 else 1.0
    given = elevation, tank.min_level, tank.max_level, tank.diameter
    elevation, lowest, highest, diameter = (float(f"{value / unit:.13g}") for value in given)
    floor = elevation / per_foot
    if tank.volume_curve:
        return False
    area, cubic = math.pi * (diameter * diameter) / 4, per_foot * per_foot * per_foot
    least = float(f"{tank.min_volume / unit**3:.13g}") or area * lowest
    depth = (least + area * (highest - lowest)) / cubic - least / cubic
    depth /= math.pi * ((diameter / per_foot) * (diameter / per_foot)) / 4
    return floor + lowest / per_foot + depth < floor + highest / per_foot
