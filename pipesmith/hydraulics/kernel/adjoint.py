"""How a solved network responds to one more metre of loss in any link, all at once.

With G the links' gradients and A = B G Bᵀ, a loss δ in link l changes the flows by -Bᵀ A⁻¹ B eₗ δ.
"""

from pipesmith.hydraulics.compiled import inlined, subroutine
from pipesmith.hydraulics.kernel.equipment import ACTIVE, REDUCING, Equipment
from pipesmith.hydraulics.kernel.forest import route_outflows
from pipesmith.hydraulics.kernel.lanes import any_lane, load, singles, store, where
from pipesmith.hydraulics.kernel.sparse import invert_on_pattern, row_product, solve_again
from pipesmith.hydraulics.kernel.system import Equations, System, Workspace
from pipesmith.problem import Floats
from pipesmith.problem.arrays import Singles

_REGULATOR_PASSES, _NEGLIGIBLE = 8, 1e-3


@subroutine
def find_influences(
    system: System, work: Workspace, on_heads: Singles, on_flows: Singles, influence: Singles
) -> None:
    """By link, the derivative by δ of `on_flows` · flows - `on_heads` · heads. Both are used up.

    It is t - Bᵀ A⁻¹ B (G t + `on_flows`), where t carries `on_heads` through the forest.
    """
    graph, equations = system.graph, system.equations
    for chord in graph.chords:
        store(influence, chord, 0)
    route_outflows(system.links, graph, on_heads, influence)
    for link in graph.looped:
        store(
            on_flows, link, load(on_flows, link) + load(work.gradient, link) * load(influence, link)
        )
    for loop in range(len(work.step)):
        store(work.step, loop, row_product(equations.links_of_loop, loop, on_flows))
    solve_again(equations.pattern, work.factor, work.step)
    for row, link in enumerate(graph.looped):
        returned = singles(row_product(equations.loops_of_link, row, work.step))
        store(influence, link, load(influence, link) - returned)


@subroutine
def allow_for_regulators(
    system: System,
    equipment: Equipment | None,
    work: Workspace,
    spare: tuple[Singles, Singles, Singles],
    influence: Singles,
) -> None:
    """An active valve makes up for any change in its own loss, which then has no influence.

    Each pass moves what is left of that influence onto the head. `spare` is room for the last three
    arguments of `find_influences`.
    """
    if equipment is None:
        return
    on_heads, on_flows, change = spare
    for _ in range(_REGULATOR_PASSES):
        clear(on_heads)
        matters = False
        for number in equipment.gauges.regulators:
            valve = equipment.devices[number]
            is_active = load(work.operation.switches.status, number) == ACTIVE
            left = where(is_active, load(influence, valve.link), 0)
            matters |= any_lane(abs(left) > _NEGLIGIBLE)
            is_reducing = valve.kind == REDUCING
            held = system.links.ends[valve.link, 1 if is_reducing else 0]
            store(on_heads, held, load(on_heads, held) + (-left if is_reducing else left))
        if not matters:
            return
        clear(on_flows)
        find_influences(system, work, on_heads, on_flows, change)
        for link in range(len(influence)):
            store(influence, link, load(influence, link) + load(change, link))


@inlined
def clear(rows: Singles | Floats) -> None:
    for row in range(len(rows)):
        store(rows, row, 0)


@subroutine
def find_diversions(equations: Equations, work: Workspace, diversion: Floats) -> None:
    """By link, the flow that it loses for each metre of δ: the diagonal of Bᵀ A⁻¹ B.

    It uses up the workspace's factor.
    """
    pattern, terms = equations.pattern, equations.links_of_entry
    invert_on_pattern(pattern, work.factor, work.scratch)
    clear(diversion)
    for column in range(len(work.step)):
        for entry in range(pattern.start[column], pattern.start[column + 1]):
            inverse = load(work.factor, entry) * (1 if entry == pattern.start[column] else 2)
            for term in range(terms.start[entry], terms.start[entry + 1]):
                link = terms.column[term]
                store(diversion, link, load(diversion, link) + terms.sign[term] * inverse)
