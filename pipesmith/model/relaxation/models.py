"""The relaxations as linear Pyomo models.

They hold the heads and flows of every design that the final check accepts, so their optima are
lower bounds. Their solutions need not be feasible designs. A link's flow includes its duplicate's.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pipesmith.errors import InputError
from pipesmith.hydraulics.defaults import with_defaults
from pipesmith.model.design_rules import add_size_steps
from pipesmith.model.free_flows import add_continuity, add_links, fall_along, inflow, offers
from pipesmith.model.pieces import add_choices, base_model, constraints
from pipesmith.model.relaxation.box import HIGH, LOW, Box, Conduits, tighten
from pipesmith.model.relaxation.hull import Region, relax
from pipesmith.model.relaxation.lagrangian import price
from pipesmith.model.relaxation.lines import Piece, pieces_of
from pipesmith.model.relaxation.master import Master
from pipesmith.model.relaxation.ranges import ensure_covered
from pipesmith.model.relaxation.stack import datum_of, stack
from pipesmith.problem import Problem


def hull_lp(problem: Problem) -> pyo.ConcreteModel:
    """The relaxation from which `bound` starts, with one supporting plane for each pipe and load.

        minimise  Σ length[p] · price[p, o] · choose[p, o],    0 <= choose <= 1
        Σ flow in - Σ flow out = demand
        Σ arriving - Σ departing = demand · head
        plane · (head[start], head[end], flow, departing, arriving) >= Σₒ offset[o] · choose[p, o]

    `departing` and `arriving` stand for flow · head at the two ends of a pipe, with head measured
    from the highest source. Building it runs the column generation that finds the planes.
    """
    problem, conduits, box = _tightened(problem, "the hull relaxation")
    beyond_all = 2 * np.where(conduits.cost < np.inf, conduits.cost, 0).max(axis=1).sum() + 1
    region: Region | None = Region.whole(conduits, box)
    master = Master(conduits, box, beyond_all / 10)
    while region and not region.mixture:
        region = relax(master, region, beyond_all, lambda: math.inf)
    if region is None:
        box.live[:] = False
        return _heads_and_flows(problem, "hull_lp", box, divisible=True)

    model = _heads_and_flows(problem, "hull_lp", region.box, divisible=True)
    priced, datum = price(conduits, region.box, region.multipliers), datum_of(problem)
    number = dict(_numbered(model, model.links))
    model.departing = pyo.Var(model.links, model.loads, doc="Flow times head at the start, m⁴/s")
    model.arriving = pyo.Var(model.links, model.loads, doc="Flow times head at the end, m⁴/s")

    def power(node: str, load: str) -> Any:
        arriving = sum(model.arriving[link, load] for link in model.entering[node])
        departing = sum(model.departing[link, load] for link in model.leaving[node])
        return arriving - departing == model.demand[node, load] * (model.head[node, load] - datum)

    def plane(link: str, load: str) -> Any:
        at, conduit = (link, load), number[link, load]
        heads = (model.head[node[link], load] - datum for node in (model.start, model.end))
        state = (*heads, model.flow[at], model.departing[at], model.arriving[at])
        scale = np.abs(priced.prices[conduit]).max()
        offset = np.nan_to_num(priced.least[conduit], posinf=0) / scale
        return sum(
            weight * part
            for weight, part in zip((priced.prices[conduit] / scale).tolist(), state, strict=True)
        ) >= sum(float(offset[n]) * choose for n, _, choose in offers(model, link))

    model.power = constraints(model.demand, power, "Continuity times head")
    model.plane = constraints(
        (at for at, conduit in number.items() if priced.prices[conduit].any()),
        plane,
        "No state of the chosen option lies beyond this plane",
    )
    return model


def envelope_milp(problem: Problem, pieces: int = 1) -> pyo.ConcreteModel:
    """Each option's head-loss curve, cut into pieces and enclosed in straight lines.

        minimise  Σ length[p] · price[p, o] · choose[p, o],    choose binary
        Σ flow in - Σ flow out = demand
        Σₛ within[p, l, o, s] = choose[p, o],                  within binary
        line · (piece_loss, piece_flow, piece_power)[p, l, o, s] >= offset · within[p, l, o, s]
        Σ piece_power = Σ over the nodes of head · (flow out - flow in)

    Args:
        pieces: How many pieces s each direction of flow has. More are tighter, and slower.
    """
    if not (isinstance(pieces, int) and pieces >= 1):
        raise InputError(f"pieces is {pieces!r}. Give a whole number, 1 or more.")
    problem, conduits, box = _tightened(problem, "the envelope relaxation")
    model = _heads_and_flows(problem, "envelope_milp", box, divisible=False)
    found = pieces_of(conduits, box, pieces)
    each: dict[tuple[str, str, str, int], Piece] = {}
    of_link, of_option = defaultdict(list), defaultdict(list)
    choose = {}
    for at, conduit in _numbered(model, model.links):
        for n, option, variable in offers(model, at[0]):
            for side, piece in enumerate(found[conduit, n]):
                each[*at, option, side] = piece
                choose[*at, option] = variable
                of_link[at].append((*at, option, side))
                of_option[*at, option].append((*at, option, side))

    model.within = pyo.Var(list(each), domain=pyo.Binary, doc="Whether the link is on this piece")
    model.piece_loss = pyo.Var(list(each), doc="The head loss, if it is, m")
    model.piece_flow = pyo.Var(list(each), doc="The flow, if it is, m³/s")
    model.piece_power = pyo.Var(list(each), doc="Their product, m⁴/s")

    def total(variable: pyo.Var, at: tuple[str, str]) -> Any:
        return pyo.quicksum(variable[piece] for piece in of_link[at])

    def line(link: str, load: str, option: str, side: int, number: int) -> Any:
        at = link, load, option, side
        per_loss, per_flow, per_power, offset = each[at][number]
        left = per_loss * model.piece_loss[at] + per_flow * model.piece_flow[at]
        return left + per_power * model.piece_power[at] >= offset * model.within[at]

    def power(load: str) -> Any:
        lost = sum(total(model.piece_power, (link, load)) for link in model.links)
        return lost == _power_lost(model, load)

    everywhere = list(itertools.product(model.links, model.loads))
    model.one_piece = constraints(
        of_option,
        lambda *at: sum(model.within[piece] for piece in of_option[at]) == choose[at],
        "The chosen option is on one of its pieces",
    )
    model.some_piece = constraints(
        of_link, lambda *at: total(model.within, at) == 1, "An option with no piece is not chosen"
    )
    model.energy = constraints(
        everywhere,
        lambda *at: fall_along(model, *at) == total(model.piece_loss, at),
        "Head falls by the loss of the piece",
    )
    model.total_flow = constraints(
        everywhere,
        lambda *at: model.flow[at] == total(model.piece_flow, at),
        "The flow is that of the piece",
    )
    model.line = constraints(
        ((*at, number) for at, piece in each.items() for number in range(len(piece))),
        line,
        "The piece lies on one side of this line",
    )
    model.power = constraints(
        model.loads, power, "Friction takes the power that the demands do not receive"
    )
    return model


def _power_lost(model: pyo.ConcreteModel, load: str) -> Any:
    """Σ flow · fall over all links. By continuity it is linear: Σ head · (flow out - flow in)."""
    network = model.problem.network
    heads = model.problem.loadings[model.loads.ord(load) - 1].head.tolist()
    drawn = sum(model.demand[n.id, load] * model.head[n.id, load] for n in network.junctions)
    return -drawn - sum(
        heads[network.node_index[source.id]] * inflow(model, model.flow, source.id, load)
        for source in network.sources
    )


def _tightened(problem: Problem, who: str) -> tuple[Problem, Conduits, Box]:
    """The problem with its defaults, its conduits, and their box, which may have no live option."""
    ensure_covered(problem, who)
    problem = with_defaults(problem)
    conduits, box = stack(problem, problem.loadings)
    if tighten(conduits, tight := box.copy()):
        return problem, conduits, tight
    box.live[:] = False
    return problem, conduits, box


def _numbered(model: pyo.ConcreteModel, members: pyo.Set) -> Iterator[tuple[tuple[str, str], int]]:
    """Each link or node in each load, with its number among the conduits or their nodes."""
    for number, (load, member) in enumerate(itertools.product(model.loads, members)):
        yield (member, load), number


def _heads_and_flows(problem: Problem, name: str, box: Box, divisible: bool) -> pyo.ConcreteModel:
    model = base_model(problem, name)
    add_choices(model, divisible=divisible)
    add_size_steps(model)
    add_links(model, with_duplicates=False)
    model.flow = pyo.Var(model.links, model.loads, doc="From start node to end node, m³/s")
    add_continuity(model)
    # The box holds the pressure limits, widened by the tolerance of the final check.
    model.del_component(model.min_pressure)
    model.del_component(model.max_pressure)
    if not box.live.any():
        model.impossible = pyo.Constraint(
            expr=next(iter(model.flow.values())) >= 1, doc="No design meets the limits"
        )
        box = box._replace(flow=0 * box.flow, head=np.sort(box.head))
    for at, node in _numbered(model, model.nodes):
        model.head[at].bounds = (box.head[node] + datum_of(problem)).tolist()
    for at, conduit in _numbered(model, model.links):
        model.flow[at].bounds = float(box.flow[conduit, LOW]), float(box.flow[conduit, HIGH])
    for pipe, option in model.choices:
        if not box.live[problem.space.variable_of[pipe], model.number[pipe, option]]:
            model.choose[pipe, option].setub(0)
    return model
