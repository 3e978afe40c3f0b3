"""Newton's method on the loops' flows, for the designs in the lanes."""

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.lanes import Lanes, load, singles, store
from pipesmith.hydraulics.kernel.pipes import CURVATURE, minor_resistance
from pipesmith.hydraulics.kernel.sparse import Indices, row_product, solve_symmetric
from pipesmith.hydraulics.kernel.system import RESISTANCE, Equations, Links, Workspace

PRECISE = 2e-5
"""A tolerance, in metres, that leaves little but the rounding of single precision."""
MOST_ITERATIONS = 50
ROUNDING = 1e-7


@subroutine
def find_step(equations: Equations, work: Workspace) -> None:
    """Solve (B h' Bᵀ) x = drive - B h."""
    for loop in range(len(work.step)):
        drive = row_product(equations.sources_of_loop, loop, work.head)
        store(work.step, loop, drive - row_product(equations.links_of_loop, loop, work.loss))
    terms = equations.links_of_entry
    solve_symmetric(equations.pattern, terms, work.gradient, work.factor, work.scratch, work.step)


@subroutine
def take_step(links: Links, looped: Indices, equations: Equations, work: Workspace) -> Lanes:
    """Change the flows by Δq = Bᵀ x.

    The losses follow their tangents, so they close every loop. What the pipes' tangents miss, about
    Σ r Δq², is returned as the error: known without evaluating the law again.
    """
    error, scale, resistances = singles(0), CURVATURE[links.law], work.properties[RESISTANCE]
    for row, link in enumerate(looped):
        change = singles(row_product(equations.loops_of_link, row, work.step))
        rise = load(work.gradient, link) * change
        store(work.flow, link, load(work.flow, link) + change)
        store(work.loss, link, load(work.loss, link) + rise)
        curvature = scale * load(resistances, link)
        if links.minor_loss[link] > 0:
            curvature += minor_resistance(links, link, work)
        error += curvature * change * change + ROUNDING * abs(rise)
    return error
