"""The greatest entropy that given supplies, demands and flow directions allow.

At the maximum, all paths from source i to node j carry the same flow, in proportion to the
source's αᵢ (Saleh 2013, equations 2.45 to 2.49). With uᵢ = ln αᵢ, Nᵢⱼ paths, and supplies s and
demands d as shares of the total, the entropy is the minimum over u of the convex function

    Σⱼ dⱼ ln(Σᵢ Nᵢⱼ exp(uᵢ) / dⱼ) - Σᵢ sᵢ uᵢ.

With one source u cancels, which leaves the path method: Σⱼ dⱼ ln(Nⱼ / dⱼ).
"""

from collections.abc import Callable

import numpy as np

from pipesmith.hydraulics.measures.entropy import Adjacency
from pipesmith.problem import Floats

MOST_SOURCES = 200
_BALANCED = 1e-8
_MOST_STEPS = 200


def max_entropy(
    graph: Adjacency,
    flow: Floats,
    demand: Floats,
    trace: Callable[[Adjacency, Floats, Floats, Floats], bool],
) -> Floats:
    """By state; NaN if nothing flows or water circulates. `trace` is `trace_paths`."""
    sources = np.flatnonzero((demand < 0).any(axis=0))
    if not 0 < len(sources) <= MOST_SOURCES:
        return np.full(len(flow), np.nan)
    water = np.zeros((*demand.shape, len(sources)))
    water[:, sources, np.arange(len(sources))] = np.maximum(-demand[:, sources], 0)
    log_paths = np.where(water > 0, 0.0, -np.inf)
    defined = np.array([trace(graph, *state) for state in zip(flow, log_paths, water, strict=True)])

    # Supplies are summed from what arrives, so that they balance the demands to the last digit.
    passing = water.sum(axis=2, keepdims=True)
    delivered = np.maximum(demand, 0)[..., None] * (water / np.where(passing > 0, passing, 1))
    total = delivered.sum(axis=(1, 2))
    defined &= total > 0
    shares = delivered[defined] / total[defined, None, None]
    log_paths[passing[..., 0] == 0] = 0.0
    entropy = np.full(len(flow), np.nan)
    entropy[defined] = _alpha_method(log_paths[defined], shares.sum(axis=1), shares.sum(axis=2))
    return entropy


def _alpha_method(log_paths: Floats, supply: Floats, demand: Floats) -> Floats:
    """Newton's method on u, damped to stay within a radius that grows while steps succeed."""

    def at(u: Floats) -> tuple[Floats, Floats]:
        """The function, and by node the share of its demand that each source serves."""
        weights = log_paths + u[:, None, :]
        log_total = np.logaddexp.reduce(weights, axis=2)
        value = (demand * log_total).sum(axis=1) - (supply * u).sum(axis=1)
        return value, np.exp(weights - log_total[..., None])

    u, radius, identity = np.zeros_like(supply), np.full(len(supply), 4.0), np.eye(supply.shape[1])
    value, share = at(u)
    for _ in range(_MOST_STEPS):
        served = demand[..., None] * share
        drawn = served.sum(axis=1)
        imbalance = np.abs(drawn - supply).max(axis=1)
        if ((imbalance < _BALANCED) | (radius < _BALANCED)).all():
            break
        diagonal = drawn + (imbalance / radius + 1e-12)[:, None]
        hessian = diagonal[..., None] * identity - served.transpose(0, 2, 1) @ share
        trial = u - np.linalg.solve(hessian, (drawn - supply)[..., None])[..., 0]
        trial_value, trial_share = at(trial)
        better = trial_value < value
        u[better], value[better] = trial[better], trial_value[better]
        share[better] = trial_share[better]
        radius *= np.where(better, 2.0, 0.25)
    spread = -(demand * np.log(np.where(demand > 0, demand, 1))).sum(axis=1)
    return np.asarray(np.maximum(value + spread, 0))
