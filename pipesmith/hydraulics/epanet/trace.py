"""The record of one load case in EPANET, step by step, in SI units."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pipesmith.files.inp.as_built import AsBuilt
from pipesmith.problem import Flags, Floats, Ints, LoadCase


class LinkState(IntEnum):
    """EPANET's PUMP_STATE, which is the full status of any link. Those below `OPEN` are shut."""

    CANNOT_LIFT = 0
    BLOCKED = 1
    """By a tank that is full or empty."""
    CLOSED = 2
    OPEN = 3
    ACTIVE = 4
    BEYOND_CURVE = 5
    SHORT_OF_FLOW = 6
    SHORT_OF_PRESSURE = 7


@dataclass(frozen=True, eq=False)
class Trace:
    """Arrays by step and node, or by step and link: the stretches of pipe, then the devices.

    Attributes:
        checked: By step: whether the limits hold then.
        converged: False if the last step failed, which ends the simulation.
        had_last_drop: Whether a step was cut to a second, as a tank was about to be empty.
        pressure: Zero where a node is cut off. At a tank it is the level, and zero if none stands.
        wanted, delivered: The consumers' demand, and what they get of it.
        unserved: Where there is demand but no open path from a source.
        flow, is_open, state, outflow: Recorded only in a detailed simulation, and otherwise
            without rows. `outflow` is all that leaves the network at a node.
        setting, power: By step and device. A pump's speed is recorded in a detailed simulation,
            and its kilowatts also in any case whose energy counts.
    """

    built: AsBuilt
    case: LoadCase
    time: Floats
    checked: Flags
    converged: bool
    had_last_drop: bool
    pressure: Floats
    wanted: Floats
    delivered: Floats
    unserved: Flags
    flow: Floats
    is_open: Flags
    state: Ints
    outflow: Floats
    setting: Floats
    power: Floats

    def head_at(self, step: int) -> Floats:
        """By node of the network."""
        ground = self.built.network.elevation
        return np.asarray(self.pressure[step, : len(ground)] + ground)

    @property
    def is_active(self) -> Flags:
        """Where a valve holds its setting."""
        return np.asarray(self.state == LinkState.ACTIVE)

    @property
    def limited(self) -> Flags | slice:
        """The checked steps, or else the last step of a simulation that failed before them."""
        if self.checked.all():
            return slice(None)
        return self.checked if self.checked.any() else slice(-1, None)

    @property
    def peak(self) -> int:
        """The first checked step with the highest demand."""
        demand = np.maximum(self.wanted, 0).sum(axis=1)
        return int(np.where(self.checked, demand, -1).argmax())

    def step_at(self, time: float) -> int:
        return int(np.searchsorted(self.time, round(time), side="right")) - 1

    @property
    def lasting(self) -> Floats:
        """The seconds that each step lasts. A steady state lasts one."""
        return np.diff(self.time, append=self.time[-1]) if len(self.time) > 1 else np.ones(1)

    def volumes(self) -> tuple[Floats, Floats]:
        """By node, the volumes wanted and delivered."""
        lasting = self.lasting
        return lasting @ np.maximum(self.wanted, 0), lasting @ np.maximum(self.delivered, 0)

    def delivered_shares(self) -> Floats:
        wanted, delivered = self.volumes()
        return np.divide(delivered, wanted, out=np.ones_like(wanted), where=wanted > 0)
