"""The design of a looped network, exactly: a nonconvex MINLP for a global solver."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pipesmith.hydraulics.defaults import with_defaults
from pipesmith.hydraulics.head_loss import (
    LAMINAR_REYNOLDS,
    TURBULENT_REYNOLDS,
    PipeLaw,
    transition_cubic,
)
from pipesmith.model.components.base import add_choices, base_model, constraints
from pipesmith.model.components.free_flows import (
    add_continuity,
    add_links,
    add_tank_inflows,
    fall_along,
    inflow,
    offers,
)
from pipesmith.model.components.size_rules import add_pressure_classes, add_size_steps
from pipesmith.numerics.relaxation.curves import flow_at
from pipesmith.numerics.relaxation.ranges import ensure_covered, ranges_of
from pipesmith.problem import HeadLossLaw, Loading, Problem
from pipesmith.problem.features import IN_ALGEBRA

_WAYS = (1, -1)


class _Bore(NamedTuple):
    """An open pipe that an option puts in a link's place, with the range of its flow's size."""

    choose: Any
    diameter: float
    roughness: float
    least_flow: float
    most_flow: float


class _Link(NamedTuple):
    """One link in one load. `most_flow` and `most_fall` are by way, and `bores` by option."""

    length: float
    minor_loss: float
    most_flow: dict[int, float]
    most_fall: dict[int, float]
    bores: dict[str, _Bore]
    may_be_shut: bool

    @property
    def is_open(self) -> Any:
        return sum(bore.choose for bore in self.bores.values())


_Links = dict[tuple[str, str], _Link]


def exact_minlp(problem: Problem) -> pyo.ConcreteModel:
    """The least-cost design, with flows as variables and EPANET's own head-loss laws.

        minimise  Σ length[p] · price[p, o] · choose[p, o],    choose and forward binary
        Σ flow in - Σ flow out = demand
        flow[k, l] = ± Σₒ carried[k, l, o],                    0 unless option o is chosen
        head[start, l] - head[end, l] = ± Σₒ loss(o, carried[k, l, o])

    The sign is + if forward[k, l]. The `links` k are the pipes and their duplicates. A link that
    is left out carries nothing, and ties no heads. No feasible design is outside the variables'
    bounds.
    """
    ensure_covered(problem, "the exact model")
    problem.ensure_supported("the exact model", IN_ALGEBRA)
    problem = with_defaults(problem)
    model = base_model(problem, "exact_minlp")
    add_choices(model)
    add_links(model, with_duplicates=True)
    links = {
        (name, load): link
        for load, loading in zip(model.loads, problem.loadings, strict=True)
        for name, link in zip(model.links, _links(model, loading), strict=True)
    }
    _add_directions(model, links)
    _add_head_loss(model, links)
    _add_connection(model, links)
    add_continuity(model)
    add_tank_inflows(model)
    add_pressure_classes(model)
    add_size_steps(model)
    return model


def _links(model: pyo.ConcreteModel, loading: Loading) -> Iterator[_Link]:
    problem: Problem = model.problem
    space, law, limits = problem.space, PipeLaw.of(problem.network), loading.criteria
    ranges = ranges_of(problem, loading)
    is_open = (space.diameter > 0) & ~loading.closed[:, None]
    diameter = np.where(is_open, space.diameter, 1.0)
    # Even a node that is cut off has a head here, which must fit under its greatest pressure.
    heads, ceiling = ranges.head.copy(), (problem.network.elevation + limits.max_pressure).min()
    if not is_open.all():
        heads[:, 0] = np.minimum(heads[:, 0], ceiling)
    falls = np.maximum((heads[space.start] - heads[space.end, ::-1]) * [-1, 1], 0)
    flows = np.maximum(ranges.flow[space.pipe_of] * [-1, 1], 0)
    steepest = np.minimum(falls.max(axis=1) / space.length, limits.by_link.max_gradient)[:, None]
    most = flow_at(
        law, steepest, diameter, space.roughness, (space.minor_loss / space.length)[:, None]
    )
    per_velocity = 1 / law.velocity(1.0, diameter)
    most = np.minimum(most, limits.by_link.max_velocity[:, None] * per_velocity)
    most = np.minimum(most, flows.max(axis=1, keepdims=True)) * is_open
    flows = np.minimum(flows, most.max(axis=1, keepdims=True))
    least = limits.by_link.min_velocity[:, None] * per_velocity * space.laid
    table = np.stack([diameter, space.roughness, least, most], axis=-1)
    for link, pipe in enumerate(space.pipe_of):
        offered = offers(model, problem.network.pipes[pipe].id)
        yield _Link(
            float(space.length[link]),
            float(space.minor_loss[link]),
            dict(zip(_WAYS, flows[link, ::-1].tolist(), strict=True)),
            dict(zip(_WAYS, falls[link, ::-1].tolist(), strict=True)),
            {o: _Bore(x, *table[link, n].tolist()) for n, o, x in offered if is_open[link, n]},
            not is_open[link].all(),
        )


def _add_directions(model: pyo.ConcreteModel, links: _Links) -> None:
    """Flow and fall each have a part for either way, and `forward` says which may be positive."""
    ways = [(*at, way) for at in links for way in _WAYS]
    model.forward = pyo.Var(
        list(links), domain=pyo.Binary, doc="Whether the start is the higher end"
    )
    model.flow_part = pyo.Var(ways, domain=pyo.NonNegativeReals, doc="The flow that way, m³/s")
    model.fall_part = pyo.Var(ways, domain=pyo.NonNegativeReals, doc="The fall that way, m")
    model.flow = pyo.Expression(
        list(links),
        rule=lambda _, *at: model.flow_part[*at, 1] - model.flow_part[*at, -1],
        doc="From start node to end node, m³/s",
    )

    def goes(link: str, load: str, way: int) -> Any:
        return model.forward[link, load] if way > 0 else 1 - model.forward[link, load]

    model.flow_way = constraints(
        ways,
        lambda *at: model.flow_part[at] <= links[at[:2]].most_flow[at[2]] * goes(*at),
        "Water runs one way",
    )
    model.fall_way = constraints(
        ways,
        lambda *at: model.fall_part[at] <= links[at[:2]].most_fall[at[2]] * goes(*at),
        "Head falls the same way",
    )
    model.energy = constraints(
        (at for at, link in links.items() if link.bores),
        lambda *at: fall_along(model, *at) == model.fall_part[*at, 1] - model.fall_part[*at, -1],
        "The fall is that between the ends",
    )


def _add_head_loss(model: pyo.ConcreteModel, links: _Links) -> None:
    """A bore's flow fills its regimes in order: laminar, transitional, turbulent; or just one."""
    law = PipeLaw.of(model.problem.network)
    regimes = range(3 if law.law is HeadLossLaw.DARCY_WEISBACH else 1)
    bores = {(*at, o): bore for at, link in links.items() for o, bore in link.bores.items()}
    changes = [(*at, n) for at, link in links.items() if link.bores for n in regimes[1:]]
    model.fill = pyo.Var(
        [(*at, n) for at in bores for n in regimes],
        bounds=(0, 1),
        doc="The share of a regime's range of flow that an option carries",
    )
    model.reaches = pyo.Var(changes, domain=pyo.Binary, doc="Whether the flow reaches the regime")
    model.shut_fall = pyo.Var(
        [at for at, link in links.items() if link.may_be_shut],
        domain=pyo.NonNegativeReals,
        doc="The fall along a link that is left out, m",
    )

    def fills(*at: str) -> list[Any]:
        return [model.fill[*at, n] for n in regimes]

    def filled(link: str, load: str, regime: int) -> Any:
        return sum(model.fill[link, load, option, regime] for option in links[link, load].bores)

    def head_loss(*at: str) -> Any:
        link = links[at[0], at[1]]
        lost = sum(_loss(law, link, bore, fills(*at, o)) for o, bore in link.bores.items())
        lost += model.shut_fall[at] if link.may_be_shut else 0
        return model.fall_part[*at, 1] + model.fall_part[*at, -1] == lost

    model.carried = pyo.Expression(
        list(bores), rule=lambda _, *at: _carried(law, bores[at], fills(*at)), doc="In m³/s"
    )
    model.total_flow = constraints(
        links,
        lambda *at: (
            model.flow_part[*at, 1] + model.flow_part[*at, -1]
            == sum(model.carried[*at, option] for option in links[at].bores)
        ),
        "The flow is that of the chosen option",
    )
    model.head_loss = constraints(links, head_loss, "The fall is the chosen option's head loss")
    model.chosen_only = constraints(
        model.fill,
        lambda *at: model.fill[at] <= bores[at[:3]].choose,
        "Only the chosen option carries water",
    )
    model.shut_only = constraints(
        model.shut_fall,
        lambda *at: (
            model.shut_fall[at] <= max(links[at].most_fall.values()) * (1 - links[at].is_open)
        ),
        "An open pipe ties the heads at its ends",
    )
    model.max_flow = constraints(
        bores if changes else (),
        lambda *at: model.carried[at] <= bores[at].most_flow * bores[at].choose,
        "The slower regimes too are within the greatest velocity and gradient",
    )
    model.min_velocity = constraints(
        (at for at, bore in bores.items() if bore.least_flow),
        lambda *at: model.carried[at] >= bores[at].least_flow * bores[at].choose,
        "New pipe has the least velocity",
    )
    model.regime_begun = constraints(
        changes, lambda *at: filled(*at) <= model.reaches[at], "A regime is empty until reached"
    )
    model.regime_full = constraints(
        changes,
        lambda link, load, n: filled(link, load, n - 1) >= model.reaches[link, load, n],
        "A regime is reached once the one before it is full",
    )


def _regime_ends(law: PipeLaw, bore: _Bore) -> list[float]:
    """The flows between which a bore's regimes lie."""
    if law.law is not HeadLossLaw.DARCY_WEISBACH:
        return [0.0, bore.most_flow]
    per_flow = float(law.reynolds(1.0, bore.diameter))
    laminar, turbulent = LAMINAR_REYNOLDS / per_flow, TURBULENT_REYNOLDS / per_flow
    return [0.0, laminar, turbulent, max(turbulent, bore.most_flow)]


def _carried(law: PipeLaw, bore: _Bore, fills: Sequence[Any]) -> Any:
    widths = np.diff(_regime_ends(law, bore)).tolist()
    return sum(width * fill for width, fill in zip(widths, fills, strict=True))


def _loss(law: PipeLaw, link: _Link, bore: _Bore, fills: Sequence[Any]) -> Any:
    """Σ over the regimes of the head loss that each adds: h = f · r · qⁿ + m · q²."""
    resistance = float(law.resistance(link.length, bore.diameter, bore.roughness))
    minor = float(law.minor_resistance(bore.diameter, link.minor_loss))
    if law.law is not HeadLossLaw.DARCY_WEISBACH:
        most, (fill,), n = bore.most_flow, fills, law.flow_exponent
        return resistance * most**n * fill**n + (minor * most**2 * fill**2 if minor else 0)

    per_flow, relative = float(law.reynolds(1.0, bore.diameter)), bore.roughness / bore.diameter
    cubic = [float(coefficient) for coefficient in transition_cubic(np.asarray(relative))]

    def laminar(flow: Any) -> Any:
        return 64 / per_flow * flow

    def transitional(flow: Any) -> Any:
        ratio = per_flow / LAMINAR_REYNOLDS * flow
        scale = (LAMINAR_REYNOLDS / per_flow) ** 2
        return sum(scale * c * ratio ** (power + 2) for power, c in enumerate(cubic))

    def turbulent(flow: Any) -> Any:
        inside = relative / 3.7 + 5.74 * (per_flow * flow) ** -0.9
        return 0.25 * math.log(10) ** 2 * flow**2 * (-pyo.log(inside)) ** -2

    lost, ends = 0.0, _regime_ends(law, bore)
    for friction, fill, low, high in zip(
        (laminar, transitional, turbulent), fills, ends, ends[1:], strict=False
    ):
        if high == low:  # SCIP's interface fails on a function of 0 times a variable
            continue
        flow = low + (high - low) * fill
        lost += resistance * (friction(flow) - friction(low))
        lost += minor * (flow**2 - low**2) if minor else 0
    return lost


def _add_connection(model: pyo.ConcreteModel, links: _Links) -> None:
    """Continuity alone would give pressure to a node that is cut off and draws no water."""
    problem: Problem = model.problem
    needs = {}
    for load, loading in zip(model.loads, problem.loadings, strict=True):
        need = (loading.criteria.least_pressure > 0) | (loading.demand != 0)
        may_be_cut = any(links[link, load].may_be_shut for link in model.links)
        if may_be_cut and (need & (loading.demand <= 0)).any():
            needs[load] = dict(zip(model.nodes, (need / need.sum()).tolist(), strict=True))
    model.tracer = pyo.Var(model.links, list(needs), doc="A notional flow from the sources")
    model.connection = constraints(
        ((junction.id, load) for junction in problem.network.junctions for load in needs),
        lambda node, load: inflow(model, model.tracer, node, load) == needs[load][node],
        "The tracer reaches each node that has a demand or a least pressure",
    )
    model.tracer_way = constraints(
        ((*at, way) for at in model.tracer for way in _WAYS),
        lambda link, load, way: way * model.tracer[link, load] <= links[link, load].is_open,
        "The tracer keeps to open pipes",
    )
