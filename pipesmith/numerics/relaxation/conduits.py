"""The network as the relaxation sees it: conduits, each of which is in one of its modes."""

from typing import NamedTuple

from pipesmith.numerics.relaxation.curves import Curves
from pipesmith.problem import Flags, Floats, Ints

LOW, HIGH = 0, 1
TAIL, NOSE = 0, 1
"""The end at which a mode's water enters a conduit, and that at which it leaves."""


class ModeTable(NamedTuple):
    """By mode: how a conduit can work under one option, with its flow in one direction.

    Attributes:
        way: 1 if water flows from the conduit's start to its end, and else -1. The size of that
            flow and the head lost along it lie on the `curve`.
        size, head: The range of that size, and those of the heads at its tail and its nose.
        running_cost: Of a pump's energy, at least the first of these plus the second times size.
    """

    conduit: Ints
    option: Ints
    way: Ints
    curve: Ints
    size: Floats
    head: Floats
    running_cost: Floats


class Conduits(NamedTuple):
    """The network, once for each loading, side by side.

    A conduit is a pipe with its twin, a pump, a valve, or an outlet to the ground.

    Attributes:
        start, end, length: By conduit. One that is no pipe has a length of 1.
        variable: By conduit. One that no decision touches has a variable of its own, with one
            option, after those of the design.
        first_mode: By conduit and one more. The modes of each are in a row.
        loading: By node: the number of its copy of the network.
        demand: By node; NaN at a source, unless it is the only one.
        cost: By variable and option.
    """

    start: Ints
    end: Ints
    length: Floats
    variable: Ints
    first_mode: Ints
    modes: ModeTable
    loading: Ints
    demand: Floats
    is_source: Flags
    cost: Floats
    curves: Curves
