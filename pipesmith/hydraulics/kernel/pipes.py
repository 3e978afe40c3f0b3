"""The tangents to the pipes' laws of head loss."""

import math

from pipesmith.hydraulics.compiled import inlined, subroutine
from pipesmith.hydraulics.kernel.friction import darcy_weisbach, hazen_williams
from pipesmith.hydraulics.kernel.lanes import Lanes, load, singles, store, where
from pipesmith.hydraulics.kernel.sparse import Indices
from pipesmith.hydraulics.kernel.system import (
    CLOSED_GRADIENT,
    DARCY_WEISBACH,
    HAZEN_WILLIAMS,
    RESISTANCE,
    REYNOLDS_PER_FLOW,
    ROUGHNESS,
    VELOCITY_PER_FLOW,
    Links,
    Workspace,
)
from pipesmith.problem import Flags

CURVATURE = (3.0, 0.04, 1.0)  # by law: a high value of h'' / 2r
_LEAST_FLOW = 1e-8


@subroutine
def guess_losses(links: Links, chosen: Indices, closed: Flags, work: Workspace) -> None:
    """Linear losses h = √r q, which divide a flow between parallel pipes about as the law does."""
    scale, resistances = CURVATURE[links.law], work.properties[RESISTANCE]
    for link in chosen:
        resistance = singles(0) if closed[link] else load(resistances, link)
        gradient = where(resistance > 0, math.sqrt(scale * resistance), CLOSED_GRADIENT)
        store(work.gradient, link, gradient)
        store(work.loss, link, gradient * load(work.flow, link))


@subroutine
def find_losses(links: Links, chosen: Indices, closed: Flags, work: Workspace) -> None:
    """Each link's head loss h(q), and its gradient h'(q)."""
    properties = work.properties
    for link in chosen:
        flow = load(work.flow, link)
        size = max(abs(flow), _LEAST_FLOW)
        if links.law == HAZEN_WILLIAMS:
            secant, exponent = hazen_williams(size)
        elif links.law == DARCY_WEISBACH:
            reynolds = size * load(properties[REYNOLDS_PER_FLOW], link)
            secant, exponent = darcy_weisbach(size, reynolds, load(properties[ROUGHNESS], link))
        else:
            secant, exponent = size, singles(2)
        resistance = singles(0) if closed[link] else load(properties[RESISTANCE], link)
        secant *= resistance
        gradient = exponent * secant
        if links.minor_loss[link] > 0:
            minor = minor_resistance(links, link, work) * size
            secant, gradient = secant + minor, gradient + 2 * minor
        store(work.loss, link, where(resistance > 0, secant, CLOSED_GRADIENT) * flow)
        store(work.gradient, link, where(resistance > 0, gradient, CLOSED_GRADIENT))


@inlined
def minor_resistance(links: Links, link: int, work: Workspace) -> Lanes:
    velocity = load(work.properties[VELOCITY_PER_FLOW], link)
    return links.minor_loss[link] * velocity * velocity
