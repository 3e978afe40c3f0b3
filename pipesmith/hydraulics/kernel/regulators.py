"""Valves that hold a pressure, as a border to Newton's equations.

Such a valve adds an unknown loss λ to every loop through it, and the equation that the head at its
gauge is its setting. The loops' flows are linear in λ, which leaves one small dense system.
"""

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.equipment import ACTIVE, REDUCING, Border, Gauges, Switches, Table
from pipesmith.hydraulics.kernel.gauges import head_at
from pipesmith.hydraulics.kernel.lanes import Lanes, any_lane, load, singles, store, where
from pipesmith.hydraulics.kernel.sparse import Triangle, row_product, solve_again
from pipesmith.hydraulics.kernel.system import Workspace
from pipesmith.problem import Floats

_LEAST_PIVOT = 1e-9
"""A valve with no hold on its gauge gets a vast loss, which its status then answers."""


@subroutine
def hold_pressures(
    devices: Table,
    gauges: Gauges,
    switches: Switches,
    border: Border,
    pattern: Triangle,
    work: Workspace,
) -> Lanes:
    """Correct the workspace's step and the valves' losses. Return the sum of |λ|."""
    count = 0
    for gauge, number in enumerate(gauges.regulators):
        if any_lane(load(switches.status, number) == ACTIVE):
            border.active[count] = gauge
            _respond(gauges, gauge, pattern, work.factor, border.response[count])
            count += 1
    for row in range(count):
        gauge, equation = border.active[row], border.matrix[row]
        number = gauges.regulators[gauge]
        held = devices[number].elevation + load(switches.setting, number)
        excess = head_at(gauges, gauge, work.head, work.loss) - held
        for column in range(count):
            store(equation, column, gauges.on_path[gauge, border.active[column]])
        for crossing in range(gauges.first_crossing[gauge], gauges.first_crossing[gauge + 1]):
            loop = gauges.crossed_loop[crossing]
            fall = row_product(gauges.links_of_crossing, crossing, work.gradient)
            excess -= fall * load(work.step, loop)
            for column in range(count):
                relief = fall * load(border.response[column], loop)
                store(equation, column, load(equation, column) - relief)
        store(equation, count, excess)
        active = load(switches.status, number) == ACTIVE
        sign = 1 if devices[number].kind == REDUCING else -1
        for column in range(count + 1):
            store(
                equation, column, where(active, sign * load(equation, column), int(column == row))
            )
    _eliminate(border.matrix, count)
    added = singles(0)
    for row in range(count):
        link = devices[gauges.regulators[border.active[row]]].link
        loss = load(border.matrix[row], count)
        store(work.loss, link, load(work.loss, link) + loss)
        added += abs(singles(loss))
        for loop in range(len(work.step)):
            store(work.step, loop, load(work.step, loop) - loss * load(border.response[row], loop))
    return added


@subroutine
def _respond(gauges: Gauges, gauge: int, pattern: Triangle, factor: Floats, flows: Floats) -> None:
    """The fall in each loop's flow for a unit loss in a valve."""
    through = gauges.loops_of_regulator
    for loop in range(len(flows)):
        store(flows, loop, 0)
    for entry in range(through.start[gauge], through.start[gauge + 1]):
        store(flows, through.column[entry], through.sign[entry])
    if through.start[gauge] < through.start[gauge + 1]:
        solve_again(pattern, factor, flows)


@subroutine
def _eliminate(matrix: Floats, count: int) -> None:
    """Gauss and Jordan's method. Column `count` is the right-hand side, and then the solution."""
    for row in range(count):
        own = matrix[row]
        pivot = load(own, row)
        reciprocal = 1 / where(abs(pivot) < _LEAST_PIVOT, _LEAST_PIVOT, pivot)
        for column in range(row + 1, count + 1):
            store(own, column, load(own, column) * reciprocal)
        for other in range(count):
            multiplier = load(matrix[other], row)
            if other != row and any_lane(multiplier != 0):
                for column in range(row + 1, count + 1):
                    reduced = load(matrix[other], column) - multiplier * load(own, column)
                    store(matrix[other], column, reduced)
