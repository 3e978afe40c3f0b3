"""Runs the tape of users' rules in the lanes.

The tape is an argument of its own, so that Numba leaves all this out for a problem without one.
"""

import math

from pipesmith.hydraulics.compiled import inlined, subroutine
from pipesmith.hydraulics.evaluator import UNSOLVED
from pipesmith.hydraulics.kernel.flows import open_flow
from pipesmith.hydraulics.kernel.lanes import (
    LANES,
    Lanes,
    any_lane,
    doubles,
    load,
    store,
    store_where,
    where,
)
from pipesmith.hydraulics.kernel.system import OPTION, System, Workspace
from pipesmith.hydraulics.kernel.tape import Code, Tape
from pipesmith.problem.arrays import Floats, Singles


@subroutine
def take_probes(
    tape: Tape | None, system: System, work: Workspace, loading: int, time: Lanes, due: Lanes
) -> None:
    """A probe keeps the value of the last step that begins no later than its own time."""
    if tape is not None:
        for probe in tape.probes[tape.first_probe[loading] : tape.first_probe[loading + 1]]:
            lanes = due & (time <= probe.time)
            if any_lane(lanes):
                if probe.is_flow:
                    value = doubles(open_flow(work, probe.element))
                else:
                    value = doubles(load(work.head, probe.element)) + system.loads.datum[loading]
                store_where(lanes, work.registers, probe.target, value)


@subroutine
def apply_rules(tape: Tape | None, work: Workspace, margins: Singles) -> Lanes:
    """Fill the last rows of `margins` from the probes of every loading. Return their violation."""
    violation = doubles(0)
    if tape is not None:
        _run(tape, work.registers, work.properties[OPTION])
        for row, register in enumerate(tape.margins, len(margins) - len(tape.margins)):
            margin = min(max(load(work.registers, register), UNSOLVED), -UNSOLVED)
            store(margins, row, margin)
            violation -= min(margin, 0)
    return violation


@subroutine
def cost_of_rules(tape: Tape | None, work: Workspace) -> Lanes:
    """What `apply_rules` found beyond the prices; 0 where that is undefined."""
    if tape is None:
        return doubles(0)
    cost = load(work.registers, tape.cost)
    return where(abs(cost) < math.inf, cost, 0)


@subroutine
def _run(tape: Tape, registers: Floats, options: Singles) -> None:
    for step in tape.instructions:
        code, target = step.code, step.target
        if code == Code.IS_CHOSEN:
            store(registers, target, where(load(options, step.a) == step.b, 1, 0))
        elif code == Code.LOOK_UP:
            for lane in range(LANES):
                registers[target, lane] = tape.tables[step.b + int(options[step.a, lane])]
        elif code >= Code.POWER:  # these do not vectorise
            for lane in range(LANES):
                x, y = registers[step.a, lane], registers[step.b, lane]
                registers[target, lane] = _transcendental(code, x, y)
        else:
            a, b = load(registers, step.a), load(registers, step.b)
            if code == Code.ADD_SCALED:
                store(registers, target, a + step.factor * b)
            elif code == Code.IF:
                store(registers, target, where(a == 0, load(registers, step.c), b))
            else:
                store(registers, target, _arithmetic(code, a, b))


@inlined
def _arithmetic(code: int, a: Lanes, b: Lanes) -> Lanes:
    if code == Code.MAX:  # undefined if either is
        return where(a == a, max(a, b), a)
    if code == Code.AT_MOST:
        return doubles(where(a <= b, 1, 0))
    if code == Code.BELOW:
        return doubles(where(a < b, 1, 0))
    if code == Code.PRODUCT:
        return a * b
    if code == Code.QUOTIENT:
        return a / b
    if code == Code.ABS:
        return abs(a)
    if code == Code.CEIL:
        return -math.floor(-a)
    return math.floor(a) if code == Code.FLOOR else math.sqrt(a)


@subroutine
def _transcendental(code: int, x: float, y: float) -> float:
    if code == Code.POWER:
        return math.pow(x, y)
    if code == Code.EXP:
        return math.exp(x)
    if code <= Code.LOG10:
        return math.log(x) if code == Code.LOG else math.log10(x)
    if code <= Code.TAN:
        return math.sin(x) if code == Code.SIN else math.cos(x) if code == Code.COS else math.tan(x)
    if code <= Code.COSH:
        return math.sinh(x) if code == Code.SINH else math.cosh(x)
    if code <= Code.ASIN:
        return math.tanh(x) if code == Code.TANH else math.asin(x)
    if code <= Code.ATAN:
        return math.acos(x) if code == Code.ACOS else math.atan(x)
    if code <= Code.ACOSH:
        return math.asinh(x) if code == Code.ASINH else math.acosh(x)
    return math.atanh(x)
