"""The pieces that make head loss linear in the choice of options, at given flows."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pipesmith.model.components.base import add_flows, chosen, constraints, least_inflows
from pipesmith.numerics.losses import Losses
from pipesmith.problem import Floats, Problem
from pipesmith.problem.decomposition import in_core


def add_head_losses(model: pyo.ConcreteModel, losses: Losses, reach: float = 1.0) -> None:
    """Each pipe's head loss, and the options that its flows rule out.

        head_loss[p, l] = Σₒ loss[p, l, o] · choose[p, o]

    Args:
        reach: An option that loses more than this many times the head that there is to lose is
            ruled out too. That keeps coefficients of millions away from the solver.
    """
    problem: Problem = model.problem
    row, column = problem.network.pipe_index, {load: n for n, load in enumerate(model.loads)}
    hopeless = np.abs(losses.loss) > reach * _head_to_lose(problem)[:, None, None] + 1e-6
    ruled_out = ~losses.allowed | (hopeless & losses.joins[:, :, None]).any(axis=0)
    loss = np.where(ruled_out, 0, losses.loss).tolist()
    add_flows(model, losses.flow)
    model.open = pyo.Set(
        initialize=[(p, t) for p in row for t in column if losses.joins[column[t], row[p]]],
        dimen=2,
        doc="Each pipe with each load in which it joins its ends",
    )
    model.head_loss = pyo.Expression(
        model.open,
        rule=lambda _, pipe, load: chosen(model, pipe, loss[column[load]][row[pipe]]),
        doc="The head lost from start node to end node at the given flow, m",
    )
    shares = {pipe: chosen(model, pipe, (1.0 * ruled_out[row[pipe]]).tolist()) for pipe in row}
    model.unfit = pyo.Expression(
        [pipe for pipe, share in shares.items() if not (pyo.is_constant(share) and share == 0)],
        rule=lambda _, pipe: shares[pipe],
        doc="The share of a pipe in options that cannot carry its flows within the limits",
    )
    model.carries_flow = constraints(
        model.unfit,
        lambda pipe: model.unfit[pipe] == 0,
        "A pipe that flows is built, and within the limits on velocity and gradient",
    )


def fall(model: pyo.ConcreteModel, pipe: str, load: str) -> Any:
    """The head at a pipe's start node less that at its end node."""
    ends = model.problem.network.pipe(pipe)
    return model.head[ends.start, load] - model.head[ends.end, load]


def shift_radius(problem: Problem, flows: Floats, reach: float) -> Floats:
    """A share of each flow in the core. A little on top lets a small flow stop or turn round."""
    size = np.abs(flows)
    return np.where(in_core(problem), reach * (size + 0.02 * size.max(initial=0)), 0.0)


def add_shifting_flows(
    model: pyo.ConcreteModel, losses: Losses, shares: Floats, radius: Floats
) -> None:
    """Let the flows shift around the loops, and balance the heads to first order.

        head[start, l] - head[end, l] = head_loss[p, l] + slope[p, l] · shift[p, l]
        Σ shift into a junction = Σ shift out of it,    |shift[p, l]| <= radius[p, l]

    Args:
        shares: By pipe and option, the design at which the slopes are taken.
        radius: By loading and pipe.
    """
    network, slope = model.problem.network, (losses.slope * shares).sum(axis=2)
    column = {load: n for n, load in enumerate(model.loads)}
    at = {(pipe, load): (column[load], network.pipe_index[pipe]) for pipe, load in model.open}
    model.shift = pyo.Var(
        [key for key in at if radius[at[key]] > 0],
        bounds=lambda _, *key: (-float(radius[at[key]]), float(radius[at[key]])),
        doc="The change in a pipe's flow, m³/s",
    )
    inflows = defaultdict(list)
    for (pipe, load), shift in model.shift.items():
        inflows[network.pipe(pipe).start, load].append(-shift)
        inflows[network.pipe(pipe).end, load].append(shift)
    model.continuity = constraints(
        (key for key in inflows if not network.node(key[0]).is_source),
        lambda *key: sum(inflows[key]) == 0,
        "The shifts leave every demand met",
    )

    def balance(pipe: str, load: str) -> Any:
        key = pipe, load
        correction = float(slope[at[key]]) * model.shift[key] if key in model.shift else 0
        return fall(model, *key) == model.head_loss[key] + correction

    model.energy = constraints(model.open, balance, "Head falls by the loss at the shifted flow")
    least = least_inflows(model)
    model.tank_inflow = constraints(
        (key for key in least if key in inflows),
        lambda *key: sum(inflows[key]) >= min(least[key] - _given_inflow(model, *key), 0),
        "No shift takes a tank's inflow under the least, or further under it",
    )
    room = np.clip(losses.spare_flow, 0, radius[:, :, None])
    is_tight = np.where(losses.allowed, room, np.inf).min(axis=2) < radius
    model.headroom = constraints(
        (key for key in model.shift if is_tight[at[key]]),
        lambda *key: (
            math.copysign(1, model.flow[key]) * model.shift[key]
            <= chosen(model, key[0], room[at[key]].tolist())
        ),
        "The shifted flow is within the limits on velocity and gradient",
    )


def _given_inflow(model: pyo.ConcreteModel, node: str, load: str) -> float:
    sides = (
        (pipe.id, (pipe.end == node) - (pipe.start == node)) for pipe in model.problem.network.pipes
    )
    return float(sum(side * model.flow[pipe, load] for pipe, side in sides if side))


def _head_to_lose(problem: Problem) -> Floats:
    """By loading, the highest source less the lowest head at which water may leave the network."""
    spans = []
    for loading in problem.loadings:
        floor = problem.network.elevation + loading.criteria.least_pressure
        lowest = floor[loading.demand > 0].min(initial=np.nanmin(loading.head))
        spans.append(np.nanmax(loading.head) - lowest if (loading.demand >= 0).all() else np.inf)
    return np.array(spans)
